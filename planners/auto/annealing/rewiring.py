"""One proposal of the annealer: a chain of changes that keeps the plan free of conflicts.

A link is cut. That leaves a *head*, an agent with no next node, and a *gap*, a future with no
agent. The head takes another node. If that was somebody's, the head takes over their future, and
they become the head. If it was empty, the head and the gap both move on a step in time. The chain
ends when the head takes the gap, or at the horizon.
"""

import math

import numpy as np

from planners.auto.annealing.links import MOST_HOPS, LinkedPlan, pending_cost, update_future
from planners.search.random_numbers import uniform
from psmapf_env.compiled import routine
from psmapf_env.problem.graph import NOBODY, Adjacency

CHAIN_TEMPERATURE = 0.242
LINK_MOVE_COST = 0.005
OFF_STATION_COST = 66.0
"""The costs of a move, and of each step that an agent ends short of a station."""
OVERDRAFT = 1.36
"""How far a chain may go beyond what would be accepted, in the hope of making up for it."""
# What attracts the head to a node, beside its cost.
EMPTY_SCORE = 11.2
TOWARDS_GAP_SCORE = 0.4
SCORE_NOISE = 0.73


@routine
def rewire(moves: Adjacency, linked: LinkedPlan, start: int, head: int) -> None:
    """Try a chain from the link out of a node, and keep it by Metropolis's rule.

    The rise in cost that the rule allows is drawn first, as ``slack``.
    """
    nodes, vertices, to_pivot, futures, _, states = linked
    state = states[0]
    time = start
    state.edits = 0
    weight = nodes[start, head].weight * 1.0
    errand = nodes[start, head].errand
    gap = barred = _cut(linked, time, head)
    slack = -CHAIN_TEMPERATURE * math.log(1 - uniform(state))
    slack += _move_cost(head, gap) + weight * futures[time + 1, gap, errand]
    _mark_around(moves, vertices, gap)
    accepted = False
    for _ in range(MOST_HOPS):
        state.work += 1
        there = _pick(moves, linked, time, head, barred, gap, errand, weight, slack)
        if there == NOBODY:
            break
        displaced = nodes[time + 1, there].before
        if displaced != NOBODY:
            _cut(linked, time, displaced)
        _link(linked, time, head, there)
        slack -= _move_cost(head, there)
        if there == gap:
            accepted = True
            break
        if displaced != NOBODY:
            slack -= weight * futures[time + 1, there, errand]
            head = displaced
            barred = there
            errand, weight = _errand_and_weight(linked, start, time, displaced)
            slack += _move_cost(head, there) + weight * futures[time + 1, there, errand]
            continue
        time += 1
        head = there
        barred = NOBODY
        if to_pivot[head, errand] == 0:
            weight = 0.0
        slack -= weight * pending_cost(to_pivot[head, errand], time == len(nodes) - 1)
        if time == len(nodes) - 1:
            further = vertices[head].to_station - vertices[gap].to_station
            accepted = slack > OFF_STATION_COST * further
            break
        onward = _cut(linked, time, gap)
        slack += _move_cost(gap, onward)
        gap = onward
        _mark_around(moves, vertices, gap)
    if accepted:
        _update_futures(linked, start)
    else:
        _undo(linked)


@routine
def _pick(
    moves: Adjacency,
    linked: LinkedPlan,
    time: int,
    head: int,
    barred: int,
    gap: int,
    errand: int,
    weight: float,
    slack: float,
) -> int:
    """The head's next vertex: the gap if the chain would be accepted, or else the best by score."""
    nodes = linked.nodes
    first = moves.offsets[head]
    chosen = NOBODY
    best = -np.inf
    for edge in range(first - 1, moves.offsets[head + 1]):
        there = moves.targets[edge] if edge >= first else head
        if there == barred or nodes[time, there].after == head:  # the latter would be a swap
            continue
        node = nodes[time + 1, there]
        score = -_move_cost(head, there)
        cost = weight * linked.futures[time + 1, there, errand]
        if node.before != NOBODY:
            if cost > slack + OVERDRAFT:
                continue
            towards_gap = linked.vertices[node.before].beside == gap
            score += TOWARDS_GAP_SCORE - cost if towards_gap else -cost
        elif there != gap:
            score += EMPTY_SCORE - weight * linked.futures[time + 1, gap, errand]
        elif slack + score > cost:
            return there
        else:
            continue
        score += SCORE_NOISE * uniform(linked.states[0])
        if score > best:
            chosen = there
            best = score
    return chosen


@routine
def _move_cost(tail: int, tip: int) -> float:
    return 0.0 if tail == tip else LINK_MOVE_COST


@routine
def _mark_around(moves: Adjacency, vertices: np.ndarray, gap: int) -> None:
    vertices[gap].beside = gap
    for edge in range(moves.offsets[gap], moves.offsets[gap + 1]):
        vertices[moves.targets[edge]].beside = gap


@routine
def _errand_and_weight(linked: LinkedPlan, start: int, time: int, vertex: int) -> tuple[int, float]:
    """Those of a node's agent. Nodes after ``start`` do not know them yet."""
    source = vertex
    for earlier in range(time, start, -1):
        source = linked.nodes[earlier, source].before
    node = linked.nodes[start, source]
    while time > start and node.weight:
        if linked.to_pivot[vertex, node.errand] == 0:
            return node.errand, 0.0
        vertex = linked.nodes[time, vertex].before
        time -= 1
    return node.errand, node.weight * 1.0


@routine
def _cut(linked: LinkedPlan, time: int, tail: int) -> int:
    tip = linked.nodes[time, tail].after
    linked.nodes[time, tail].after = linked.nodes[time + 1, tip].before = NOBODY
    _note(linked, False, time, tail, tip)
    return tip


@routine
def _link(linked: LinkedPlan, time: int, tail: int, tip: int) -> None:
    linked.nodes[time, tail].after = tip
    linked.nodes[time + 1, tip].before = tail
    _note(linked, True, time, tail, tip)


@routine
def _note(linked: LinkedPlan, added: bool, time: int, tail: int, tip: int) -> None:
    edit = linked.edits[linked.states[0].edits]
    edit.added = added
    edit.time = time
    edit.tail = tail
    edit.tip = tip
    linked.states[0].edits += 1


@routine
def _undo(linked: LinkedPlan) -> None:
    for index in range(linked.states[0].edits - 1, -1, -1):
        edit = linked.edits[index]
        linked.nodes[edit.time, edit.tail].after = NOBODY if edit.added else edit.tip
        linked.nodes[edit.time + 1, edit.tip].before = NOBODY if edit.added else edit.tail


@routine
def _update_futures(linked: LinkedPlan, start: int) -> None:
    """Bring up to date the futures that lead into the chain's new links."""
    for index in range(linked.states[0].edits - 1, -1, -1):
        edit = linked.edits[index]
        time = edit.time + 1
        vertex = edit.tip
        while edit.added and time > start and vertex != NOBODY:
            update_future(linked, time, vertex)
            vertex = linked.nodes[time, vertex].before
            time -= 1
