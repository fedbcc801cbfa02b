"""Turning and mirroring episodes on a grid, which gives a learner up to eight for each."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from planners.demonstrations.storage.episode import NO_LABEL, Episode
from planners.demonstrations.storage.shards import Shards
from psmapf_env.errors import InputError
from psmapf_env.observations.catalogue import OBSERVERS, make_observer
from psmapf_env.observations.contents import GRID_ACTIONS, SYMMETRIES, Cells, Content, Symmetry
from psmapf_env.problem.graph import Graph
from psmapf_env.problem.instance import Instance


class RandomSymmetry:
    """Gives each episode of these datasets a random symmetry. It refuses those that have none."""

    def __init__(self, datasets: Iterable[Shards], rng: np.random.Generator) -> None:
        self._rng = rng
        self._contents: dict[str, Content] = {}
        names = set()
        for shards in filter(len, datasets):
            if shards.folder.settings.dispatches:
                raise InputError(
                    "a dispatcher's features are the same on a turned floor; leave out symmetries"
                )
            _grid_shape(shards.read(0, ()).instance.graph)
            name = shards.folder.observation
            if name not in (known := [key for key, each in OBSERVERS.items() if each.turns]):
                raise InputError(
                    f"symmetries cannot turn the observation {name!r} of {shards.folder.dataset_id}"
                    f"; leave them out, or replay it under one of: {', '.join(known)}"
                )
            names.add(name)
            settings = {
                "observation": name,
                "features": shards.folder.settings.common.get("features"),
            }
            self._contents = make_observer(settings).contents(GRID_ACTIONS)
        if len(names) > 1:
            raise InputError(f"symmetries turn one observation at a time, not {sorted(names)}")

    def __call__(self, episode: Episode) -> Episode:
        """An observation in the grid's own coordinates keeps its space only in the same shape."""
        height, width = _grid_shape(episode.instance.graph)
        is_fixed = any(isinstance(each, Cells) for each in self._contents.values())
        fitting = [s for s in SYMMETRIES if height == width or not (is_fixed and s.transposes)]
        return turned(episode, fitting[self._rng.integers(len(fitting))], self._contents)


def turned(episode: Episode, symmetry: Symmetry, contents: Mapping[str, Content]) -> Episode:
    """The same episode on the turned floor."""
    shape = _grid_shape(episode.instance.graph)
    becomes = symmetry.actions
    labels = episode.expert_actions
    return replace(
        episode,
        instance=_turned_instance(episode.instance, symmetry),
        observations={
            key: contents.get(key, Content()).turned(array, symmetry, shape)
            for key, array in episode.observations.items()
        },
        actions=becomes[episode.actions],
        attempted_actions=becomes[episode.attempted_actions],
        expert_actions=np.where(labels == NO_LABEL, NO_LABEL, becomes[labels]),
    )


def _turned_instance(instance: Instance, symmetry: Symmetry) -> Instance:
    old = instance.graph.grid
    assert old is not None
    vertex_at = symmetry.picture(old.vertex_at)
    graph = Graph.from_grid(np.ascontiguousarray(vertex_at < 0))
    becomes = np.argsort(vertex_at[vertex_at >= 0])  # vertices are numbered in reading order
    places = {name: becomes[getattr(instance, name)] for name in ("origins", "pivots", "stations")}
    return replace(instance, graph=graph, **places)


def _grid_shape(graph: Graph) -> tuple[int, int]:
    if graph.shape is None:
        raise InputError("symmetries turn a grid, and these episodes are on another kind of graph")
    return graph.shape
