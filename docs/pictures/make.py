"""Make the pictures of the docs: ``python -m docs.pictures.make [NAME ...]``."""

import argparse
from itertools import pairwise, product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from PIL import Image

import planners
import scenarios
from psmapf_env import Conflict, Instance, PSMAPFEnv, sample_instance, save_video
from psmapf_env.problem.grids import GRID_STEPS
from psmapf_env.render import colours
from psmapf_env.render.backend import pygame
from psmapf_env.render.camera import Camera
from psmapf_env.render.fleet import TAIL_STEPS, Moment, draw_fleet
from psmapf_env.render.floor import draw_ground
from psmapf_env.render.geometry import geometry_of
from psmapf_env.render.painter import Painter, as_array
from psmapf_env.render.replay import SceneReplay
from psmapf_env.render.sprites import dot, draw_lines, label, put, stamp, symbol, tag_sprite
from psmapf_env.render.tags import Tag
from psmapf_env.render.viewer import Viewer

SYMBOLS = {
    "wall": "nobody enters",
    "pivot": "tasked agents visit one",
    "station": "everybody parks on one",
    "cancelled": "a move that was not made",
    "pending": "tasked, before a pivot",
    "served": "tasked, after a pivot",
    "untasked": "only needs a station",
    "resting": "untasked, in storage",
    "service-5": "how far its service is",
    "stalled": "cannot move in this step",
    "empty-robot": "drives under the pods",
    "loaded-robot": "carries the pod on it",
}
RULES = {  # each agent is drawn as its action
    "Following is legal": (">>.", "..."),
    "Rotating is legal": (">v.", "^<."),
    "No edge": (">@.", "..>"),
    "Same vertex": (">.<", "..."),
    "Swap": ("><.", "..."),
    "Blocked, and it cascades": (">>o", "^.."),
}
ACTIONS = "o^v<>"


def storage(path):
    """Pods are called from their stations to the workstations on the left, and park again."""
    instance = sample_instance(
        "pods-5-4", num_agents=185, tasked_fraction=0.1, start="stations", seed=1
    )
    plan = planners.solve(instance, objective="flowtime", time_limit=10).plan
    save_video(plan, path, speed=5, width=800)


def paths(path):
    save_video(planners.solve(scenarios.load("figure1")).plan, path)


def web_page(path):
    """A screenshot of two planners' plans side by side. It needs playwright and chromium."""
    from tests.psmapf_env.render.chromium import launched

    instance = sample_instance(
        "lanes-8-4", num_agents=58, tasked_fraction=0.15, start="stations", seed=0
    )
    quick, best = (planners.solve(instance, name, time_limit=5).plan for name in ("pibt", "auto"))
    with TemporaryDirectory() as folder, launched() as browser:
        file = Path(folder) / "page.html"
        save_video(quick, file, beside=best, titles=["pibt", "auto"])
        tab = browser.new_page(viewport={"width": 1100, "height": 760})
        tab.goto(file.as_uri())
        tab.wait_for_selector(".card")
        for key in ("Home", "Shift+ArrowRight", "p"):
            tab.keyboard.press(key)
        tab.locator(".card").screenshot(path=path)


def figure1(path):
    save_video(planners.solve(scenarios.load("figure1")).plan, path, speed=1.5)


def graph(path):
    replay = SceneReplay.of_plan(planners.solve(scenarios.load("campus")).plan)
    moment = Moment(*replay.approach(1, TAIL_STEPS + 1))
    save(Painter(replay.instance).paint(moment, len(replay) - 1), path)


def viewer(path):
    replay = SceneReplay.of_plan(planners.solve(scenarios.load("depot")).plan)
    page = blank(896, 624)
    player = Viewer(replay, page.get_size())
    player.place, player.playing = 9, False
    player.selected = int(np.flatnonzero(replay[9].pending)[0])
    player.draw(page)
    save(page, path)


