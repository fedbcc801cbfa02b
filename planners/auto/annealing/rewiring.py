"""One proposal of the annealer: a chain of changes that keeps the plan free of conflicts.

A link is cut. That leaves a *head*, an agent with no next node, and a *gap*, a future with no
agent. The head takes another node. If that was somebody's, the head takes over their future, and
they become the head. If it was empty, the head and the gap both move on a step in time. The chain
ends when the head takes the gap, or at the horizon.
"""

import math

import numpy as np

from planners.auto.annealing.lattice import MOST_HOPS, Lattice, appraise, toll
from planners.search.random_numbers import uniform
from psmapf_env.compiled import routine
from psmapf_env.problem.graph import NOBODY, Adjacency

TEMPERATURE = 0.242
MOVE, OFF_STATION = 0.005, 66.0
"""The costs of a move, and of each step that an agent ends short of a station."""
OVERDRAFT = 1.36
"""How far a chain may go beyond what would be accepted, in the hope of making up for it."""
# What draws the head to a node, beside its cost.
EMPTY, TOWARDS_GAP, NOISE = 11.2, 0.4, 0.73


@routine
def rewire(moves: Adjacency, lattice: Lattice, start: int, head: int) -> None:
    """Try a chain from the link out of a node, and keep it by Metropolis's rule.

    The rise in cost that the rule allows is drawn first, as ``slack``.
    """
    nodes, sites, state = lattice.nodes, lattice.sites, lattice.states[0]
    time, state.edits, weight = start, 0, nodes[start, head].weight * 1.0
    gap = barred = _cut(lattice, time, head)
    slack = -TEMPERATURE * math.log(1 - uniform(state))
    slack += MOVE * (gap != head) + weight * nodes[time + 1, gap].future
    _mark_around(moves, sites, gap)
    accepted = False
    for _ in range(MOST_HOPS):
        state.work += 1
        there = _pick(moves, lattice, time, head, barred, gap, weight, slack)
        if there == NOBODY:
            break
        ousted, future = nodes[time + 1, there].before, nodes[time + 1, there].future
        if ousted != NOBODY:
            _cut(lattice, time, ousted)
        _link(lattice, time, head, there)
        slack -= MOVE * (there != head)
        if there == gap:
            accepted = True
            break
        if ousted != NOBODY:
            slack -= weight * future
            head, barred, weight = ousted, there, _weight(lattice, start, time, ousted)
            slack += MOVE * (there != head) + weight * future
            continue
        time, head, barred = time + 1, there, NOBODY
        weight *= sites[head].to_pivot > 0
        slack -= weight * toll(sites[head], time == len(nodes) - 1)
        if time == len(nodes) - 1:
            accepted = slack > OFF_STATION * (sites[head].to_station - sites[gap].to_station)
            break
        onward = _cut(lattice, time, gap)
        slack += MOVE * (onward != gap)
        gap = onward
        _mark_around(moves, sites, gap)
    if accepted:
        _reappraise(lattice, start)
    else:
        _undo(lattice)


@routine
def _pick(
    moves: Adjacency,
    lattice: Lattice,
    time: int,
    head: int,
    barred: int,
    gap: int,
    weight: float,
    slack: float,
) -> int:
    """The head's next vertex: the gap if the chain would be accepted, or else the most alluring."""
    nodes, first = lattice.nodes, moves.offsets[head]
    chosen, best = NOBODY, -np.inf
    for edge in range(first - 1, moves.offsets[head + 1]):
        there = moves.targets[edge] if edge >= first else head
        if there == barred or nodes[time, there].after == head:  # the latter would be a swap
            continue
        node = nodes[time + 1, there]
        lure, cost = -MOVE * (there != head), weight * node.future
        if node.before != NOBODY:
            if cost > slack + OVERDRAFT:
                continue
            lure += TOWARDS_GAP * (lattice.sites[node.before].beside == gap) - cost
        elif there != gap:
            lure += EMPTY - weight * nodes[time + 1, gap].future
        elif slack + lure > cost:
            return there
        else:
            continue
        lure += NOISE * uniform(lattice.states[0])
        if lure > best:
            chosen, best = there, lure
    return chosen


@routine
def _mark_around(moves: Adjacency, sites: np.ndarray, gap: int) -> None:
    sites[gap].beside = gap
    for edge in range(moves.offsets[gap], moves.offsets[gap + 1]):
        sites[moves.targets[edge]].beside = gap


@routine
def _weight(lattice: Lattice, start: int, time: int, vertex: int) -> float:
    """The weight of a node's agent. Nodes after ``start`` do not know it yet."""
    while time > start:
        if lattice.sites[vertex].to_pivot == 0:
            return 0.0
        time, vertex = time - 1, lattice.nodes[time, vertex].before
    return lattice.nodes[time, vertex].weight


@routine
def _cut(lattice: Lattice, time: int, tail: int) -> int:
    tip = lattice.nodes[time, tail].after
    lattice.nodes[time, tail].after = lattice.nodes[time + 1, tip].before = NOBODY
    _note(lattice, False, time, tail, tip)
    return tip


@routine
def _link(lattice: Lattice, time: int, tail: int, tip: int) -> None:
    lattice.nodes[time, tail].after, lattice.nodes[time + 1, tip].before = tip, tail
    _note(lattice, True, time, tail, tip)


@routine
def _note(lattice: Lattice, linked: bool, time: int, tail: int, tip: int) -> None:
    edit = lattice.edits[lattice.states[0].edits]
    edit.linked, edit.time, edit.tail, edit.tip = linked, time, tail, tip
    lattice.states[0].edits += 1


@routine
def _undo(lattice: Lattice) -> None:
    for index in range(lattice.states[0].edits - 1, -1, -1):
        edit = lattice.edits[index]
        lattice.nodes[edit.time, edit.tail].after = NOBODY if edit.linked else edit.tip
        lattice.nodes[edit.time + 1, edit.tip].before = NOBODY if edit.linked else edit.tail


@routine
def _reappraise(lattice: Lattice, start: int) -> None:
    """Bring up to date the futures that lead into the chain's new links."""
    for index in range(lattice.states[0].edits - 1, -1, -1):
        edit = lattice.edits[index]
        time, vertex = edit.time + 1, edit.tip
        while edit.linked and time > start and vertex != NOBODY:
            appraise(lattice, time, vertex)
            time, vertex = time - 1, lattice.nodes[time, vertex].before
