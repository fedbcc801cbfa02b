"""Who is to take which station, by way of which pivot, and when their turn there comes."""

from typing import NamedTuple

import numpy as np

from psmapf_env.compiled import routine, signed
from psmapf_env.observations.navigation.errands import ERRAND, set_finish, set_goal
from psmapf_env.observations.navigation.floor import FAR, TICKS, FloorTables, pivot_serves
from psmapf_env.observations.navigation.ordering import agent_of, sort, sorting_key
from psmapf_env.problem.bookings import arrive_by_way_of, book_turn, next_turn
from psmapf_env.problem.distances import UNREACHABLE
from psmapf_env.problem.graph import NOBODY
from psmapf_env.problem.matching import HIGHEST_COST, Matching, blank_matching, match

_FORBIDDEN = np.float32(HIGHEST_COST)


class Assignment(NamedTuple):
    errands: np.ndarray  # (agents,) ERRAND
    order: np.ndarray  # (agents,) a ``sorting_key`` for each
    free: np.ndarray  # (pivots,) the tick at which each has served those who booked so far
    matching: Matching  # agents, as in ``order``, by stations


def blank_assignment(floor: FloorTables, agents: int) -> Assignment:
    return Assignment(
        errands=np.zeros(agents, ERRAND),
        order=np.empty(agents, np.int64),
        free=np.empty(floor.pivots, np.int64),
        matching=blank_matching(agents, len(floor.goals) - floor.pivots),
    )


@routine
def assign(floor: FloorTables, assignment: Assignment) -> None:
    """From what ``read_agent`` has put in each errand, fill in the rest of it but the route."""
    _rank_by_nearness(floor, assignment)
    latest = _time_arrivals(floor, assignment)
    _weigh_arrivals(assignment.matching.costs, latest)
    _match_stations(floor, assignment)
    _choose_pivots(floor, assignment)
    _book_turns(floor, assignment)


@routine
def _rank_by_nearness(floor: FloorTables, assignment: Assignment) -> None:
    for agent in range(len(assignment.errands)):
        errand = assignment.errands[agent]
        errand.nearest = FAR
        if errand.pending:
            for pivot in range(floor.pivots):
                errand.nearest = min(errand.nearest, _steps_to(floor, errand, pivot))
        assignment.order[agent] = sorting_key(errand.nearest, errand.here, agent)
    sort(assignment.order)


@routine
def _time_arrivals(floor: FloorTables, assignment: Assignment) -> np.int32:
    """Fill the costs with when each agent could be at each station, and give the latest such time.

    Meanwhile the pending agents, nearest first, each take the earliest turn at any pivot.
    """
    errands, order, free, matching = assignment
    free[:] = 0
    latest = np.int32(1)
    for rank in range(len(order)):
        errand = errands[agent_of(order[rank])]
        row = matching.costs[rank]
        if errand.nearest == FAR:
            for station in range(len(row)):
                steps = floor.distance[np.uint32(floor.pivots + station), errand.here]
                row[station] = UNREACHABLE if steps == FAR else steps
        else:
            row[:] = UNREACHABLE
            booked = NOBODY
            earliest = UNREACHABLE
            for pivot in range(floor.pivots):
                steps = _steps_to(floor, errand, pivot)
                if steps < FAR:
                    tick = next_turn(free, pivot, TICKS * steps)
                    leaves = tick // TICKS + floor.service_time[pivot] - errand.service
                    arrive_by_way_of(floor.onward[pivot], leaves, row)
                    if tick < earliest:
                        booked = pivot
                        earliest = tick
            _join_queue(floor, free, errand, booked, errand.nearest)
        for station in range(len(row)):
            latest = max(latest, np.int32(row[station] % UNREACHABLE))
    return latest


@routine
def _weigh_arrivals(times: np.ndarray, latest: np.int32) -> None:
    """Turn each time t into the cost ``t + t**2 + t**4``, which evens out the arrivals.

    On a large floor the higher powers are scaled down, so that no cost reaches HIGHEST_COST.
    """
    square = np.float32(min(1.0, HIGHEST_COST / 4 / float(latest) ** 2))
    fourth = np.float32(min(1.0, HIGHEST_COST / 2 / float(latest) ** 4))
    for row in times:
        for station in range(len(row)):
            time = np.float32(row[station])
            cost = time + time * time * (square + fourth * time * time)
            row[station] = np.int32(cost if time < np.float32(UNREACHABLE) else _FORBIDDEN)


@routine
def _match_stations(floor: FloorTables, assignment: Assignment) -> None:
    errands, order, _, matching = assignment
    match(matching, 0, len(order))
    for station in range(len(matching.row_of)):
        rank = matching.row_of[station]
        if rank != NOBODY:
            reachable = matching.costs[rank, station] < HIGHEST_COST
            errands[agent_of(order[rank])].station = floor.pivots + station if reachable else NOBODY


@routine
def _choose_pivots(floor: FloorTables, assignment: Assignment) -> None:
    """Nearest first, each pending agent takes the pivot that gets it to its station soonest."""
    errands, order, free, _ = assignment
    free[:] = 0
    for key in order:
        errand = errands[agent_of(key)]
        errand.pivot = NOBODY
        if errand.nearest < FAR:
            errand.pivot = _best_pivot(floor, free, errand)
            _join_queue(floor, free, errand, errand.pivot, errand.nearest)
        set_goal(floor, errand)


@routine
def _best_pivot(floor: FloorTables, free: np.ndarray, errand: np.record) -> int:
    """Of two that are as good it takes the nearer. An agent in service stays where it is."""
    best = NOBODY
    least = 1 << 62
    for pivot in range(floor.pivots):
        steps = _steps_to(floor, errand, pivot)
        tick = next_turn(free, pivot, TICKS * steps)
        if errand.station != NOBODY:
            tick += TICKS * floor.onward[pivot, errand.station - floor.pivots]
        may_choose = steps < FAR and (steps == 0 or errand.nearest > 0)
        if may_choose and tick * FAR + steps < least:
            best = pivot
            least = tick * FAR + steps
    return best


@routine
def _book_turns(floor: FloorTables, assignment: Assignment) -> None:
    """Each pivot serves those who chose it in the order of their arrival."""
    errands, order, free, _ = assignment
    queued = 0
    while queued < len(order) and errands[agent_of(order[queued])].pivot != NOBODY:
        agent = signed(agent_of(order[queued]))
        order[queued] = sorting_key(errands[agent].to_goal, errands[agent].here, agent)
        queued += 1
    sort(order[:queued])
    free[:] = last = 0
    for key in order:
        errand = errands[agent_of(key)]
        errand.turn = 0
        if errand.pivot != NOBODY:
            tick = _join_queue(floor, free, errand, errand.pivot, errand.to_goal)
            errand.turn = tick // TICKS
        set_finish(floor, errand)
        last = max(last, errand.finish)
    for errand in errands:
        errand.slack = last - errand.finish


@routine
def _steps_to(floor: FloorTables, errand: np.record, pivot: int) -> int:
    """FAR if the pivot cannot serve the agent."""
    return floor.distance[pivot, errand.here] if pivot_serves(floor, pivot, errand.kind) else FAR


@routine
def _join_queue(
    floor: FloorTables, free: np.ndarray, errand: np.record, pivot: int, arrival: int
) -> int:
    """Gives the tick of the agent's turn."""
    return book_turn(free, pivot, TICKS * arrival, floor.period[pivot] - TICKS * errand.service)
