"""What each agent remembers, and how that spreads: by sight, and by radio at one hop a step.

An agent keeps a belief about every other agent, and how long ago each station was last seen empty.
Where two agents differ, the newer entry wins.
"""

from typing import Any, NamedTuple

import numpy as np

from psmapf_env.compiled import routine, signed
from psmapf_env.observations.navigation.errands import ERRAND
from psmapf_env.observations.navigation.floor import pivot_serves
from psmapf_env.observations.onboard.prior import PriorMap
from psmapf_env.observations.onboard.sight import Sight, look
from psmapf_env.problem.graph import NOBODY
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
def update_beliefs(
    prior: PriorMap, sight: Sight, agents: np.ndarray, before: Memory, after: Memory
) -> None:
    """Each agent hears what those in view knew ``before`` the step, and adds what it sees."""
    words_before, words_after = before.beliefs.view(np.int64), after.beliefs.view(np.int64)
    for me in range(len(agents)):
        beliefs = after.beliefs[me]
        emptied = after.emptied[me]
        look(prior, sight, agents[me].position)
        seen = sight.agents[: sight.size[1]]
        _hear(words_before, seen, words_after[me])
        _hear(before.emptied, seen, emptied)
        _grow_older(beliefs, emptied)
        for other in seen:
            _see_agent(prior, agents[other], before.beliefs[other, other], beliefs[other])
        for vertex in sight.vertices[: sight.size[0]]:
            if prior.floor.places[vertex].is_station & (sight.occupant[vertex] == NOBODY):
                emptied[prior.nearest_station[vertex] - prior.floor.pivots] = 0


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


@routine
def _see_agent(prior: PriorMap, agent: np.record, told: Any, belief: np.record) -> None:
    """Where it is now, with the goals that it had before the step."""
    belief.vertex = agent.position
    belief.age = 0
    belief.pivot = told.pivot
    belief.station = told.station
    if not agent.pending:
        belief.pivot = NO_GOAL
    elif (
        told.pivot == NO_GOAL
        or not pivot_serves(prior.floor, signed(told.pivot), agent.kind)
        or serves(prior.floor.places[agent.position], agent.kind)
    ):
        belief.pivot = prior.nearest_pivot[agent.kind, agent.position]
