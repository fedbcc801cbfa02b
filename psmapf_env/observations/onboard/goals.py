"""Each agent's own choice of a station and a pivot, from its beliefs alone."""

import numpy as np

from psmapf_env.compiled import routine
from psmapf_env.generation.splitmix import word_at
from psmapf_env.observations.navigation.errands import read_agent, set_finish, set_goal
from psmapf_env.observations.onboard.memory import NO_GOAL, Memory
from psmapf_env.observations.onboard.prior import PriorMap
from psmapf_env.observations.onboard.queues import Queues, choose_pivot, line_up
from psmapf_env.observations.onboard.stations import StationMatching, choose_station
from psmapf_env.problem.graph import NOBODY

MATCHING_PERIOD = 4
"""All match afresh once in so many steps, and an agent also when its own errand is upset. On a
floor with more stations than are matched, they take twice as long."""
NEARBY = 2
"""The greatest age of a belief about a rival who is nearby."""
QUEUEING = 5
"""An agent that expects to wait longer for its turn at a pivot does not count as stuck."""
STUCK_STEPS, INSISTING_STEPS = 3, 14
"""An agent that is stuck for so many steps soon claims the right of way, and for so many."""


@routine
def choose_goals(
    prior: PriorMap,
    stations: StationMatching,
    queues: Queues,
    agents: np.ndarray,
    memory: Memory,
    time: int,
) -> None:
    period = MATCHING_PERIOD * (1 if len(stations.kept) == len(stations.columns) else 2)
    for me in range(len(agents)):
        beliefs = memory.beliefs[me]
        errand = memory.errands[me]
        own = beliefs[me]
        has_changed = errand.pending != agents[me].pending or (
            errand.pending and errand.kind != agents[me].kind
        )
        was_displaced = errand.to_goal == 0 and errand.here != own.vertex
        read_agent(errand, agents[me])
        rematches = (
            time % period == 0 or has_changed or was_displaced or _is_contested(beliefs, own)
        )
        queue = queues.order[
            : line_up(prior, queues, beliefs) if rematches or errand.pending else 0
        ]
        last = errand.finish + errand.slack - 1  # when it expects the last agent to park
        if rematches:
            prices = memory.prices[me]
            errand.station, last = choose_station(
                prior, stations, queues, beliefs, prices, queue, me
            )
            own.station = NO_GOAL if errand.station == NOBODY else errand.station
        errand.pivot = NOBODY
        errand.turn = 0
        if errand.pending:
            choose_pivot(prior, queues, beliefs, queue, me, errand)
        set_goal(prior.floor, errand)
        set_finish(prior.floor, errand)
        errand.slack = max(last - errand.finish, 0)
        _note_headway(errand, memory.headway[me], has_changed, word_at(np.uint64(time), me + 1))


@routine
def _is_contested(beliefs: np.ndarray, own: np.record) -> bool:
    """Whether an agent has only to park, and one nearby is bound for the same station."""
    if own.pivot != NO_GOAL:
        return False
    claims = 0
    for belief in beliefs:
        if (belief.station == own.station) & (belief.age <= NEARBY):
            claims += 1
    return claims > 1


@routine
def _note_headway(
    errand: np.record, headway: np.record, has_changed: bool, dice: np.uint64
) -> None:
    leg_is_over = errand.to_goal == 0 or has_changed
    if leg_is_over or errand.to_goal < headway.least:
        headway.least = errand.to_goal
        headway.stuck = 0
    elif errand.turn - errand.to_goal <= QUEUEING:
        headway.stuck += 1
    if headway.insists:
        gives_up = leg_is_over or headway.insists > INSISTING_STEPS
        headway.insists = 0 if gives_up else headway.insists + 1
    elif headway.stuck >= STUCK_STEPS and dice % np.uint64(4) == 0:
        headway.insists = 1
