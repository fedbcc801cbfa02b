"""Kinds of pivot and robots, in every picture but the page, which test_browser.py has."""

from dataclasses import replace
from xml.etree import ElementTree as ET

import numpy as np
import pytest
from PIL import Image

from psmapf_env import Plan, save_video
from psmapf_env.render import colours
from psmapf_env.render.painter import as_array
from psmapf_env.render.replay import SceneReplay, replays_of
from psmapf_env.render.sprites import tag_sprite
from psmapf_env.render.tags import tags_of
from psmapf_env.render.text import as_text
from tests.psmapf_env.render.episodes import (
    MARKUP,
    changing_kinds,
    fetching,
    marked_up_plan,
    random_scenes,
)
from tests.psmapf_env.render.test_badges import state, world
from tests.worlds import drawn, random_instances


def area(colour, picture):
    return (picture == colour).all(axis=-1).sum()


def with_kinds(names):
    return replace(drawn("T" + "p" * len(names) + "s"), pivot_kinds=names, kinds=names[-1:])


@pytest.mark.parametrize(
    ("names", "letters"),
    [(["pick", "charge"], "PC"), (["pick", "pack"], "AB"), (["0", "é"], "AB"), (["b", "A"], "BA")],
)
def test_a_tag_has_its_kind_s_initial_if_that_tells_it_apart(names, letters):
    assert "".join(tag.letters for tag in tags_of(with_kinds(names))) == letters


def test_many_kinds_differ_without_their_colours():
    instance = with_kinds([str(number) for number in range(60)])
    plain = [tag._replace(colour=colours.FLOOR) for tag in tags_of(instance)]
    assert len({as_array(tag_sprite(tag, 12)).tobytes() for tag in plain}) == 60
    text = as_text(SceneReplay.of_start(instance)[0])
    assert text.splitlines()[1].startswith("Tbh Pa  Pb") and text.endswith("z 25  and 34 more\n")


def test_an_agent_wears_the_tag_of_the_kind_that_it_needs_now():
    scenes = list(next(replays_of(changing_kinds())))
    charge, pack = ([area(c, world(scenes[at])) for at in (0, 5)] for c in colours.OF_KIND[:2])
    assert charge[0] > 1.5 * charge[1] > 0 and pack[1] > 1.5 * pack[0] > 0
    rows = [as_text(scene).splitlines()[1] for scene in scenes]
    assert (rows[0], rows[3], rows[6]) == ("Tc Pc .  Pp", ".  Tc6.  Pp", ".  Tp .  Pp")
    assert as_text(scenes[0]).endswith("kinds:  c charge  p pack\n")
    assert as_text(scenes[0], coloured=True).count("48;2;110;200;250mc") == 2


def test_a_plan_shows_the_kinds_and_the_services_that_the_environment_does():
    needs = 0
    for instance in random_instances(seed=4, count=30, rules=True, kinds=True):
        scenes = random_scenes(instance, 12)
        plan = Plan.from_paths(instance, np.array([scene.positions for scene in scenes]).T)
        for shown, scene in zip(SceneReplay.of_plan(plan), scenes, strict=False):
            assert (state(shown), shown.kinds) == (state(scene), scene.kinds)
        needs += any(scenes[0].kinds)
    assert needs > 5


def test_a_figure_and_a_graph_s_text_keep_names_as_text(tmp_path):
    instance = replace(marked_up_plan().instance, pivot_kinds=MARKUP[:1], kinds=MARKUP[:1])
    save_video(instance, tmp_path / "a.svg")
    svg = (tmp_path / "a.svg").read_text()
    assert svg.count('"#kind-0"') == 3  # the pivot, the agent and the legend
    assert MARKUP[0] in ET.fromstring(svg).itertext()
    assert f"needs a pivot of kind {MARKUP[0]}" in as_text(SceneReplay.of_start(instance)[0])


def test_a_gif_has_the_tags_own_colours(tmp_path):
    save_video(changing_kinds()[:1], tmp_path / "a.gif")
    frame = np.array(Image.open(tmp_path / "a.gif").convert("RGB"))
    assert min(area(colour, frame) for colour in colours.OF_KIND[:2]) > 300


def test_a_replay_shows_the_robots_and_which_are_empty(tmp_path):
    scenes = list(next(replays_of(fetching())))
    drawings = [as_text(scenes[at]).splitlines()[:3] for at in (1, 3)]
    assert drawings[0][1:] == ["t . P", "._. u_"] and drawings[1][1:] == ["S T=P", ". . u_"]
    assert drawings[0][0].endswith("empty robots 2/2") and drawings[1][0].endswith("1/2")
    bare = replace(scenes[1], robots=None, carrying=None)
    none, empty, loaded = (area(colours.INK, world(each)) for each in (bare, scenes[1], scenes[3]))
    assert none + 1000 < empty < loaded - 1000
    save_video(scenes[2:], tmp_path / "a.svg")
    picture = (tmp_path / "a.svg").read_text().partition('id="legend"')[0]
    assert (picture.count('"#empty-robot"'), picture.count('"#loaded-robot"')) == (1, 1)
