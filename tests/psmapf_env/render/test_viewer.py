from pathlib import Path

import numpy as np
import pytest

from psmapf_env.render import colours
from psmapf_env.render.backend import pygame
from psmapf_env.render.painter import as_array
from psmapf_env.render.replay import SceneReplay, replays_of
from psmapf_env.render.viewer import CONTROLS, Viewer
from tests.psmapf_env.render.episodes import centre_of, corridor_plan, random_scenes
from tests.worlds import random_instances

SIZE = (700, 400)


@pytest.fixture
def viewer():
    return Viewer(SceneReplay.of_plan(corridor_plan(20)), SIZE, speed=2)


def press(viewer, key, mod=0):
    text = chr(key) if key < 128 else ""
    viewer.handle(pygame.event.Event(pygame.KEYDOWN, key=key, mod=mod, unicode=text))


def drag(viewer, *points):
    first, *rest = [(int(point.real), int(point.imag)) for point in points]
    viewer.handle(pygame.event.Event(pygame.MOUSEBUTTONDOWN, pos=first, button=1))
    for pixel in rest:
        viewer.handle(pygame.event.Event(pygame.MOUSEMOTION, pos=pixel))
    viewer.handle(pygame.event.Event(pygame.MOUSEBUTTONUP, pos=[first, *rest][-1], button=1))


def picture(viewer, size=SIZE):
    surface = pygame.Surface(size, depth=32)
    viewer.draw(surface)
    return as_array(surface)


def seen_at(viewer, colour):
    return centre_of(colour, picture(viewer)[: viewer.painter.board.bottom])


def test_it_plays_pauses_on_a_whole_step_and_starts_over_after_the_end(viewer):
    viewer.advance(1.3)
    assert viewer.place == 2.6
    press(viewer, pygame.K_SPACE)
    viewer.advance(1)
    assert (viewer.place, viewer.playing) == (3, False)
    for key in (pygame.K_SPACE, pygame.K_UP, pygame.K_UP, pygame.K_DOWN):
        press(viewer, key)
    viewer.advance(1)
    assert viewer.place == 7
    viewer.advance(100)
    assert (viewer.place, viewer.playing) == (20, False)
    press(viewer, pygame.K_SPACE)
    assert (viewer.place, viewer.playing) == (0, True)


def test_stepping_stops_at_both_ends(viewer):
    places = []
    for key, mod in [
        (pygame.K_LEFT, 0),
        (pygame.K_RIGHT, 0),
        (pygame.K_RIGHT, pygame.KMOD_LSHIFT),
        (pygame.K_LEFT, 0),
        (pygame.K_END, 0),
        (pygame.K_RIGHT, 0),
        (pygame.K_HOME, 0),
    ]:
        press(viewer, key, mod)
        places.append(viewer.place)
    assert places == [0, 1, 11, 10, 20, 20, 0]


def test_the_timeline_scrubs(viewer):
    middle = complex(*viewer.timeline.center)
    drag(viewer, middle)
    assert viewer.place == 10
    drag(viewer, middle, middle + 5000 - 100j)
    assert viewer.place == 20


def test_a_click_selects_an_agent_and_a_drag_pans(viewer):
    plain, agent = picture(viewer), seen_at(viewer, colours.PENDING)
    drag(viewer, agent, agent + 2)
    assert viewer.caption() == "Agent 0: pending at (0, 0), pivot at step 1, parks at step 20"
    assert (picture(viewer) != plain)[int(agent.imag) - 5 : int(agent.imag) + 5, 500].any()
    drag(viewer, agent, agent + 30 + 20j)
    assert viewer.selected == 0
    assert abs(seen_at(viewer, colours.PENDING) - (agent + 30 + 20j)) < 1
    drag(viewer, 400 + 70j)
    press(viewer, pygame.K_0)
    assert np.array_equal(picture(viewer), plain)


def test_the_wheel_zooms_on_the_pointer_and_no_further_out_than_the_whole_map(viewer):
    plain, pivot = picture(viewer), seen_at(viewer, colours.PIVOT)
    viewer.handle(pygame.event.Event(pygame.MOUSEMOTION, pos=(pivot.real + 0.5, pivot.imag + 0.5)))
    viewer.handle(pygame.event.Event(pygame.MOUSEWHEEL, y=3))
    assert viewer.painter.camera.cell > 60 and abs(seen_at(viewer, colours.PIVOT) - pivot) < 3
    viewer.handle(pygame.event.Event(pygame.MOUSEWHEEL, y=-30))
    assert np.array_equal(picture(viewer), plain)


def test_no_sequence_of_controls_breaks_a_picture_or_loses_the_place():
    rng = np.random.default_rng(0)
    keys = [*map(ord, " \t+++-0hwasd"), pygame.K_LEFT, pygame.K_RIGHT, pygame.K_UP, pygame.K_END]
    for instance in random_instances(seed=2, count=12):
        steps = int(rng.integers(4))
        viewer = Viewer(next(replays_of(random_scenes(instance, steps))), SIZE)
        size = tuple(rng.integers((100, 100), (900, 500)).tolist())
        viewer.resize(size)
        for _ in range(20):
            press(viewer, int(rng.choice(keys)))
            drag(viewer, *(rng.integers(-50, 900, (rng.integers(1, 3), 2)) @ [1, 1j]))
            viewer.advance(rng.random() / 4)
            assert picture(viewer, size).any() and 0 <= viewer.place <= steps


def test_the_docs_list_the_controls_that_the_help_does():
    page = (Path(__file__).parents[3] / "docs/reference/rendering.md").read_text()
    assert all(f"| {keys} | {effect} |" in page for keys, effect in CONTROLS.items())
