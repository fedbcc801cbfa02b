"""Where an agent is bound, and when it expects to be there. Times count from now."""

import numpy as np

from psmapf_env.compiled import routine
from psmapf_env.observations.navigation.floor import FloorTables
from psmapf_env.problem.graph import NOBODY

ERRAND = np.dtype(
    [
        ("here", np.uint32),
        ("pending", np.bool_),
        ("kind", np.int16),  # of the pivot that it needs, or ANY_KIND
        ("service", np.int32),  # the steps of its service that are done
        ("pivot", np.int32),  # a number among the floor's goals, or NOBODY
        ("station", np.int32),  # likewise
        ("goal", np.int32),  # the pivot if it has one, or else the station
        ("nearest", np.int32),  # steps to the nearest pivot; FAR if it is not bound for one
        ("to_goal", np.int32),  # steps, as if alone
        ("turn", np.int32),  # when it is to stand on the pivot
        ("finish", np.int32),  # when it is to stand on the station
        ("slack", np.int32),  # how much later the fleet's last is
        # Its route, which is chosen afterwards:
        ("steps", np.int32),  # how many arcs of it are kept
        ("next", np.uint32),  # the vertex that it leads to first
    ],
    align=True,
)


@routine
def read_agent(errand: np.record, agent: np.record) -> None:
    """Copy what the world knows of an agent."""
    errand.here = agent.position
    errand.pending = agent.pending
    errand.kind = agent.kind
    errand.service = agent.service


@routine
def set_goal(floor: FloorTables, errand: np.record) -> None:
    """Once the pivot and the station are chosen."""
    errand.goal = errand.station if errand.pivot == NOBODY else errand.pivot
    errand.to_goal = 0 if errand.goal == NOBODY else floor.distance[errand.goal, errand.here]


@routine
def set_finish(floor: FloorTables, errand: np.record) -> None:
    """Once the goal is set, and the turn at the pivot is known."""
    errand.finish = errand.to_goal
    if errand.pivot != NOBODY:
        errand.finish = errand.turn + floor.service_time[errand.pivot] - errand.service
        if errand.station != NOBODY:
            errand.finish += floor.distance[errand.station, floor.goals[errand.pivot]]
