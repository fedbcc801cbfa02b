"""The search for an augmenting path, best first, over spans of time rather than single nodes.

A span in which a place is free is one state, as in safe-interval planning (Phillips and Likhachev,
2011) and bulk search (Ali and Yakovlev, 2024). Stepping onto a node that an agent of the same copy
holds is a *trade*: the searcher takes over that agent's future, and the search goes on as that
agent, from any point of its past. Those are the arcs of the residual network, so a search that
may trade fails only if the flow cannot carry one more agent.
"""

from typing import NamedTuple

import numpy as np

from planners.search.augmenting import augment
from planners.search.constraints import Constraints, open_until
from planners.search.flows import Flow, any_copy, cut, owner, rival, stay_end
from planners.search.frontier import BACK, FORWARD, STRAY, Frontier, pop, push
from planners.search.heuristics import ANY_FREE, NEAREST, Heuristics, measure
from planners.search.places import copy_of, is_pending, place_of, vertex_of
from planners.search.random_numbers import uniform
from planners.search.timelines import add_span, gap_end, has
from psmapf_env.compiled import kernel, routine
from psmapf_env.problem.distances import UNREACHABLE
from psmapf_env.problem.graph import Adjacency

IGNORE, PRICE, FORBID = range(3)
"""What to do about the conflicts that a flow allows: with other copies, and by following."""

DONE, STUCK, PAUSED, FULL = range(4)
"""Why ``route`` returned."""

TRADE_DELAY = 1
STRAY_DELAY = 4
"""Steps of flowtime charged for a trade, and for ending on a station that is not the target."""
PATIENT_STATES = 4096
"""After so many, a pending agent's search starts again, for any turn at a pivot and not the first.

A turn that looks free but cannot be used would have it try every way to be early.
"""


class Mode(NamedTuple):
    """A search minimises its penalty first, then a weighted sum of arrival time and moves."""

    conflicts: int
    trading: bool = True
    resting: bool = True  # whether a path must stay at its goal until the horizon
    time_weight: int = 8
    move_weight: int = 1
    heuristic_weight: int = 0  # on the steps left, as in weighted A*: less search, a later arrival
    following: bool = True  # the instance's rule. Without it, following anybody is a conflict too.
    bits: int = 1  # the flow's too, for routines that are not given that


class TimeExpanded(NamedTuple):
    flow: Flow
    heuristics: Heuristics
    frontier: Frontier
    constraints: Constraints
    seen: np.ndarray  # timelines of the nodes that this search has left
    history: np.ndarray  # what a conflict costs beyond 1, at [vertex % rows, time]


@kernel
def route(network: TimeExpanded, mode: Mode, orders: np.ndarray, pause_at: int) -> int:
    """Rip up and reroute agents in turn. A row of ``orders`` is an agent, a target and a limit.

    Routines get only the parts of the network that they use: each array adds to compiling.
    """
    flow, heuristics, frontier, constraints, seen, history = network
    states, heap, _ = frontier
    progress = frontier.progress[0]
    offsets = heuristics.arcs.offsets
    times = flow.paths.shape[1]
    while progress.done < len(orders):
        agent = orders[progress.done, 0]
        progress.limit = orders[progress.done, 2]
        if progress.states == 0:
            cut(flow, agent, flow.fixed[agent])
            _choose_row(heuristics, flow.busy, times - 1, progress, orders[progress.done, 1])
            start = states[0]
            time = flow.end[agent]
            start.place = flow.paths[agent, time]
            start.time = time
            floor = _after_queueing(heuristics, flow, constraints.slots, mode, start, progress.row)
            _begin(frontier, mode, times - 1, floor)
        found = -1
        while found < 0 and progress.waiting > 0:
            place = states[heap[0, 1]].place
            if progress.states + (offsets[place + 1] - offsets[place] + 3) * times > len(states):
                return FULL
            if progress.work >= pause_at:
                return PAUSED
            if progress.states > progress.hurry_at:
                break
            found = _expand(
                flow,
                frontier,
                constraints,
                heuristics.arcs,
                heuristics.distance,
                seen,
                history,
                mode,
            )
        for state in range(progress.states):
            for word in range(seen.shape[1]):
                seen[states[state].place, word] = 0
        progress.states = 0
        progress.hurried = found < 0 and progress.waiting > 0
        if progress.hurried:
            continue
        if found < 0:
            return STUCK
        augment(flow, constraints, states, found, agent, mode.resting, mode.following)
        progress.done += 1
    return DONE


