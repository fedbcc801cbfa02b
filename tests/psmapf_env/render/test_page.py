"""The web page and a notebook's outputs, as far as they can be judged without a browser."""

import base64
import io
from html.parser import HTMLParser

import numpy as np
import pytest
from PIL import Image

import planners
import scenarios
from psmapf_env import InputError, Plan, Playback, sample_instance, save_video
from psmapf_env.render import colours, notebook
from psmapf_env.render.about import result_of
from psmapf_env.render.replay import SceneReplay, replays_of
from tests.psmapf_env.render.episodes import (
    MARKUP,
    centre_of,
    corridor_plan,
    lifelong_scenes,
    marked_up_plan,
    random_scenes,
)


def tags_of(html):
    tags, parser = [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.feed(html)
    return tags


def test_200_agents_on_a_warehouse_take_under_300_kb_even_at_random(tmp_path):
    instance = sample_instance("warehouse-10-20-10-2-2", num_agents=200, seed=0)
    save_video(random_scenes(instance, 400), tmp_path / "a.html")
    assert (tmp_path / "a.html").stat().st_size < 300_000


def test_a_page_holds_all_it_needs_and_names_add_no_tags(tmp_path):
    plan, path = marked_up_plan(), tmp_path / "&lt;.html"
    save_video(plan, path, beside=plan, titles=MARKUP[:2])
    tags = tags_of(path.read_text())
    body = [tag[:13] for tag, _ in tags[tags.index(("title", {})) + 3 :]]
    assert body == ["psmapf-replay", "p", "img", "p", "img", "script"]
    links = [value for _, own in tags for key, value in own.items() if key in ("src", "href")]
    assert len(links) == 3 and all(link.startswith("data:") for link in links)
    assert "<title>&amp;lt;</title>" in path.read_text()


def test_each_episode_among_the_scenes_gets_a_player(tmp_path):
    save_video([*SceneReplay.of_plan(corridor_plan())] * 3, tmp_path / "a.html")
    assert sum("data-replay" in own for _, own in tags_of((tmp_path / "a.html").read_text())) == 3


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"beside": corridor_plan(4)}, "of one instance"),
        ({"beside": [*SceneReplay.of_plan(corridor_plan())] * 2}, "one episode"),
        ({"beside": "expert"}, "expected a Plan or scenes"),
        ({"titles": "a"}, r"a string for each episode \(1\)"),
        ({"beside": corridor_plan(), "titles": ["a"]}, r"a string for each episode \(2\)"),
        ({"beside": corridor_plan(), "path": "a.gif"}, r"end a\.gif with \.html"),
    ],
)
def test_bad_input_is_named_and_writes_nothing(tmp_path, monkeypatch, changes, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message):
        save_video(**{"plan_or_scenes": corridor_plan(), "path": "a.html"} | changes)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("make", "plays"),
    [(lambda plan: plan.instance, False), (lambda plan: plan, True), (Playback, True)],
)
def test_a_notebook_gets_a_picture_that_needs_no_script(make, plays):
    shown = make(corridor_plan())._repr_mimebundle_()
    tags = dict(tags_of(shown["text/html"]))
    assert ("script" in tags) == plays
    assert tags["img"]["src"] == "data:image/png;base64," + shown["image/png"]
    picture = np.array(Image.open(io.BytesIO(base64.b64decode(shown["image/png"]))).convert("RGB"))
    assert (centre_of(colours.SERVED, picture[:-40], 20) is not None) == plays


def test_what_is_very_large_shows_a_summary(monkeypatch):
    plan = corridor_plan()
    paths = np.array([np.arange(notebook.MOST_MOVES + 2) % 2, np.full(notebook.MOST_MOVES + 2, 7)])
    long = Plan.from_paths(plan.instance, paths)
    outputs = [long._repr_mimebundle_(), Playback(long)._repr_mimebundle_()]
    assert all("500" in output["text/html"] for output in outputs)
    monkeypatch.setattr(notebook, "MOST_CELLS_SHOWN", 10)
    outputs += [plan.instance._repr_mimebundle_(), notebook.bundle(SceneReplay.of_plan(plan))]
    for (html,) in map(dict.values, outputs):
        assert len(html) < 600 and "2 agents" in html and "save_video" in html


def test_a_result_shows_its_plan_under_its_cost():
    html = planners.solve(scenarios.load("figure1"), "flow")._repr_mimebundle_()["text/html"]
    assert "Solved by flow: makespan 6, optimal" in html and "data-replay" in html
    assert planners.solve(scenarios.load("dead-end"))._repr_mimebundle_() == {}


@pytest.mark.parametrize("source", ["garage-6-8-1", "campus", "empty-3-3"])
def test_a_floor_shows_its_marks_and_no_agents(source):
    floor = scenarios.load_floor(source)
    png = base64.b64decode(floor._repr_mimebundle_()["image/png"])
    picture = np.array(Image.open(io.BytesIO(png)).convert("RGB"))
    assert (centre_of(colours.PIVOT, picture[:-40], 20) is not None) == bool(len(floor.pivots))
    assert centre_of(colours.PENDING, picture, 20) is None


def test_the_result_is_a_sentence():
    results = [result_of(next(replays_of(each))) for each in (corridor_plan(), lifelong_scenes())]
    assert results == [
        "Solved: every agent is served and parked after 6 steps.",
        "1 of 3 requests served in 5 steps; the oldest open one has waited 5 steps.",
    ]
