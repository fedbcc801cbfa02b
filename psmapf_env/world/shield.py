"""The shield: from what a policy would like to do, a joint action with no conflict.

The idea of shielding a learned policy with PIBT is from Veerapaneni et al., arXiv 2409.14491.
"""

import numpy as np

from psmapf_env.compiled import kernel, routine
from psmapf_env.problem.distances import UNREACHABLE
from psmapf_env.world.pushing import (
    UNDECIDED,
    Pushing,
    begin_move,
    end_move,
    first_choice,
    measure_dead_ends,
    offer,
    push,
    sort_by_priority,
)
from psmapf_env.world.state import World, destination, is_parked, refresh_free_distance, select


def scores_of(actions: np.ndarray, num_actions: int) -> np.ndarray:
    """Scores that prefer the chosen action, then waiting, and leave the rest to the shield."""
    scores = 2.0 * (actions[..., None] == np.arange(num_actions))
    scores[..., 0] += 1
    return scores


@kernel
def shield_worlds(worlds: World, pushing: Pushing, scores: np.ndarray, actions: np.ndarray) -> None:
    """Write ``actions[world, agent]`` from ``scores[world, agent, action]``, high being good."""
    for index in range(len(scores)):
        world = select(worlds, index)
        refresh_free_distance(world)
        measure_dead_ends(world, pushing.depth)
        for agent in range(len(world.position)):
            _rank_choices(world, pushing, agent, scores[index, agent])
            pushing.priority[agent] = _priority(world, pushing, agent)
        sort_by_priority(pushing)
        begin_move(world)
        for agent in pushing.order:
            if world.target[agent] == UNDECIDED:
                push(world, pushing, agent)
        end_move(world)
        for agent in range(len(world.position)):
            action = 0
            while destination(world, world.position[agent], action) != world.target[agent]:
                action += 1
            actions[index, agent] = action


@routine
def _rank_choices(world: World, pushing: Pushing, agent: int, scores: np.ndarray) -> None:
    """By score. Among equals, those that bring the agent nearer to its goal come first."""
    here = world.position[agent]
    goal = world.pivot_distance if world.pending[agent] else world.free_distance
    pushing.count[agent] = 0
    for change in range(-1, 2):
        for action in range(world.offsets[here + 1] - world.offsets[here] + 1):
            there = destination(world, here, action)
            if (action == 0 or there != here) and goal[there] - goal[here] == change:
                offer(world, pushing, agent, there, -scores[action])


@routine
def _priority(world: World, pushing: Pushing, agent: int) -> int:
    """Let agents out before others go in, as at a lift. Ties go by vertex, never by number."""
    here, wish = world.position[agent], pushing.choices[first_choice(world, agent)]
    if wish == here:
        rank = 4
    elif pushing.depth[wish] < pushing.depth[here]:
        rank = 0
    elif is_parked(world, agent):
        rank = 3
    else:
        rank = 2 if world.pending[agent] else 1
    goal = world.pivot_distance if world.pending[agent] else world.free_distance
    return (rank * (UNREACHABLE + 1) + goal[here]) * len(goal) + here
