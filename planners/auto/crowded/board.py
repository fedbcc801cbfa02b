"""A fleet that moves one agent at a time, and the fetching of free vertices to where it needs them.

With no following, a move concerns its two vertices and nothing else. So each is given the earliest
time after the last move at either vertex, as in a temporal plan graph, and moves that are decided
one after another run side by side. A free vertex that is fetched late may have left long ago.
"""

from typing import NamedTuple

import numpy as np

from planners.search.frontier import pop, push
from planners.search.places import places_of
from psmapf_env.compiled import kernel, routine
from psmapf_env.problem.graph import NOBODY, Adjacency
from psmapf_env.problem.instance import Instance, service_of
from psmapf_env.problem.kinds import Service, serves
from psmapf_env.problem.plan import Moves, Plan

# What it costs to fetch a free vertex. The values were fitted on garages, pods, lanes and mazes.
LATENESS_COST = 16  # for each step that it comes later
AHEAD_COST = 12  # for each of its moves away from the pivot, since it would be of use there too
SETBACK_COST = 8  # for a pending agent that it moves away from its pivot
ADVANCE_COST = -24  # and for one that it moves towards it
MOST_NOISE = 7  # at most, for each vertex
CLEARED, WALLED_IN, HELD_UP, SUSPENDED = range(4)
"""How an attempt ends: with no free vertex in reach, with none but behind an agent that has
priority, or because the log is full."""

BOARD_VERTEX = np.dtype(
    [
        ("occupant", np.int32),
        ("ready", np.int32),  # the time of the last move here, or of the end of a service
        ("is_station", np.bool_),
        ("reserved", np.bool_),  # if it is free, it has to stay so
        ("search", np.int64),  # the last search that came here, which the rest belongs to
        ("parent", np.int32),
        ("depth", np.int32),
        ("arrival", np.int32),  # when a free vertex from here would reach the start of the search
        ("cost", np.int32),
    ],
    align=True,
)
BOARD_AGENT = np.dtype(
    [
        ("vertex", np.int32),
        ("served", np.int32),  # when; UNSERVED until that is decided
        ("arrived", np.int32),  # when it came to its vertex, or was served there
        ("goal", np.int32),  # its row of ``distance``
        ("head_start", np.int32),  # how many steps before the others it takes its turns
        ("move_cost", np.int32),  # the cost for each move of a free vertex that it fetches
        ("salt", np.int32),  # breaks its ties
    ]
)
UNSERVED = -1
BOARD_COUNTS = np.dtype(
    [
        ("moves", np.int64),
        ("searches", np.int64),
        ("waiting", np.int64),  # the size of the heap
        ("work", np.int64),
        ("now", np.int64),  # the time of this round of turns
        ("turn", np.int64),  # the agent at which that round was paused
        ("idle", np.int64),  # the rounds since somebody was last served
    ]
)


class Board(NamedTuple):
    moves: Adjacency
    service: Service
    distance: np.ndarray  # (goals, vertices) to a pivot
    vertices: np.ndarray  # BOARD_VERTEX
    agents: np.ndarray  # BOARD_AGENT
    log: np.ndarray  # (room, 3) the time, agent and head of each move
    counts: np.ndarray  # (1,) BOARD_COUNTS
    heap: np.ndarray  # (vertices, 2), and between searches the vertices of a gap


def make_board(instance: Instance, distance: np.ndarray) -> Board:
    """The fleet at its origins."""
    size = instance.graph.num_vertices
    origins = instance.origins
    vertices = np.zeros(size, BOARD_VERTEX)
    agents = np.zeros(instance.num_agents, BOARD_AGENT)
    vertices["is_station"] = instance.is_station
    vertices["occupant"] = NOBODY
    vertices["occupant"][origins] = np.arange(len(origins))
    ends = places_of(instance).service_left
    agents["vertex"] = origins
    agents["arrived"] = vertices["ready"][origins] = ends
    agents["served"] = np.where(instance.pending & (ends == 0), UNSERVED, ends)
    return Board(
        moves=instance.graph.adjacency,
        service=service_of(instance),
        distance=distance,
        vertices=vertices,
        agents=agents,
        log=np.empty((8 * size, 3), np.int32),
        counts=np.zeros(1, BOARD_COUNTS),
        heap=np.empty((size, 2), np.int64),
    )


def with_room(board: Board) -> Board:
    """The board, with a longer log if that is nearly full."""
    if board.counts["moves"][0] + 2 * len(board.vertices) <= len(board.log):
        return board
    return board._replace(log=np.resize(board.log, (2 * len(board.log), 3)))


def plan_of(instance: Instance, board: Board) -> Plan:
    log = board.log[: board.counts["moves"][0]]
    moves = log[log[:, 0].argsort(kind="stable")].T.copy()
    return Plan(instance, instance.origins, Moves(*moves)).until_solved()


@routine
def move(board: Board, tail: int, head: int) -> None:
    """Take an agent to a free neighbour. On its pivot, a pending one stays to be served."""
    old = board.vertices[tail]
    new = board.vertices[head]
    counts = board.counts[0]
    agent = board.agents[old.occupant]
    old.ready = new.ready = max(old.ready, new.ready) + 1
    row = board.log[counts.moves]
    row[0] = new.ready
    row[1] = old.occupant
    row[2] = head
    counts.moves += 1
    agent.vertex = head
    new.occupant = old.occupant
    old.occupant = NOBODY
    if agent.served == UNSERVED and serves(board.service, new.occupant, head):
        agent.served = new.ready = new.ready + board.service.steps[head]
        counts.idle = 0
    agent.arrived = new.ready