def legend(path):
    page = blank(1640, 462)
    for index, (name, meaning) in enumerate(SYMBOLS.items()):
        x, y = 76 + 396 * (index % 4), 72 + 106 * (index // 4)
        put(page, symbol(name, 48 if name in ("cancelled", "stalled") else 76), center=(x, y))
        word = {"resting": "at rest", "service-5": "in service"}.get(name, name.replace("-", " "))
        put(page, label(word, 26), bottomleft=(x + 54, y + 2))
        put(page, label(meaning, 20, colours.MUTED), topleft=(x + 54, y + 6))
    put(page, tag_sprite(Tag("charge", "C", colours.OF_KIND[0]), 48), center=(76, 390))
    put(page, label("kind", 26), bottomleft=(130, 392))
    put(page, label("the pivots that an agent needs", 20, colours.MUTED), topleft=(130, 396))
    save(page, path)


def conflicts(path):
    """For each rule, a joint action and what ``env.step`` makes of it."""
    page = blank(1720, 600)
    for index, (title, rows) in enumerate(RULES.items()):
        marks = np.array([list(row) for row in rows])
        cells = np.argwhere(np.isin(marks, list(ACTIONS)))
        actions = np.array([ACTIONS.index(marks[row, col]) for row, col in cells])
        # Neither is drawn. The pivots serve everybody, and the stations leave something to do.
        places = {"pivots": cells, "stations": np.argwhere(marks != "@")[-len(cells) :]}
        instance = Instance.from_grid(
            marks == "@", origins=cells, tasked=[True] * len(cells), **places
        )
        env = PSMAPFEnv(instance=instance)
        env.reset(seed=0)
        before = env.scene()
        reasons = env.step(actions)[-1]["cancelled"]

        x, y = 36 + 566 * (index % 3), 30 + 304 * (index // 3)
        put(page, label(title, 26), topleft=(x + 10, y))
        camera = Camera.fitting(geometry_of(instance.graph), (236, 164))
        left, right = (draw_ground(instance.graph, camera) for _ in range(2))
        draw_fleet(left, Moment([before]), camera)
        draw_fleet(right, Moment([env.scene()]), camera)
        page.blits([(left, (x, y + 42)), (right, (x + 276, y + 42))])
        starts = complex(x, y + 42) + camera.pixels(Moment([before]).points())
        for start, action in zip(starts[actions > 0], actions[actions > 0], strict=True):
            way = complex(*GRID_STEPS[action - 1][::-1])
            aside = 9j * way * (title == "Swap")
            arrow(page, colours.INK, start + 20 * way + aside, start + 52 * way + aside, 4)
        arrow(page, colours.WALL, complex(x + 240, y + 124), complex(x + 272, y + 124), 6)
        stopped = [f"{a}: {Conflict(why).name}" for a, why in enumerate(reasons) if why]
        verdict = label("    ".join(stopped) or "nothing is cancelled", 20, colours.MUTED)
        put(page, verdict, topleft=(x + 10, y + 214))
    save(page, path)


def flow(path):
    """A corridor of five vertices over time, in both copies, and a plan as a flow through them."""
    instance = Instance.from_grid(
        ["....."],
        origins=[(0, 0), (0, 3)],
        tasked=[True, False],
        pivots=[(0, 2)],
        stations=[(0, 3), (0, 4)],
    )
    replay = SceneReplay.of_plan(planners.solve(instance).plan)
    page, horizon = blank(1480, 976), len(replay) - 1
    sink = 1380 + 853j

    def node(vertex, time, pending):
        return complex(400 + 780 * time / horizon, (130 if pending else 600) + 72 * vertex)

    for pending, title in ((True, "Pending"), (False, "Not pending")):
        top = node(0, 0, pending).imag
        pygame.draw.rect(page, colours.FLOOR, (340, top - 50, 900, 388), border_radius=20)
        put(page, label(title, 30), midleft=(36, top + 144))
        draw_lines(page, colours.WALL, 284 + 1j * (top + np.array([[0, 4 * 72]])), 4)
        for vertex in range(5):
            kind = "station" if instance.is_station[vertex] else "vertex"
            kind = "pivot" if instance.is_pivot[vertex] else kind
            put(page, symbol(kind, 52), center=(284, top + 72 * vertex))
    nodes = [
        (vertex, time, pending)
        for vertex, time, pending in product(range(5), range(horizon + 1), (True, False))
        if not (pending and instance.is_pivot[vertex])
    ]
    for vertex, time, pending in nodes:
        for target in [vertex, *instance.graph.neighbours(vertex)] * (time < horizon):
            drops = pending and instance.is_pivot[target]
            ends = [node(vertex, time, pending), node(target, time + 1, pending and not drops)]
            colour = colours.tint(colours.PIVOT, 0.25) if drops else colours.LINE
            draw_lines(page, colour, np.array([ends]), 3)
    stamp(page, symbol("vertex", 56), [node(*place) for place in nodes])
    for time in range(horizon + 1):
        put(page, label(f"t = {time}", 24, colours.MUTED), center=(node(0, time, True).real, 46))

    scenes = [replay[time] for time in range(horizon + 1)]
    for agent in range(instance.num_agents):
        stops = [node(s.positions[agent], s.time, s.pending[agent]) for s in scenes]
        for (start, end), (now, then) in zip(pairwise(stops), pairwise(scenes), strict=True):
            drops = now.pending[agent] and not then.pending[agent]
            colour = colours.PIVOT if drops else colours.OF_ROLE[now.roles[agent]]
            arrow(page, colour, start, end, 7, short=26)
        arrow(page, colours.STATION, stops[-1], sink, 7, short=30)
        for stop, scene in zip(stops, scenes, strict=True):
            stamp(page, symbol(("pending", "served", "untasked")[scene.roles[agent]], 64), [stop])
    stamp(page, dot(colours.STATION, 48, 48), [sink])
    put(page, label("sink", 26, colours.STATION), midtop=(sink.real, sink.imag + 34))
    put(page, label("A move onto a", 24, colours.PIVOT), bottomleft=(1264, 262))
    put(page, label("pivot lands in", 24, colours.PIVOT), midleft=(1264, 276))
    put(page, label("the lower copy", 24, colours.PIVOT), topleft=(1264, 290))
    save(page, path)


def blank(width, height):
    page = pygame.Surface((width, height), depth=32)
    page.fill(colours.PAGE)
    return page


def arrow(page, colour, start, end, width, short=0):
    """An arrow that stops ``short`` pixels before its end."""
    way = (end - start) / abs(end - start)
    tip = end - short * way
    draw_lines(page, colour, np.array([[start, tip - 2.5 * width * way]]), width)
    head = [tip, *(tip + width * way * np.array([-3.4 + 1.9j, -3.4 - 1.9j]))]
    corners = [(point.real - 0.5, point.imag - 0.5) for point in head]
    pygame.draw.aalines(page, colour, True, corners)
    pygame.draw.polygon(page, colour, [(round(x), round(y)) for x, y in corners])


def save(page, path):
    Image.fromarray(as_array(page)).save(path, optimize=True)


PICTURES = {
    "storage.gif": storage,
    "paths.svg": paths,
    "page.png": web_page,
    "figure1.gif": figure1,
    "graph.png": graph,
    "viewer.png": viewer,
    "legend.png": legend,
    "conflicts.png": conflicts,
    "flow.png": flow,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"some of: {', '.join(PICTURES)}")
    parser.add_argument("--out", type=Path, default=Path(__file__).parent, help="the folder")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(PICTURES):
        parser.error(f"there is no picture {min(unknown)}; choose from {', '.join(PICTURES)}")
    for name in arguments.names or PICTURES:
        PICTURES[name](arguments.out / name)
        print(f"{name}: {(arguments.out / name).stat().st_size / 1000:.0f} kB")
