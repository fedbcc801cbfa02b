"""What each agent remembers, and how that spreads: by sight, and by radio at one hop a step.

An agent keeps a belief about every other agent, and how long ago each station was last seen empty.
Where two agents differ, the newer entry wins.
"""

from typing import Any, NamedTuple

import numpy as np

from psmapf_env.compiled import routine, signed
from psmapf_env.observations.navigation.errands import ERRAND
from psmapf_env.observations.navigation.floor import FloorTables, pivot_serves
from psmapf_env.observations.onboard.prior import PriorMap
from psmapf_env.world.arrays import serves

NO_GOAL = np.iinfo(np.uint16).max
UNHEARD = np.iinfo(np.int16).max
"""The age of what was never heard. Anything else grows no older than one less."""

BELIEF = np.dtype(
    [
        ("vertex", np.uint16),
        ("pivot", np.uint16),  # the goal that it had chosen, or NO_GOAL if it was not pending
        ("station", np.uint16),  # likewise, or NO_GOAL if it had yet to choose
        ("age", np.uint16),  # last, so that the newer of two is the lesser as one 64-bit word
    ],
    align=True,
)
HEADWAY = np.dtype(
    [
        ("least", np.int32),  # the fewest steps that it has had left on this leg of its errand
        ("stuck", np.int32),  # for how long it has not bettered that
        ("insists", np.int32),  # for how long it has claimed the right of way, or 0
    ]
)


class Memory(NamedTuple):
    """Row ``i`` of each array is agent ``i``'s alone."""

    beliefs: np.ndarray  # (agents, agents) BELIEF
    emptied: np.ndarray  # (agents, stations) int16: steps since it was seen empty, or UNHEARD
    prices: np.ndarray  # (agents, stations) int32: of its last matching
    errands: np.ndarray  # (agents,) ERRAND: its own goals
    headway: np.ndarray  # (agents,) HEADWAY


def blank_memory(agents: int, stations: int) -> Memory:
    return Memory(
        beliefs=np.full((agents, agents), np.array((0, NO_GOAL, NO_GOAL, UNHEARD), BELIEF)),
        emptied=np.full((agents, stations), UNHEARD, np.int16),
        prices=np.zeros((agents, stations), np.int32),
        errands=np.zeros(agents, ERRAND),
        headway=np.zeros(agents, HEADWAY),
    )


@routine
def is_fixed(floor: FloorTables, agent: np.record) -> bool:
    """Whether an agent is stalled or in service, which anybody can see."""
    return agent.stall > 0 or (agent.pending and serves(floor.places[agent.position], agent.kind))


@routine
def listen(heard: np.ndarray, before: Memory, after: Memory) -> None:
    """The first of these agents takes the newest of what they all knew ``before`` the step."""
    me = heard[0]
    _hear(before.beliefs.view(np.int64), heard, after.beliefs.view(np.int64)[me])
    _hear(before.emptied, heard, after.emptied[me])
    _grow_older(after.beliefs[me], after.emptied[me])


@routine
def see_agent(prior: PriorMap, agent: np.record, told: Any, is_heard: bool, belief: Any) -> None:
    """Where it is now, with the goals that it had before the step if it can tell them.

    Otherwise it is taken to be bound for the nearest pivot, or to stay where it is parked.
    """
    belief.vertex = agent.position
    belief.age = 0
    if is_heard:
        belief.pivot = told.pivot
        belief.station = told.station
    else:
        belief.pivot = NO_GOAL
        belief.station = prior.nearest_station[agent.position] if agent.parked else NO_GOAL
    if not agent.pending:
        belief.pivot = NO_GOAL
    elif (
        belief.pivot == NO_GOAL
        or not pivot_serves(prior.floor, signed(belief.pivot), agent.kind)
        or serves(prior.floor.places[agent.position], agent.kind)
    ):
        belief.pivot = prior.nearest_pivot[agent.kind, agent.position]


@routine
def _hear(table: np.ndarray, speakers: np.ndarray, out: np.ndarray) -> None:
    """The least of each column, over the speakers' rows."""
    row = table[speakers[0]]
    for column in range(len(out)):
        out[column] = row[column]
    for speaker in speakers[1:]:
        row = table[speaker]
        for column in range(len(out)):
            out[column] = min(out[column], row[column])


@routine
def _grow_older(beliefs: np.ndarray, emptied: np.ndarray) -> None:
    for belief in beliefs:
        belief.age = belief.age + 1 if belief.age < UNHEARD - 1 else belief.age
    for station in range(len(emptied)):
        age = emptied[station]
        emptied[station] = age + 1 if age < UNHEARD - 1 else age