@routine
def slide(board: Board, free: int) -> int:
    """Bring a free vertex to the start of the last search, which is returned.

    Each agent on the way goes on to where the next one stood, so only the two ends change.
    """
    vertices = board.vertices
    vertex = free
    gap = 0
    while vertices[vertex].parent != NOBODY:
        board.heap[gap, 0] = vertex
        vertex = vertices[vertex].parent
        gap += 1
        if vertices[vertex].occupant != NOBODY:
            tail = vertex
            for behind in range(gap - 1, -1, -1):
                move(board, tail, board.heap[behind, 0])
                tail = board.heap[behind, 0]
            gap = 0
    return vertex


@routine
def begin_search(board: Board, agent: int) -> bool:
    """Start a search that passes around an agent, unless the log is nearly full."""
    counts = board.counts[0]
    counts.searches += 1
    counts.waiting = 0
    board.vertices[board.agents[agent].vertex].search = counts.searches
    return counts.moves + len(board.vertices) < len(board.log)


@routine
def reach(board: Board, agent: int, vertex: int, parent: int, cost: int) -> None:
    """Add a vertex to the search. ``parent`` is NOBODY at a start."""
    counts = board.counts[0]
    entry = board.vertices[vertex]
    fetcher = board.agents[agent]
    entry.search = counts.searches
    entry.parent = parent
    entry.depth = 0
    entry.cost = cost + _noise(fetcher.salt, fetcher.vertex, vertex)
    entry.arrival = board.vertices[fetcher.vertex].ready
    if parent != NOBODY:
        before = board.vertices[parent]
        entry.depth = before.depth + 1
        entry.arrival = before.arrival
        distance = board.distance[fetcher.goal]
        entry.cost += before.cost + fetcher.move_cost
        if fetcher.served == UNSERVED and distance[vertex] < distance[parent]:
            entry.cost += AHEAD_COST
    free_at = entry.ready if entry.occupant == NOBODY else entry.ready + 1
    entry.arrival = max(entry.arrival, free_at + entry.depth)
    push(board.heap, counts.waiting, LATENESS_COST * entry.arrival + entry.cost, vertex)
    counts.waiting += 1


@routine
def seek(board: Board, agent: int, station: bool, polite: bool) -> int:
    """The free vertex, or free station, that is the cheapest to bring to a start of the search.

    If ``polite``, the way sets back no pending agent that is nearer its pivot than this one is.
    With no such vertex, the answer is -WALLED_IN or -HELD_UP.
    """
    counts = board.counts[0]
    failure = -WALLED_IN
    while counts.waiting > 0:
        vertex = pop(board.heap, counts.waiting)
        counts.waiting -= 1
        counts.work += 1
        entry = board.vertices[vertex]
        other = entry.occupant
        if other == NOBODY and not entry.reserved and (entry.is_station or not station):
            return vertex
        is_pending = other != NOBODY and board.agents[other].served == UNSERVED
        for slot in range(board.moves.offsets[vertex], board.moves.offsets[vertex + 1]):
            target = board.moves.targets[slot]
            cost = 0
            if board.vertices[target].search == counts.searches:
                continue
            if is_pending:
                distance = board.distance[board.agents[other].goal]
                cost = SETBACK_COST if distance[target] >= distance[vertex] else ADVANCE_COST
                if cost > 0 and polite and not _has_priority(board, agent, other):
                    failure = -HELD_UP
                    continue
            reach(board, agent, target, vertex, cost)
    return failure


@routine
def clear_for(board: Board, agent: int, wanted: np.ndarray, polite: bool) -> int:
    """Free the ``wanted`` vertices, the last first, while an agent stands still.

    They are connected, or on different sides of it. If the answer is WALLED_IN, those on one side
    hold every free vertex of that side.
    """
    outcome = CLEARED
    for vertex in wanted:
        board.vertices[vertex].reserved = True
    for vertex in wanted[::-1]:
        if outcome == CLEARED and board.vertices[vertex].occupant != NOBODY:
            outcome = SUSPENDED
            if begin_search(board, agent):
                reach(board, agent, vertex, NOBODY, 0)
                free = seek(board, agent, False, polite)
                outcome = max(-free, CLEARED)
                if outcome == CLEARED:
                    slide(board, free)
    for vertex in wanted:
        board.vertices[vertex].reserved = False
    return outcome


clear = kernel(clear_for)
step = kernel(move)
"""The same two for Python, which calls them only for an agent that is stuck."""


@routine
def _has_priority(board: Board, agent: int, other: int) -> bool:
    """A pending agent has, if it is nearer its pivot. The lower number breaks a tie."""
    mine = board.agents[agent]
    theirs = board.agents[other]
    nearer = board.distance[theirs.goal, theirs.vertex] - board.distance[mine.goal, mine.vertex]
    return mine.served == UNSERVED and (nearer > 0 or (nearer == 0 and agent < other))


@routine
def _noise(salt: int, here: int, vertex: int) -> int:
    """A small cost that stays the same while an agent's salt does. With no salt it is 0."""
    mixed = (salt * 0x9E3779B1 + here * 0x85EBCA77 + vertex * 0xC2B2AE3D) & 0x7FFFFFFF
    return (((mixed ^ (mixed >> 15)) * 0x2C1B3C6D) >> 20) & MOST_NOISE & salt
