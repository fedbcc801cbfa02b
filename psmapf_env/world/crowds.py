"""Arranging agents on floors so crowded that a uniform draw would hardly ever do."""

from dataclasses import replace

import numpy as np

from psmapf_env.problem.graph import Graph
from psmapf_env.problem.instance import Instance


def well_formed_crowd(instance: Instance, rng: np.random.Generator) -> Instance | None:
    """``instance`` with its agents moved so that it is well-formed, or None if they do not fit.

    Tasked agents take leaves of a random forest rooted at the pivots. The branches that lead to
    them stay clear, and untasked agents go anywhere else.
    """
    parent = _random_forest(instance.graph, instance.pivots, rng)
    leaves = sorted(parent.keys() - parent.values())
    num_tasked = int(instance.tasked.sum())
    if len(leaves) < num_tasked:
        return None
    tasked = rng.choice(leaves, num_tasked, replace=False)
    taken = set()
    for vertex in tasked.tolist():
        while vertex is not None and vertex not in taken:
            taken.add(vertex)
            vertex = parent[vertex]
    spare = sorted(parent.keys() - taken)
    if len(spare) < instance.num_agents - num_tasked:
        return None
    origins = np.empty(instance.num_agents, np.int32)
    origins[instance.tasked] = tasked
    origins[~instance.tasked] = rng.choice(spare, instance.num_agents - num_tasked, replace=False)
    return replace(instance, origins=origins)


def _random_forest(
    graph: Graph, roots: np.ndarray, rng: np.random.Generator
) -> dict[int, int | None]:
    """Each reachable vertex's parent. A vertex adopts all that it can, which makes many leaves."""
    parent: dict[int, int | None] = dict.fromkeys(roots.tolist())
    frontier = list(parent)
    while frontier:
        pick = int(rng.random() * len(frontier))
        frontier[pick], frontier[-1] = frontier[-1], frontier[pick]
        vertex = frontier.pop()
        children = [other for other in graph.neighbours(vertex).tolist() if other not in parent]
        parent.update(dict.fromkeys(children, vertex))
        frontier += children
    return parent
