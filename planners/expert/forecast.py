"""How long the rest of a plan will take under delays: the mean of a few simulated executions.

They know who is stalled now, and the environment's rate and mean length of stalls. They never read
how long a stall will last, nor the environment's random numbers.
"""

import numpy as np

from planners.search.dependencies import END, Dependencies, make_move, release
from psmapf_env.compiled import routine
from psmapf_env.generation.splitmix import uniform_at, word_at
from psmapf_env.world.arrays import World

TRIALS = 8
"""Every plan meets the same stalls in them, so a few are enough to compare two."""
LONGEST = 4_000
"""An execution is cut off after so many steps, and the longest way that is left is added."""

OUTLOOK = np.dtype([("service", np.int32), ("stalled", np.int32)])
"""The steps of an agent's service that are left, and whether it is stalled."""


@routine
def forecast(graph: Dependencies, world: World, tracks: np.ndarray, outlooks: np.ndarray) -> float:
    """The expected steps. ``tracks`` and ``outlooks`` are working space, by agent."""
    steps = 0
    for trial in range(TRIALS):
        for number in range(len(tracks)):
            agent, tracks[number] = world.agents[number], graph.tracks[number]
            outlooks[number].service = agent.pending * (world.status.service_time - agent.service)
            outlooks[number].stalled = agent.stall > 0
        key = word_at(np.uint64(world.status.time), trial)
        steps += _execute(Dependencies(graph.moves, tracks), outlooks, world.status, key)
    return steps / TRIALS


@routine
def _execute(graph: Dependencies, outlooks: np.ndarray, status: np.record, key: np.uint64) -> int:
    agents = len(outlooks)
    lasting = 1 - (1 - status.delay_rate) * 2 / (status.shortest + status.longest)
    for time in range(LONGEST):
        release(graph, outlooks["service"], outlooks["stalled"], END, status.following)
        busy = False
        for agent in range(agents):
            track, outlook = graph.tracks[agent], outlooks[agent]
            if track.next == END and not outlook.service:
                continue
            busy = True
            if track.goes:
                make_move(graph, agent)
            elif track.next == track.service and outlook.service:
                outlook.service -= 1
            chance = lasting if outlook.stalled else status.delay_rate
            outlook.stalled = uniform_at(key, time * agents + agent) < chance
        if not busy:
            return time
    return LONGEST + _most_moves_left(graph)


@routine
def _most_moves_left(graph: Dependencies) -> int:
    most = 0
    for agent in range(len(graph.tracks)):
        number, left = graph.tracks[agent].next, 0
        while number != END:
            number, left = graph.moves[number].next, left + 1
        most = max(most, left)
    return most
