"""The features that both observations have. They are written by name, into either's records."""

from typing import Any

import numpy as np

from psmapf_env.compiled import routine
from psmapf_env.observations.navigation.floor import FloorTables
from psmapf_env.observations.scaling import FEW, MANY, lateness, squash
from psmapf_env.problem.graph import NOBODY
from psmapf_env.world.arrays import serves


def feature_record(*names: str) -> Any:
    """The type as which a kernel views a run of features, so that it can write them by name."""
    return np.dtype((np.record, [(name, np.float32) for name in names]))


@routine
def describe_errand(errand: np.record, own: np.record) -> None:
    own.to_goal = squash(errand.to_goal, FEW)
    own.finish = squash(errand.finish, MANY)
    own.slack = squash(errand.slack, FEW)
    own.until_turn = squash(max(0, errand.turn - errand.to_goal), FEW)


@routine
def describe_place(place: np.record, kind: int, block: np.record) -> None:
    """What the vertex is that an action leads to, for an agent that needs this kind of pivot."""
    block.possible = 1
    block.pivot = serves(place, kind)
    block.station = place.is_station


@routine
def describe_passage(floor: FloorTables, here: np.uint32, arc: np.record, block: np.record) -> None:
    block.run = squash(arc.run, FEW)
    descent = floor.places[arc.head].depth - floor.places[here].depth
    block.deeper = descent > 0
    block.shallower = descent < 0


@routine
def is_nearer(floor: FloorTables, errand: np.record, there: np.uint32) -> bool:
    """Whether a vertex is nearer than the agent to its goal."""
    return errand.goal != NOBODY and floor.distance[np.uint32(errand.goal), there] < errand.to_goal


@routine
def describe_intent(other: np.record, errand: np.record, block: np.record) -> None:
    """``other`` is the errand of the agent that stands where a move leads."""
    block.occupant_stays = other.next == other.here
    block.occupant_opposes = other.next == errand.here
    block.occupant_later = lateness(other, errand)
