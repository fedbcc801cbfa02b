"""Priority inheritance with backtracking (PIBT; Okumura, Machida, Defago and Tamura, 2022).

An agent takes the best vertex that is still unclaimed. Whoever stands there must then move in
turn, and if they cannot, the first agent tries its next choice. The shield and the ``pibt``
planner both build on this.
"""

from typing import NamedTuple

import numpy as np

from psmapf_env.compiled import routine
from psmapf_env.problem.graph import Graph
from psmapf_env.world.state import NOBODY, World

UNDECIDED = -1


class Pushing(NamedTuple):
    """Working space. Choices are kept by vertex, so its size is the graph's plus the fleet's."""

    choices: np.ndarray  # where the agent on each vertex would go, best first
    costs: np.ndarray  # what each of those costs
    count: np.ndarray  # (agents,) how many choices it has
    tried: np.ndarray  # (agents,) how many of them it has tried
    stack: np.ndarray  # (agents,) each pushes the next
    order: np.ndarray  # (agents,) who chooses first
    priority: np.ndarray  # (agents,) low goes first
    depth: np.ndarray  # (vertices,) how far into a dead end it is


def pushing_space(graph: Graph, agents: int) -> Pushing:
    slots = graph.num_vertices + len(graph.moves.targets)
    return Pushing(
        choices=np.empty(slots, np.int32),
        costs=np.empty(slots),
        count=np.empty(agents, np.int32),
        tried=np.empty(agents, np.int32),
        stack=np.empty(agents, np.int32),
        order=np.arange(agents, dtype=np.int32),
        priority=np.empty(agents, np.int64),
        depth=np.empty(graph.num_vertices, np.int32),
    )


@routine
def first_choice(world: World, agent: int) -> int:
    """Where an agent's choices start in ``Pushing.choices``."""
    return world.offsets[world.position[agent]] + world.position[agent]


@routine
def offer(world: World, pushing: Pushing, agent: int, vertex: int, cost: float) -> None:
    """Add a choice for an agent, after those that cost the same or less."""
    first = first_choice(world, agent)
    slot = first + pushing.count[agent]
    pushing.count[agent] += 1
    while slot > first and pushing.costs[slot - 1] > cost:
        pushing.choices[slot] = pushing.choices[slot - 1]
        pushing.costs[slot] = pushing.costs[slot - 1]
        slot -= 1
    pushing.choices[slot], pushing.costs[slot] = vertex, cost


@routine
def sort_by_priority(pushing: Pushing) -> None:
    """Shell sort, which needs no memory and is quick on an order that has barely changed."""
    order, priority = pushing.order, pushing.priority
    gap = len(order)
    while gap > 1:
        gap = max(1, gap * 4 // 11)
        for rank in range(gap, len(order)):
            agent, slot = order[rank], rank
            while slot >= gap and priority[order[slot - gap]] > priority[agent]:
                order[slot] = order[slot - gap]
                slot -= gap
            order[slot] = agent


@routine
def begin_move(world: World) -> None:
    for agent in range(len(world.position)):
        world.occupant[world.position[agent]] = agent
        world.target[agent] = UNDECIDED


@routine
def end_move(world: World) -> None:
    for agent in range(len(world.position)):
        world.occupant[world.position[agent]] = NOBODY
        if world.target[agent] != UNDECIDED:
            world.claimant[world.target[agent]] = NOBODY


@routine
def claim(world: World, agent: int, vertex: int) -> bool:
    """Make ``vertex`` the agent's target, unless it is taken or that would be a swap."""
    ahead = world.occupant[vertex]
    swaps = ahead != NOBODY and world.target[ahead] == world.position[agent]
    if swaps or world.claimant[vertex] != NOBODY:
        return False
    world.claimant[vertex], world.target[agent] = agent, vertex
    return True


@routine
def push(world: World, pushing: Pushing, first: int) -> bool:
    """Find targets for an undecided agent and for those in its way.

    This fails only if the agent's own vertex was claimed beforehand, and it cannot leave.
    """
    pushing.stack[0], pushing.tried[first] = first, 0
    height = 1
    while height > 0:
        agent = pushing.stack[height - 1]
        if pushing.tried[agent] == pushing.count[agent]:
            here = world.position[agent]  # it stays, and takes the vertex back from its pusher
            world.claimant[here], world.target[agent] = agent, here
            height -= 1
            continue
        vertex = pushing.choices[first_choice(world, agent) + pushing.tried[agent]]
        pushing.tried[agent] += 1
        if claim(world, agent, vertex):
            ahead = world.occupant[vertex]
            if ahead == NOBODY or world.target[ahead] != UNDECIDED:
                return True
            pushing.stack[height], pushing.tried[ahead] = ahead, 0
            height += 1
    return False


@routine
def measure_dead_ends(world: World, depth: np.ndarray) -> None:
    """Peel off leaves until only cycles are left. ``depth`` is 0 there, and grows towards tips."""
    size = 0
    for vertex in range(len(depth)):
        depth[vertex] = 0  # until it is peeled: minus the number of its neighbours that are left
        for slot in range(world.offsets[vertex], world.offsets[vertex + 1]):
            depth[vertex] -= world.targets[slot] != vertex
        if depth[vertex] == -1:
            world.queue[size] = vertex
            size += 1
    head = 0
    while head < size:
        vertex = world.queue[head]
        depth[vertex] = len(depth) - head
        head += 1
        for slot in range(world.offsets[vertex], world.offsets[vertex + 1]):
            other = world.targets[slot]
            if depth[other] < -1:
                depth[other] += 1
                if depth[other] == -1:
                    world.queue[size] = other
                    size += 1
    for vertex in range(len(depth)):
        depth[vertex] = max(depth[vertex], 0)