@routine
def _choose_row(
    heuristics: Heuristics, busy: np.ndarray, horizon: int, progress: np.record, target: int
) -> None:
    """Find the distances that steer a search. If its target is taken, any free station will do."""
    stations = heuristics.stations
    queue = heuristics.queue
    cached = heuristics.cached
    progress.row = NEAREST
    size = 0
    if target >= 0 and not has(busy, stations[target], horizon):
        progress.row = target % len(cached)
        if cached[progress.row] == target:
            return
        cached[progress.row] = target
        queue[0] = stations[target]
        size = 1
    elif target == NEAREST:
        return
    else:
        progress.row = ANY_FREE
        for station in range(len(stations)):
            if not has(busy, stations[station], horizon):
                queue[size] = stations[station]
                size += 1
    measure(heuristics, progress.row, size)
    progress.work += len(queue) // 16


@routine
def _begin(frontier: Frontier, mode: Mode, horizon: int, floor: int) -> None:
    """Start a search from the place and time of the first state."""
    progress = frontier.progress[0]
    start = frontier.states[0]
    start.parent = -1
    start.via = BACK
    start.penalty = start.delay = start.moves = 0
    frontier.heap[0, 0] = frontier.heap[0, 1] = 0
    progress.states = progress.waiting = 1
    progress.salt = int(uniform(progress) * (1 << 24))
    progress.work += 16 + horizon // 4
    progress.floor = floor
    progress.hurry_at = UNREACHABLE
    if progress.hurried:
        progress.floor = horizon
    elif floor and progress.limit >= horizon and mode.trading:
        progress.hurry_at = PATIENT_STATES


@routine
def _after_queueing(
    heuristics: Heuristics, flow: Flow, slots: np.ndarray, mode: Mode, start: np.record, row: int
) -> int:
    """When a pending agent could arrive, given that it needs a pivot at a time when it is free.

    Without this a search tries every way to be early before it joins the end of a queue.
    """
    if not (is_pending(start.place, flow.bits) and mode.resting):
        return 0
    soonest = UNREACHABLE
    horizon = flow.paths.shape[1] - 1
    for index in range(len(heuristics.pivots)):
        pivot = heuristics.pivots[index]
        turn = start.time + heuristics.to_pivot[index, start.place]
        margin = 0 if mode.conflicts == IGNORE else heuristics.periods[index] - 1
        period = max(1, slots[pivot].period)
        if period > 1:  # a timetable keeps the turns apart
            turn = turn + (slots[pivot].phase - turn) % period
            margin = 0
        probe = max(0, turn - margin)
        while probe <= min(turn + margin, horizon):
            if has(flow.busy, pivot, probe):
                turn = probe + margin + period
            probe += period
        soonest = min(soonest, turn + heuristics.distance[row, pivot])
    return soonest if soonest < UNREACHABLE else 0


@routine
def _expand(
    flow: Flow,
    frontier: Frontier,
    constraints: Constraints,
    arcs: Adjacency,
    distance: np.ndarray,
    seen: np.ndarray,
    history: np.ndarray,
    mode: Mode,
) -> int:
    """Offer all that follows the best state. Returns the state that ends the path, or -1."""
    progress = frontier.progress[0]
    index = pop(frontier.heap, progress.waiting)
    progress.waiting -= 1
    state = frontier.states[index]
    place = state.place
    horizon = flow.paths.shape[1] - 1
    if state.via == STRAY:
        return state.parent
    if has(seen, place, state.time):
        return -1
    first = state.time
    state.last = state.time
    if state.via == FORWARD:
        last = horizon - distance[NEAREST, place]
        last = gap_end(flow.busy, _in_the_way(flow, mode, place), first, last)
        last = gap_end(seen, place, first, last)
        state.last = max(first, open_until(constraints, place, place, first + 1, last))
    else:  # the place is the agent's own, and it could have left at any time since it came
        agent = owner(flow, place, first)
        while first > flow.fixed[agent] and not has(seen, flow.paths[agent, first - 1], first - 1):
            before = flow.paths[agent, first - 1]
            if before != place:
                _offer(frontier, distance, mode, index, before, first - 1, BACK, 0, 0, False)
                break
            first -= 1
    add_span(seen, place, first, state.last)
    if distance[NEAREST, place] == 0 and (state.last == horizon or not mode.resting):
        if distance[progress.row, place] == 0:
            return index
        _offer(frontier, distance, mode, index, place, state.time, STRAY, 0, STRAY_DELAY, False)
    for slot in range(arcs.offsets[place] - 1, arcs.offsets[place + 1]):
        waits = slot < arcs.offsets[place]
        there = place if waits else arcs.targets[slot]
        latest = min(state.last + 1, horizon - distance[NEAREST, there])
        time = (state.last if waits else first) + 1
        while time <= latest:
            until = open_until(constraints, place, there, time, latest)
            _enter(flow, frontier, distance, seen, history, mode, index, there, time, until)
            time = until + 2
    return -1


