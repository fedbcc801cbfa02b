"""A fleet that moves one agent at a time, and the drawing of free vertices to where it needs them.

With no following, a move concerns its two vertices and nothing else. So each is given the earliest
time after the last move at either vertex, as in a temporal plan graph, and moves that are decided
one after another run side by side. A free vertex that is drawn late may thus have set off long ago.
"""

from typing import NamedTuple

import numpy as np

from planners.search.frontier import pop, push
from psmapf_env.compiled import kernel, routine
from psmapf_env.problem.graph import NOBODY
from psmapf_env.problem.instance import Instance
from psmapf_env.problem.plan import Moves, Plan

# What it costs to draw a free vertex. The values were fitted on garages, pods, lanes and mazes.
STEP = 16  # for each step that it comes later
AHEAD = 12  # for each of its moves away from the drawer's pivot, since it would be of use there too
SETBACK, LIFT = 8, -24  # for a pending agent that it moves away from its pivot, or towards it
NOISE = 7  # at most, for each vertex
DONE, WALLED_IN, HELD_UP, PAUSED = range(4)
"""How an attempt ends: with no free vertex in reach, with none but behind an agent that has
priority, or because the log is full."""

VERTEX = np.dtype(
    [
        ("occupant", np.int32),
        ("ready", np.int32),  # the time of the last move here, or of the end of a service
        ("is_pivot", np.bool_),
        ("is_station", np.bool_),
        ("reserved", np.bool_),  # if it is free, it has to stay so
        ("search", np.int64),  # the last search that came here, which the rest belongs to
        ("parent", np.int32),
        ("depth", np.int32),
        ("arrival", np.int32),  # when a free vertex from here would reach the start of the search
        ("toll", np.int32),
    ],
    align=True,
)
AGENT = np.dtype(
    [
        ("vertex", np.int32),
        ("served", np.int32),  # when; PENDING until that is decided
        ("arrived", np.int32),  # when it came to its vertex, or was served there
        ("goal", np.int32),  # its row of ``distance``
        ("lead", np.int32),  # how many steps before the others it takes its turns
        ("thrift", np.int32),  # the toll for each move of a free vertex that it draws
        ("salt", np.int32),  # breaks its ties
    ]
)
PENDING = -1
COUNTS = np.dtype(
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
    offsets: np.ndarray  # with targets, the graph's adjacency
    targets: np.ndarray
    service_time: int
    distance: np.ndarray  # (goals, vertices) to a pivot
    vertices: np.ndarray  # VERTEX
    agents: np.ndarray  # AGENT
    log: np.ndarray  # (room, 3) the time, agent and head of each move
    counts: np.ndarray  # (1,) COUNTS
    heap: np.ndarray  # (vertices, 2), and between searches the vertices of a gap


def make_board(instance: Instance, distance: np.ndarray) -> Board:
    """The fleet at its origins."""
    size, origins = instance.graph.num_vertices, instance.origins
    vertices, agents = np.zeros(size, VERTEX), np.zeros(instance.num_agents, AGENT)
    vertices["is_pivot"], vertices["is_station"] = instance.is_pivot, instance.is_station
    vertices["occupant"] = NOBODY
    vertices["occupant"][origins] = np.arange(len(origins))
    in_service = instance.pending & instance.is_pivot[origins]
    ends = in_service * (instance.service_time - instance.service_done)
    agents["vertex"], agents["arrived"], vertices["ready"][origins] = origins, ends, ends
    agents["served"] = np.where(instance.pending & ~in_service, PENDING, ends)
    log, heap = np.empty((8 * size, 3), np.int32), np.empty((size, 2), np.int64)
    floor = *instance.graph.adjacency, instance.service_time, distance
    return Board(*floor, vertices, agents, log, np.zeros(1, COUNTS), heap)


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
    """Take an agent to a free neighbour. A pending one that comes to a pivot stays to be served."""
    old, new, counts = board.vertices[tail], board.vertices[head], board.counts[0]
    agent = board.agents[old.occupant]
    old.ready = new.ready = max(old.ready, new.ready) + 1
    row = board.log[counts.moves]
    row[0], row[1], row[2] = new.ready, old.occupant, head
    counts.moves += 1
    agent.vertex, new.occupant, old.occupant = head, old.occupant, NOBODY
    if agent.served == PENDING and new.is_pivot:
        agent.served = new.ready = new.ready + board.service_time
        counts.idle = 0
    agent.arrived = new.ready


@routine
def slide(board: Board, free: int) -> int:
    """Bring a free vertex to the start of the last search, which is returned.

    Each agent on the way goes on to where the next one stood, so only the two ends change.
    """
    vertices, vertex, gap = board.vertices, free, 0
    while vertices[vertex].parent != NOBODY:
        board.heap[gap, 0], vertex = vertex, vertices[vertex].parent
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
    counts.searches, counts.waiting = counts.searches + 1, 0
    board.vertices[board.agents[agent].vertex].search = counts.searches
    return counts.moves + len(board.vertices) < len(board.log)


@routine
def reach(board: Board, agent: int, vertex: int, parent: int, toll: int) -> None:
    """Add a vertex to the search. ``parent`` is NOBODY at a start."""
    counts, entry, drawer = board.counts[0], board.vertices[vertex], board.agents[agent]
    entry.search, entry.parent, entry.depth = counts.searches, parent, 0
    entry.toll = toll + _noise(drawer.salt, drawer.vertex, vertex)
    entry.arrival = board.vertices[drawer.vertex].ready
    if parent != NOBODY:
        before = board.vertices[parent]
        entry.depth, entry.arrival = before.depth + 1, before.arrival
        distance = board.distance[drawer.goal]
        is_ahead = drawer.served == PENDING and distance[vertex] < distance[parent]
        entry.toll += before.toll + drawer.thrift + AHEAD * is_ahead
    entry.arrival = max(entry.arrival, entry.ready + entry.depth + (entry.occupant != NOBODY))
    push(board.heap, counts.waiting, STEP * entry.arrival + entry.toll, vertex)
    counts.waiting += 1


@routine
def seek(board: Board, agent: int, station: bool, polite: bool) -> int:
    """The free vertex, or free station, that is the cheapest to bring to a start of the search.

    If ``polite``, the way sets back no pending agent that is nearer its pivot than this one is.
    With no such vertex, the answer is -WALLED_IN or -HELD_UP.
    """
    counts, failure = board.counts[0], -WALLED_IN
    while counts.waiting > 0:
        vertex = pop(board.heap, counts.waiting)
        counts.waiting, counts.work = counts.waiting - 1, counts.work + 1
        entry = board.vertices[vertex]
        other = entry.occupant
        if other == NOBODY and not entry.reserved and (entry.is_station or not station):
            return vertex
        is_pending = other != NOBODY and board.agents[other].served == PENDING
        for slot in range(board.offsets[vertex], board.offsets[vertex + 1]):
            target, toll = board.targets[slot], 0
            if board.vertices[target].search == counts.searches:
                continue
            if is_pending:
                distance = board.distance[board.agents[other].goal]
                toll = SETBACK if distance[target] >= distance[vertex] else LIFT
                if toll > 0 and polite and not _has_priority(board, agent, other):
                    failure = -HELD_UP
                    continue
            reach(board, agent, target, vertex, toll)
    return failure


@routine
def clear_for(board: Board, agent: int, wanted: np.ndarray, polite: bool) -> int:
    """Free the ``wanted`` vertices, the last first, while an agent stands still.

    They are connected, or on different sides of it. If the answer is WALLED_IN, those on one side
    hold every free vertex of that side.
    """
    outcome = DONE
    for vertex in wanted:
        board.vertices[vertex].reserved = True
    for vertex in wanted[::-1]:
        if outcome == DONE and board.vertices[vertex].occupant != NOBODY:
            outcome = PAUSED
            if begin_search(board, agent):
                reach(board, agent, vertex, NOBODY, 0)
                free = seek(board, agent, False, polite)
                outcome = max(-free, DONE)
                if outcome == DONE:
                    slide(board, free)
    for vertex in wanted:
        board.vertices[vertex].reserved = False
    return outcome


@kernel
def clear(board: Board, agent: int, wanted: np.ndarray) -> int:
    return clear_for(board, agent, wanted, False)


@kernel
def step(board: Board, agent: int, head: int) -> None:
    move(board, board.agents[agent].vertex, head)


@routine
def _has_priority(board: Board, agent: int, other: int) -> bool:
    """A pending agent has, if it is nearer its pivot. The lower number breaks a tie."""
    mine, theirs = board.agents[agent], board.agents[other]
    lead = board.distance[theirs.goal, theirs.vertex] - board.distance[mine.goal, mine.vertex]
    return mine.served == PENDING and (lead > 0 or (lead == 0 and agent < other))


@routine
def _noise(salt: int, here: int, vertex: int) -> int:
    """A small toll that stays the same while an agent's salt does. With no salt it is 0."""
    mixed = (salt * 0x9E3779B1 + here * 0x85EBCA77 + vertex * 0xC2B2AE3D) & 0x7FFFFFFF
    return (((mixed ^ (mixed >> 15)) * 0x2C1B3C6D) >> 20) & NOISE & salt
