"""Every kind of picture shows a service that is under way, and who is stalled."""

import re
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from psmapf_env import Plan, save_video
from psmapf_env.render import colours
from psmapf_env.render.painter import Painter, as_array
from psmapf_env.render.replay import SceneReplay, replays_of
from psmapf_env.render.text import as_text
from psmapf_env.render.viewer import Viewer
from tests.psmapf_env.render.episodes import (
    centre_of,
    marked_up_plan,
    played,
    random_scenes,
    stalled_service,
)
from tests.worlds import drawn, random_instances

FIELDS = ("positions", "pending", "backlog", "waited", "service_done", "delayed")


def state(scene):
    return [getattr(scene, name).tolist() for name in FIELDS]


def world(scene):
    painter = Painter(scene.instance)
    return as_array(painter.paint(scene).subsurface(painter.board))


def test_a_replay_keeps_services_stalls_and_requests():
    settings = {"service_time": 2, "delay_rate": 0.2, "delay_steps": (1, 3), "request_rate": 0.7}
    scenes = random_scenes(drawn("upp.", "upps", "u..s"), 150, **settings)
    assert np.any([state(scene) for scene in scenes], axis=(0, 2)).all()
    for kept in (scenes, scenes[7::3]):
        assert list(map(state, next(replays_of(kept)))) == list(map(state, kept))


def test_a_plan_shows_the_services_that_the_environment_does():
    served = 0
    for instance in random_instances(seed=2, count=40):
        instance = instance.with_rules(service_time=2)
        instance = replace(
            instance, service_done=1 * (instance.pending & instance.is_pivot[instance.origins])
        )
        scenes = random_scenes(instance, 15)
        plan = Plan.from_paths(instance, np.array([scene.positions for scene in scenes]).T)
        for shown, scene in zip(SceneReplay.of_plan(plan), scenes, strict=False):
            assert state(shown) == state(scene)
        assert state(SceneReplay.of_start(instance)[0]) == state(scenes[0])
        served += plan.time_at_pivot.max() > 0
    assert served > 5


def test_a_frame_fills_a_bar_and_marks_the_stalled():
    scenes = stalled_service()
    purple = [(world(scene) == colours.PIVOT).all(axis=-1).sum() for scene in scenes[1:5]]
    assert min(np.diff(purple)) > 50
    changed = (world(scenes[3]) != world(replace(scenes[3], delayed=None))).any(axis=-1)
    rows, cols = np.nonzero(changed)
    agent = centre_of(colours.UNTASKED, world(scenes[2]))
    assert len(rows) > 500 and abs(complex(cols.mean(), rows.mean()) - agent) < 45


def test_a_legend_does_not_come_and_go_with_the_stalls():
    scenes = played(drawn("Tps"), *[[0]] * 12, delay_rate=0.4)
    assert {bool(scene.delayed[0]) for scene in scenes} == {True, False}
    assert all("~ stalled" in as_text(scene) for scene in scenes)
    assert "stalled" not in as_text(played(drawn("Tps"))[0])


def test_text_and_the_viewer_say_so():
    scenes = stalled_service()
    assert as_text(scenes[3]).splitlines()[1:3] == [". T5S", "U~. S"]
    assert "5" in as_text(scenes[3], coloured=True)
    viewer = Viewer(next(replays_of(scenes)), (640, 480))
    viewer.place, viewer.selected = 3, 0
    assert viewer.caption().endswith(
        "in service for 2 of 4 steps, served at step 5, parks at step 6"
    )
    viewer.selected = 1
    assert viewer.caption() == "Agent 1: untasked at (1, 0), stalled, parks at step 7"
    on_a_graph = played(marked_up_plan().instance, [1], [0], service_time=3)[-1]
    text = as_text(replace(on_a_graph, delayed=np.array([True])))
    assert "in service for 1 of 3 steps, stalled" in text


@pytest.mark.parametrize(("start", "bars"), [(0, []), (4, ["6"])])
def test_a_figure_shows_where_agents_stalled_and_a_service_at_its_start(tmp_path, start, bars):
    scenes = stalled_service()[start:]
    save_video(scenes, tmp_path / "a.svg")
    svg = (tmp_path / "a.svg").read_text()
    assert set(re.findall(r'href="#([^"]+)', svg)) <= set(re.findall(r'id="([^"]+)', svg))
    picture = svg.partition('id="legend"')[0]
    assert re.findall(r"#service-(.)", picture) == bars
    assert picture.count("#stalled") == (start == 0)
    images = []
    for shown in (scenes, [replace(scene, delayed=None) for scene in scenes]):
        save_video(shown, tmp_path / "a.png")
        images.append(np.array(Image.open(tmp_path / "a.png"))[:-40])
    assert np.array_equal(*images) == (start > 0)


def test_a_parked_agent_wears_no_pause_sign():
    (scene,) = played(drawn("Tps", "u.s"))
    stalled = replace(scene, delayed=np.array([False, True]))
    assert np.array_equal(world(stalled), world(scene)) and "u~" not in as_text(stalled)