@routine
def _enter(
    flow: Flow,
    frontier: Frontier,
    distance: np.ndarray,
    seen: np.ndarray,
    history: np.ndarray,
    mode: Mode,
    index: int,
    there: int,
    time: int,
    latest: int,
) -> None:
    """Offer the ways into a place from ``time`` to ``latest``.

    Those are the start of each free span, and both ends of each stay of another agent.
    """
    here = frontier.states[index].place
    in_the_way = _in_the_way(flow, mode, there)
    while time <= latest:
        place = there
        reached = time
        via = FORWARD
        conflicts = 0
        delay = 0
        if has(flow.busy, there, time):
            holder = owner(flow, there, time)
            if time <= flow.fixed[holder] or not mode.trading:
                last = min(latest, flow.fixed[holder]) if mode.trading else latest
                time = stay_end(flow, holder, time, last) + 1
                continue
            place = flow.paths[holder, time - 1]
            reached = time - 1
            via = there
            delay = TRADE_DELAY + max(0, time - flow.arrival[holder])
            next_way = max(time + 1, stay_end(flow, holder, time, latest))
        elif has(flow.busy, in_the_way, time):
            last = stay_end(flow, rival(flow, there, time), time, latest)
            if mode.conflicts == FORBID:
                time = last + 1
                continue
            conflicts = 1
            next_way = max(time + 1, gap_end(flow.busy, there, time, last))
        else:
            next_way = gap_end(flow.busy, in_the_way, time, latest) + 1
        if not has(seen, place, reached):
            spot = there
            if mode.following or mode.conflicts == IGNORE:
                clashes = int(_swaps(flow, mode, here, there, time))
            elif vertex_of(here, flow.bits) == vertex_of(there, flow.bits):
                clashes = 0
            else:  # an agent that is traded with has to leave first, and meets its price then
                behind = (place != there or via == FORWARD) and _is_taken(flow, there, time - 1)
                ahead = time > frontier.states[index].last and _is_taken(flow, here, time)
                clashes = behind + ahead
                spot = here if ahead else there
                if behind:
                    next_way = time + 1
            penalty = conflicts + clashes
            if penalty:
                penalty *= 1 + history[vertex_of(spot, flow.bits) % len(history), time]
            if not clashes or mode.conflicts == PRICE:
                moves = here != there
                _offer(frontier, distance, mode, index, place, reached, via, penalty, delay, moves)
        time = next_way


@routine
def _in_the_way(flow: Flow, mode: Mode, place: int) -> int:
    """The row of ``busy`` that keeps an agent off a place. Other copies may be ignored."""
    return place if mode.conflicts == IGNORE else any_copy(flow, place)


@routine
def _is_taken(flow: Flow, place: int, time: int) -> bool:
    """Whether anybody is on a place's vertex."""
    return has(flow.busy, any_copy(flow, place), time)


@routine
def _swaps(flow: Flow, mode: Mode, here: int, there: int, time: int) -> bool:
    """Whether a move meets an agent coming the other way that it cannot trade futures with."""
    if mode.conflicts == IGNORE or here == there or not _is_taken(flow, there, time - 1):
        return False
    same_copy = place_of(vertex_of(there, flow.bits), copy_of(here, flow.bits), flow.bits)
    for other in range(1 if mode.trading else 0, 1 << flow.bits):
        if has(flow.busy, same_copy ^ other, time - 1):
            goes_to = flow.paths[owner(flow, same_copy ^ other, time - 1), time]
            if vertex_of(goes_to, flow.bits) == vertex_of(here, flow.bits):
                return True
    return False


@routine
def _offer(
    frontier: Frontier,
    distance: np.ndarray,
    mode: Mode,
    parent: int,
    place: int,
    time: int,
    via: int,
    penalty: int,
    delay: int,
    moves: bool,
) -> None:
    """Put a state on the heap, with these costs on top of its parent's."""
    states = frontier.states
    progress = frontier.progress[0]
    state = states[progress.states]
    before = states[parent]
    state.place = place
    state.time = time
    state.parent = parent
    state.via = via
    state.penalty = before.penalty + penalty
    state.delay = before.delay + delay
    state.moves = before.moves + moves
    ahead = distance[progress.row, place]
    arrival = state.delay + time + ahead
    if arrival > progress.limit:
        return
    if is_pending(place, mode.bits):
        arrival = max(arrival, progress.floor + state.delay)
    cost = mode.time_weight * arrival + mode.move_weight * (state.moves + ahead)
    cost += mode.heuristic_weight * ahead
    tie = (min(ahead, 4095) << 4) | (((place + progress.salt) * 2654435761) >> 20) & 15
    key = (min(state.penalty, (1 << 20) - 1) << 42) | (min(cost, (1 << 26) - 1) << 16) | tie
    push(frontier.heap, progress.waiting, key, progress.states)
    progress.states += 1
    progress.waiting += 1
    progress.work += 1
