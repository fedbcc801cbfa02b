"""Instances for tests: drawn by hand, drawn at random, or read from the reference cases."""

import json
from dataclasses import replace
from pathlib import Path

import networkx as nx
import numpy as np

from psmapf_env import Graph, Instance

FIGURE1 = {
    "format": "psmapf-instance",
    "version": 1,
    "grid": ["......", "..@...", "..@...", "......"],
    "pivots": [[0, 2], [2, 1]],
    "stations": [[2, 3], [2, 4], [2, 5], [3, 3], [3, 4], [3, 5]],
    "agents": [
        {"origin": [0, 1], "tasked": True},
        {"origin": [1, 0], "tasked": True},
        {"origin": [3, 0], "tasked": True},
        {"origin": [0, 3], "tasked": False},
    ],
}


def drawn(*rows, **rules):
    """T tasked agent, U untasked agent, p pivot, s station, @ wall; agents in reading order.

    t and u are agents that start on a station.
    """
    cells = [((r, c), mark) for r, row in enumerate(rows) for c, mark in enumerate(row)]
    return Instance.from_grid(
        ["".join("@" if mark == "@" else "." for mark in row) for row in rows],
        origins=[cell for cell, mark in cells if mark in "TUtu"],
        tasked=[mark in "Tt" for _, mark in cells if mark in "TUtu"],
        pivots=[cell for cell, mark in cells if mark == "p"],
        stations=[cell for cell, mark in cells if mark in "stu"],
        **rules,
    )


def cases(name):
    """The lines of tests/cases/NAME.jsonl, as dicts."""
    path = Path(__file__).parent / "cases" / f"{name}.jsonl"
    return [json.loads(line) for line in path.read_text().splitlines()]


def random_graph(rng, most=9):
    """A non-square grid with walls, a tree, or a tree with a few more edges; maybe in pieces."""
    kind = rng.integers(3)
    if kind == 0:
        height = int(rng.integers(1, max(2, int(most**0.5) + 1)))
        walls = rng.random((height, max(height + 1, most // height))) < 0.2
        walls[0, 0] = False
        return Graph.from_grid(walls.T if rng.random() < 0.5 else walls)
    size = int(rng.integers(2, most + 1))
    graph = nx.random_labeled_tree(size, seed=int(rng.integers(1 << 30)))
    for _ in range(rng.integers(1, 2 + size // 3) if kind == 2 else 0):
        graph.add_edge(*rng.choice(size, 2, replace=False).tolist())
    return Graph.from_networkx(graph)


def random_instance(rng, most=9, most_agents=None):
    """Anything that is legal input, solvable or not, with up to about ``most`` vertices."""
    graph = random_graph(rng, most)
    size = graph.num_vertices
    agents = int(rng.integers(1, min(size, most_agents or size) + 1))
    counts = (agents, rng.integers(1, min(size, 3) + 1), rng.integers(agents, size + 1))
    origins, pivots, stations = (rng.choice(size, count, replace=False) for count in counts)
    if rng.random() < 0.6:
        stations = stations[:agents]
    return Instance(graph, origins, rng.random(agents) < rng.random(), pivots, stations)


def under_random_rules(rng, instance):
    """With a service time of 0 to 3, maybe no following, and maybe services under way."""
    steps = int(rng.integers(4))
    done = rng.integers(max(steps, 1), size=instance.num_agents)
    done *= instance.tasked & instance.is_pivot[instance.origins]
    return replace(instance, service_time=steps, following=rng.random() < 0.5, service_done=done)


def with_random_kinds(rng, instance):
    """With up to three kinds, some agents that have none, and maybe a service time for each."""
    pivot_kinds = [str(kind) for kind in rng.choice(list("abc"), len(instance.pivots))]
    options = [None, *pivot_kinds, *pivot_kinds]
    kinds = [options[rng.integers(len(options))] if each else None for each in instance.tasked]
    times = instance.service_time
    if times and rng.random() < 0.5:
        times = {kind: int(rng.integers(4)) for kind in pivot_kinds}
    typed = replace(instance, pivot_kinds=pivot_kinds, kinds=kinds, service_done=None)
    kind_at = dict(zip(instance.pivots.tolist(), pivot_kinds, strict=True))
    places = zip(kinds, instance.origins.tolist(), strict=True)
    stays = [kind in (None, kind_at.get(origin)) for kind, origin in places]
    return replace(typed, service_done=instance.service_done * stays).with_rules(service_time=times)


def random_instances(seed, count, rules=False, kinds=False, **sizes):
    rng = np.random.default_rng(seed)
    instances = [random_instance(rng, **sizes) for _ in range(count)]
    if rules:
        instances = [under_random_rules(rng, each) for each in instances]
    return [with_random_kinds(rng, each) for each in instances] if kinds else instances


def random_puzzle(rng, most=14):
    """No following, up to five free vertices, a pivot or two, and a tasked agent or two."""
    graph = random_graph(rng, most)
    everywhere = np.arange(size := graph.num_vertices)
    origins = rng.permutation(size)[: max(1, size - rng.integers(6))]
    tasked = np.arange(len(origins)) < rng.integers(1, 3)
    pivots = rng.permutation(size)[: rng.integers(1, 3)]
    return Instance(graph, origins, tasked, pivots, everywhere, following=False)
