"""How long the rest of a plan will take under delays: the mean of a few simulated executions.

They know who is stalled now, and the environment's rate and mean length of stalls. They never read
how long a stall will last, nor the environment's random numbers.
"""

import numpy as np

from planners.search.dependencies import END, Dependencies, make_move, release
from psmapf_env.compiled import routine, signed
from psmapf_env.generation.splitmix import uniform_at, word_at
from psmapf_env.world.arrays import World

SIMULATIONS = 8
"""Every plan meets the same stalls in them, so a few are enough to compare two."""
LONGEST = 4_000
"""A simulation is cut off after so many steps, and the longest way that is left is added."""

FORECAST = np.dtype([("service", np.int16), ("stall", np.int16), ("pending", np.bool_)], align=True)
"""An agent in a simulation. The fields have the types of a world's, so ``release`` takes both."""


@routine
def forecast(
    graph: Dependencies, world: World, tracks: np.ndarray, agents: np.ndarray, to_beat: float
) -> float:
    """The expected steps until the last agent is done, averaged with those of the mean agent.

    The last alone would not care how long the healthy wait for one that is stalled. It stops
    once it is sure to be over ``to_beat``. ``tracks`` and ``agents`` are working space.
    """
    steps = 0.0
    for simulation in range(SIMULATIONS):
        for number in range(len(tracks)):
            real = world.agents[number]
            agent = agents[number]
            tracks[number] = graph.tracks[number]
            agent.pending = real.pending
            agent.service = real.service
            agent.stall = min(real.stall, 1)
        key = word_at(np.uint64(world.status.time), simulation)
        longest = int(min(LONGEST, 2 * (SIMULATIONS * to_beat - steps) + 2))
        steps += _execute(Dependencies(graph.moves, tracks), agents, world, key, longest)
        if steps > SIMULATIONS * to_beat:
            break
    return steps / SIMULATIONS


@routine
def _execute(
    graph: Dependencies, agents: np.ndarray, world: World, key: np.uint64, longest: int
) -> float:
    status = world.status
    lasting = 1 - (1 - status.delay_rate) * 2 / (status.shortest + status.longest)
    agent_steps = 0
    for time in range(longest):
        release(graph, agents["pending"], agents["stall"], signed(END), status.following)
        before = agent_steps
        for number in range(len(agents)):
            track = graph.tracks[number]
            agent = agents[number]
            if track.next == END and not agent.pending:
                continue
            agent_steps += 1
            if track.goes:
                make_move(graph, number)
            elif track.next == track.service:
                agent.service += 1
            has_stood = agent.service >= world.vertices[track.here].service_time
            if track.next == track.service and has_stood:
                agent.pending = False
            chance = lasting if agent.stall else status.delay_rate
            agent.stall = uniform_at(key, time * len(agents) + number) < chance
        if agent_steps == before:
            return (time + agent_steps / len(agents)) / 2
    return (longest + agent_steps / len(agents)) / 2 + _most_moves_left(graph)


@routine
def _most_moves_left(graph: Dependencies) -> int:
    most = 0
    for agent in range(len(graph.tracks)):
        number = graph.tracks[agent].next
        left = 0
        while number != END:
            number = graph.moves[number].next
            left += 1
        most = max(most, left)
    return most
