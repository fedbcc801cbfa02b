"""The shield: from what a policy would like to do, a joint action with no conflict.

The idea of shielding a learned policy with PIBT is from Veerapaneni et al., arXiv 2409.14491.
"""

import numpy as np

from psmapf_env.compiled import kernel, routine
from psmapf_env.compiled.calls import DirectCall
from psmapf_env.problem.graph import Adjacency
from psmapf_env.world.arrays import World, destination, moves_of, select, serves
from psmapf_env.world.batch import Batch
from psmapf_env.world.distances import TO_STATION, VertexDistances, pivot_field
from psmapf_env.world.incremental_bfs import far
from psmapf_env.world.pibt import Pibt, decide, enter, measure_dead_ends, offer, sized_pibt


class Shield:
    """Shields a batch, for as long as the batch keeps its size."""

    def __init__(self, batch: Batch) -> None:
        self._pibt = sized_pibt(batch.max_vertices, batch.max_moves, batch.num_agents)
        self._distances = VertexDistances(batch)
        self._depths = np.empty((batch.count, batch.max_vertices), np.int32)
        self._episodes = np.zeros(batch.count, np.int64)  # those that the depths are of
        self._shield = DirectCall(_shield_worlds)

    def __call__(self, batch: Batch, scores: np.ndarray) -> np.ndarray:
        """``(worlds, agents)`` actions from ``scores[world, agent, action]``, high being good."""
        actions = np.empty((batch.count, batch.num_agents), np.int64)
        self._distances.refresh(batch, batch.everyone)
        notes = (self._distances.fields, self._depths, self._episodes)
        self._shield.call(
            batch.worlds, self._pibt, *notes, np.array(scores, float, order="C"), actions
        )
        return actions


def scores_of(actions: np.ndarray, num_actions: int) -> np.ndarray:
    """Scores that prefer the chosen action, then waiting, and leave the rest to the shield."""
    scores = 2.0 * (actions[..., None] == np.arange(num_actions))
    scores[..., 0] += 1
    return scores


@kernel
def _shield_worlds(
    worlds: World,
    pibt: Pibt,
    distances: np.ndarray,
    depths: np.ndarray,
    episodes: np.ndarray,
    scores: np.ndarray,
    actions: np.ndarray,
) -> None:
    for index in range(len(scores)):
        world = select(worlds, index, index)
        moves = moves_of(world)
        depth = depths[index][: world.status.num_vertices]
        if episodes[index] != world.status.episode:
            episodes[index] = world.status.episode
            measure_dead_ends(moves, depth, pibt.depth)  # which is free to serve as its queue
        for number in range(len(world.agents)):
            agent = world.agents[number]
            mover = pibt.movers[number]
            goal = distances[index, pivot_field(agent.kind) if agent.pending else TO_STATION]
            enter(mover, world.offsets, agent.position)
            _rank_choices(moves, mover, pibt.choices, goal, scores[index, number])
            wish = pibt.choices[mover.first].vertex
            in_service = agent.pending and serves(world.vertices[agent.position], agent.kind)
            if agent.stall or (in_service and wish == mover.here):  # it is not to be pushed
                wish = mover.here
                mover.last = mover.first
                offer(mover, pibt.choices, wish, 0.0)
            rank = _rank(depth, mover.here, wish, agent.pending, agent.parked)
            # Ties go by vertex, never by the agent's number.
            urgency = rank * (np.int64(far(goal)) + 1) + goal[mover.here]
            mover.priority = urgency * len(goal) + mover.here
        decide(pibt, 0.0, world.status.following)
        for number in range(len(world.agents)):
            mover = pibt.movers[number]
            action = 0
            while destination(world, mover.here, action) != mover.target:
                action += 1
            actions[index, number] = action


@routine
def _rank_choices(
    moves: Adjacency, mover: np.record, choices: np.ndarray, goal: np.ndarray, scores: np.ndarray
) -> None:
    """By score. Among equals, those that bring the agent nearer to its goal come first.

    A move that is scored minus infinity is forbidden. Waiting cannot be, and then comes last.
    """
    here = mover.here
    first = moves.offsets[here]
    for change in range(-1, 2):
        for action in range(moves.offsets[here + 1] - first + 1):
            there = moves.targets[first + action - 1] if action else here
            allowed = action == 0 or (there != here and scores[action] > -np.inf)
            if allowed and goal[there] - goal[here] == change:
                offer(mover, choices, there, -scores[action])


@routine
def _rank(depth: np.ndarray, here: int, wish: int, pending: bool, parked: bool) -> int:
    """Low goes first: agents leave a dead end before others enter it."""
    if wish == here:
        return 4
    if depth[wish] < depth[here]:
        return 0
    if parked:
        return 3
    return 2 if pending else 1
