"""What each agent knows about itself, as a row of numbers from 0 to 1."""

from collections.abc import Sequence

import numpy as np
from gymnasium import spaces

from psmapf_env.compiled import routine
from psmapf_env.compiled.simd import one_if
from psmapf_env.observations.contents import for_each
from psmapf_env.observations.scaling import MANY
from psmapf_env.problem.instance import Instance
from psmapf_env.world.arrays import World
from psmapf_env.world.distances import TO_STATION, pivot_field
from psmapf_env.world.incremental_bfs import far
from psmapf_env.world.topology import Topology, agent_node

OWN_NAMES = (
    *("pending", "parked", "pivot_distance", "station_distance", "fleet_pending", "fleet_parked"),
)
WAYS = len(OWN_NAMES)
"""From here on: which moves lead nearer to a pivot, then which lead nearer to a free station."""
IS_PENDING, IS_PARKED, PIVOT_DISTANCE, STATION_DISTANCE, FLEET_PENDING, FLEET_PARKED = range(WAYS)


def names_of_features(actions: Sequence[str]) -> tuple[str, ...]:
    moves = actions[1:]
    return *OWN_NAMES, *for_each(moves, "nearer_pivot"), *for_each(moves, "nearer_station")


def feature_box(instance: Instance) -> spaces.Box:
    shape = (instance.num_agents, WAYS + 2 * (instance.graph.num_actions - 1))
    return spaces.Box(0, 1, shape, np.float32)


@routine
def write_features(topology: Topology, world: World, fields: np.ndarray, out: np.ndarray) -> None:
    """Fill ``out[agent, :WAYS]``, given the world's ``Distances.fields``."""
    pending = parked = 0
    for number in range(len(out)):
        agent = world.agents[number]
        here = agent_node(topology, agent)
        out[number, IS_PENDING] = one_if(agent.pending)
        out[number, IS_PARKED] = one_if(agent.parked)
        out[number, PIVOT_DISTANCE] = squashed(fields[pivot_field(agent.kind)], here)
        out[number, STATION_DISTANCE] = squashed(fields[TO_STATION], here)
        pending += agent.pending
        parked += agent.parked
    shares = np.float32(pending / len(out)), np.float32(parked / len(out))
    for number in range(len(out)):
        out[number, FLEET_PENDING], out[number, FLEET_PARKED] = shares


@routine
def squashed(distance: np.ndarray, node: np.uint32) -> np.float32:
    """A node's distance as a number below 1, or 1 if there is no way."""
    steps = np.float32(distance[node])
    return np.float32(1) if distance[node] == far(distance) else steps / (steps + np.float32(MANY))
