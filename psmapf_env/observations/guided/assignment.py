"""Who is to take which station, by way of which pivot, and when their turn there comes."""

from typing import NamedTuple

import numpy as np

from psmapf_env.compiled import routine
from psmapf_env.observations.guided.atlas import FAR, TICKS, Atlas
from psmapf_env.observations.guided.ordering import agent_of, sort, sorting_key
from psmapf_env.problem.distances import UNREACHABLE
from psmapf_env.problem.graph import NOBODY
from psmapf_env.problem.matching import HIGHEST_COST, Matching, blank_matching, match

_FORBIDDEN = np.float32(HIGHEST_COST)

GUIDE = np.dtype(
    [
        ("here", np.uint32),
        ("pending", np.bool_),
        ("service", np.int32),  # the steps of its service that are done
        ("pivot", np.int32),  # a number among the atlas's goals, or NOBODY
        ("station", np.int32),  # likewise
        ("goal", np.int32),  # the pivot if it has one, or else the station
        ("nearest", np.int32),  # steps to the nearest pivot; FAR if it is not bound for one
        ("to_goal", np.int32),  # steps, as if alone
        ("turn", np.int32),  # when it is to stand on the pivot
        ("left", np.int32),  # when it is to stand on the station
        ("slack", np.int32),  # how much later the fleet's last is
        # Its route, which is chosen afterwards:
        ("steps", np.int32),  # how many arcs of it are kept
        ("next", np.uint32),  # the vertex that it leads to first
    ],
    align=True,
)


class Assignment(NamedTuple):
    guides: np.ndarray  # (agents,) GUIDE
    order: np.ndarray  # (agents,) a ``sorting_key`` for each
    free: np.ndarray  # (pivots,) the tick at which each has served those who booked so far
    matching: Matching  # agents, as in ``order``, by stations


def blank_assignment(atlas: Atlas, agents: int) -> Assignment:
    pivots, stations = atlas.onward.shape
    guides, order = np.zeros(agents, GUIDE), np.empty(agents, np.int64)
    return Assignment(guides, order, np.empty(pivots, np.int64), blank_matching(agents, stations))


@routine
def assign(atlas: Atlas, assignment: Assignment) -> None:
    """From each guide's ``here`` and ``pending``, fill in the rest of it but the route."""
    _rank_by_nearness(atlas, assignment)
    latest = _time_arrivals(atlas, assignment)
    _weigh_arrivals(assignment.matching.costs, latest)
    _match_stations(assignment)
    _choose_pivots(atlas, assignment)
    _book_turns(atlas, assignment)


@routine
def _rank_by_nearness(atlas: Atlas, assignment: Assignment) -> None:
    for agent in range(len(assignment.guides)):
        guide = assignment.guides[agent]
        guide.nearest = FAR
        for pivot in range(len(assignment.free) * guide.pending):
            guide.nearest = min(guide.nearest, atlas.distance[pivot, guide.here])
        assignment.order[agent] = sorting_key(guide.nearest, guide.here, agent)
    sort(assignment.order)


@routine
def _time_arrivals(atlas: Atlas, assignment: Assignment) -> np.int32:
    """Fill the costs with when each agent could be at each station, and give the latest such time.

    Meanwhile the pending agents, nearest first, each take the earliest turn at any pivot.
    """
    free, latest = assignment.free, np.int32(1)
    to_stations = atlas.distance[len(free) :]
    free[:] = 0
    for rank in range(len(assignment.order)):
        guide = assignment.guides[agent_of(assignment.order[rank])]
        row, here = assignment.matching.costs[rank], guide.here
        if guide.nearest == FAR:
            for station in range(len(row)):
                steps = to_stations[station, here]
                row[station] = UNREACHABLE if steps == FAR else steps
        else:
            row[:] = UNREACHABLE
            booked, earliest = NOBODY, UNREACHABLE
            for pivot in range(len(free)):
                if atlas.distance[pivot, here] < FAR:
                    tick = max(TICKS * atlas.distance[pivot, here], free[pivot])
                    onward, turn = atlas.onward[pivot], tick // TICKS + _stay(atlas, guide)
                    for station in range(len(row)):
                        row[station] = min(row[station], np.int32(turn + onward[station]))
                    if tick < earliest:
                        booked, earliest = pivot, tick
            _join_queue(atlas, free, booked, guide.nearest, guide.service)
        for station in range(len(row)):
            latest = max(latest, np.int32(row[station] & UNREACHABLE - 1))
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
def _match_stations(assignment: Assignment) -> None:
    matching = assignment.matching
    match(matching, 0, len(matching.costs))
    for station in range(len(matching.row_of)):
        rank = matching.row_of[station]
        if rank != NOBODY:
            reachable = matching.costs[rank, station] < HIGHEST_COST
            guide = assignment.guides[agent_of(assignment.order[rank])]
            guide.station = len(assignment.free) + station if reachable else NOBODY


@routine
def _choose_pivots(atlas: Atlas, assignment: Assignment) -> None:
    """Nearest first again, each pending agent takes the pivot that gets it to its station soonest.

    Of two that are as good it takes the nearer. One that is in service stays where it is.
    """
    free = assignment.free
    free[:] = 0
    for key in assignment.order:
        guide, least = assignment.guides[agent_of(key)], 1 << 62
        guide.pivot = NOBODY
        for pivot in range(len(free) * (guide.nearest < FAR)):
            steps = atlas.distance[pivot, guide.here]
            tick = max(TICKS * steps, free[pivot])
            if guide.station != NOBODY:
                tick += TICKS * atlas.onward[pivot, guide.station - len(free)]
            may_choose = steps < FAR and (steps == 0 or guide.nearest > 0)
            if may_choose and tick * FAR + steps < least:
                guide.pivot, least = pivot, tick * FAR + steps
        if guide.pivot != NOBODY:
            _join_queue(atlas, free, guide.pivot, guide.nearest, guide.service)
        guide.goal = guide.station if guide.pivot == NOBODY else guide.pivot
        guide.to_goal = 0 if guide.goal == NOBODY else atlas.distance[guide.goal, guide.here]


@routine
def _book_turns(atlas: Atlas, assignment: Assignment) -> None:
    """Each pivot serves those who chose it in the order of their arrival."""
    guides, order, free = assignment.guides, assignment.order, assignment.free
    queued = 0
    while queued < len(order) and guides[agent_of(order[queued])].pivot != NOBODY:
        agent = agent_of(order[queued])
        order[queued] = sorting_key(guides[agent].to_goal, guides[agent].here, agent)
        queued += 1
    sort(order[:queued])
    free[:] = longest = 0
    for key in order:
        guide = guides[agent_of(key)]
        guide.turn, guide.left = 0, guide.to_goal
        if guide.pivot != NOBODY:
            guide.turn = guide.left = max(guide.to_goal, free[guide.pivot] // TICKS)
            _join_queue(atlas, free, guide.pivot, guide.to_goal, guide.service)
            guide.left += _stay(atlas, guide)
            if guide.station != NOBODY:
                guide.left += atlas.onward[guide.pivot, guide.station - len(free)]
        longest = max(longest, guide.left)
    for guide in guides:
        guide.slack = longest - guide.left


@routine
def _stay(atlas: Atlas, guide: np.record) -> int:
    """The steps of service that a pending agent has left."""
    return atlas.service_time - guide.service


@routine
def _join_queue(atlas: Atlas, free: np.ndarray, pivot: int, arrival: int, done: int) -> None:
    free[pivot] = max(free[pivot], TICKS * arrival) + atlas.period[pivot] - TICKS * done
