"""The graph observation: features of each vertex, and the arcs between them."""

from collections.abc import Sequence

import numpy as np
from gymnasium import spaces

from psmapf_env.compiled import kernel, routine
from psmapf_env.compiled.calls import DirectCall
from psmapf_env.compiled.simd import one_if
from psmapf_env.observations.contents import Content, Row
from psmapf_env.observations.features import (
    WAYS,
    feature_box,
    names_of_features,
    squashed,
    write_features,
)
from psmapf_env.observations.kinds import NO_KINDS, kind_boxes
from psmapf_env.observations.observer import Observation, Observer
from psmapf_env.problem.instance import Instance
from psmapf_env.world.arrays import World, destination, moves_of, select
from psmapf_env.world.batch import Batch
from psmapf_env.world.distances import TO_PIVOT, TO_STATION, VertexDistances, pivot_field

COLUMN_NAMES = ("pivot", "station", "pending", "other", "pivot_distance", "station_distance")
COLUMNS = len(COLUMN_NAMES)
IS_PIVOT, IS_STATION, HAS_PENDING, HAS_OTHER, FROM_PIVOT, FROM_STATION = range(COLUMNS)


class GraphObserver(Observer):
    """The vertices and arcs, and each agent's vertex and features."""

    per_agent = ("positions", "features", "kinds")

    def contents(self, actions: Sequence[str]) -> dict[str, Content]:
        return {"vertices": Row(COLUMN_NAMES), "features": Row(names_of_features(actions))}

    def boxes(self, instance: Instance) -> dict[str, spaces.Space]:
        graph = instance.graph
        highest = max(graph.num_vertices - 1, 1)
        return {
            "vertices": spaces.Box(0, 1, (graph.num_vertices, COLUMNS), np.float32),
            "edges": spaces.Box(0, highest, (2, len(graph.moves.targets)), np.int32),
            "positions": spaces.Box(0, highest, (instance.num_agents,), np.int32),
            "features": feature_box(instance),
            **kind_boxes(instance, (graph.num_vertices,)),
        }

    def reserve(self, batch: Batch) -> None:
        self._distances = VertexDistances(batch)
        self._write = DirectCall(_write_graph)

    def observe(self, batch: Batch, out: Observation, indices: np.ndarray) -> None:
        self._distances.refresh(batch, indices)
        arrays = out["vertices"], out["edges"], out["positions"], out["features"]
        kinds = out.get("pivot_kinds", NO_KINDS), out.get("kinds", NO_KINDS)
        self._write.call(batch.worlds, self._distances.fields, *arrays, *kinds, indices)


@kernel
def _write_graph(
    worlds: World,
    distances: np.ndarray,
    vertices: np.ndarray,
    edges: np.ndarray,
    positions: np.ndarray,
    features: np.ndarray,
    pivot_kinds: np.ndarray,
    kinds: np.ndarray,
    indices: np.ndarray,
) -> None:
    moves = (features.shape[2] - WAYS) // 2
    for index in indices:
        world = select(worlds, index, index)
        fields = distances[index]
        write_features(moves_of(world), world, fields, features[index])
        describe_vertices(world, fields, vertices[index])
        for vertex in range(vertices.shape[1]):
            for arc in range(world.offsets[vertex], world.offsets[vertex + 1]):
                edges[index, 0, arc] = vertex
                edges[index, 1, arc] = world.targets[arc]
        for number in range(len(world.agents)):
            agent = world.agents[number]
            positions[index, number] = agent.position
            here = agent.position
            pivots = fields[pivot_field(agent.kind)]
            stations = fields[TO_STATION]
            for move in range(moves):
                there = destination(world, here, move + 1)
                features[index, number, WAYS + move] = one_if(pivots[there] < pivots[here])
                features[index, number, WAYS + moves + move] = one_if(
                    stations[there] < stations[here]
                )
        if len(kinds):
            for vertex in range(pivot_kinds.shape[1]):
                pivot_kinds[index, vertex] = world.vertices[vertex].kind
            for number in range(len(world.agents)):
                kinds[index, number] = world.agents[number].kind


@routine
def describe_vertices(world: World, fields: np.ndarray, out: np.ndarray) -> None:
    """Fill ``out[vertex, column]``, given the world's ``Distances.fields``."""
    for vertex in range(world.status.num_vertices):
        out[vertex, IS_PIVOT] = world.vertices[vertex].is_pivot
        out[vertex, IS_STATION] = world.vertices[vertex].is_station
        out[vertex, HAS_PENDING] = out[vertex, HAS_OTHER] = 0
        out[vertex, FROM_PIVOT] = squashed(fields[TO_PIVOT], np.uint32(vertex))
        out[vertex, FROM_STATION] = squashed(fields[TO_STATION], np.uint32(vertex))
    for agent in world.agents:
        out[agent.position, HAS_PENDING if agent.pending else HAS_OTHER] = 1
