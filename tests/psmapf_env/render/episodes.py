"""Scenes and plans to draw, made without any planner."""

from dataclasses import replace

import networkx as nx
import numpy as np

from psmapf_env import Instance, Plan, PSMAPFEnv
from psmapf_env.render.scene import Knowledge, Scene
from tests.worlds import drawn


def played(instance, *actions, **settings):
    env = PSMAPFEnv(instance=instance, **settings)
    env.reset(seed=0)
    scenes = [env.scene()]
    for action in actions:
        env.step(np.array(action))
        scenes.append(env.scene())
    return scenes


def random_scenes(instance, steps, seed=0, **settings):
    rng = np.random.default_rng(seed)
    actions = rng.integers(instance.graph.num_actions, size=(steps, instance.num_agents))
    return played(instance, *actions, **settings)


def corridor_plan(length=6):
    """Agent 0 walks over a pivot to the far end, and agent 1 rests on its station."""
    instance = drawn("Tp" + "." * (length - 2) + "s", "u" + "@" * length)
    paths = [np.arange(length + 1), np.full(length + 1, length + 1)]
    return Plan.from_paths(instance, np.array(paths))


def centre_of(colour, frame, tolerance=0):
    """The mean (x, y) of the pixels of one colour, or None if there is none."""
    rows, cols = np.nonzero(
        np.all([abs(frame[..., c].astype(int) - colour[c]) <= tolerance for c in range(3)], axis=0)
    )
    return complex(cols.mean(), rows.mean()) if len(rows) else None


def lifelong_scenes():
    """Agent 0 is called twice. It is served once, at step 2, and parks again at step 4."""
    instance = drawn("u.p", "u@@")
    track = [(0, True), (1, True), (2, False), (1, False), (0, False), (0, True)]
    requests = [(0, 1), (0, 1), (1, 0), (1, 0), (1, 0), (1, 2)]
    return [
        Scene(instance, time, np.array([at, 3]), np.array([called, False]), np.zeros(2, int), count)
        for time, ((at, called), count) in enumerate(zip(track, requests, strict=True))
    ]


def stalled_service():
    """Agent 0 is in service from step 1 to step 5. At step 3, agent 1 is stalled."""
    scenes = played(drawn("Tps", "U.s", service_time=4), [4, 0], *[[0, 0]] * 4, [4, 4], [0, 4])
    scenes[3] = replace(scenes[3], delayed=np.array([False, True]))
    return scenes


def changing_kinds():
    """Agent 0 needs a charger, is served there in three steps, and then needs a packer."""
    instance = replace(
        drawn("Tp.p", "ssu."), pivot_kinds=["charge", "pack"], service_time={"charge": 3, "pack": 1}
    )
    track = [(0, 0, 0), (1, 0, 0), (1, 0, 1), (1, 0, 2), (1, -1, 0), (5, 1, 0), (1, 1, 0)]
    return [
        Scene(
            instance=instance,
            time=time,
            positions=np.array([vertex, 6]),
            pending=np.array([kind >= 0, False]),
            attempted=np.zeros(2, int),
            requests=(int(time > 3), int(kind >= 0)),
            kind_numbers=np.array([kind, -1]),
            service_done=np.array([done, 0]),
        )
        for time, (vertex, kind, done) in enumerate(track)
    ]


def fetching():
    """Robot 0 drives to agent 0 and carries it a step. Robot 1 stays empty, under agent 1."""
    scenes = played(drawn("t.p", "..u"), [0, 0], [0, 0], [4, 0], requests=[])
    track = [([4, 5], -1), ([3, 5], -1), ([0, 5], 0), ([1, 5], 0)]
    return [
        replace(scene, robots=np.array(robots), carrying=np.array([pod, -1]))
        for scene, (robots, pod) in zip(scenes, track, strict=True)
    ]


def hearsay():
    """Agent 0 has news of agent 1 from step 1 alone, and none of agent 2. It wishes to go right."""
    actions = [[4, 3, 0], [0, 4, 0], [3, 4, 0], [3, 0, 0]]
    scenes = played(drawn("T...U..p", "sss....U"), *actions)
    knowing = []
    for scene in scenes:
        heard = np.where(np.eye(3), scene.time, -1)
        heard[0, 1] = 1 if scene.time > 1 else -1
        wish = scene.positions + np.array([1, 0, 0])
        knowledge = Knowledge(radius=1, radio=2, heard=heard, goal=np.array([7, -1, 8]), wish=wish)
        knowing.append(replace(scene, knowledge=knowledge, about={"floor": "hall", "seed": 7}))
    return knowing


MARKUP = ["</script><b>", "<img src=x onerror='document.title=1'>", "&amp;`${1}`\x00\ud800"]


def marked_up_plan():
    """A plan on a graph whose names look like HTML, and like JavaScript."""
    places = {"origins": MARKUP[1:2], "pivots": MARKUP[:1], "stations": MARKUP[2:]}
    instance = Instance.from_networkx(nx.path_graph(MARKUP), tasked=[True], **places)
    return Plan.from_paths(instance, np.array([[1, 0, 1, 2]]))
