"""How the agents without a route make way and park: a flow of least cost over a few steps.

The network is time-expanded as far as the window. In its last layer time stands still, and edges
carry any number of agents on to the stations. The flow starts with everybody at rest, and grows by
successive shortest paths (Ahuja, Magnanti and Orlin, 1993), so the work follows those who must
move. Potentials, which begin as the cost to a free station, keep each search small.

With no following the flow keeps a step clear of the routes. Its own agents may follow each other,
which a flow cannot forbid, so of such a line only the first moves.

A *node* is ``vertex * LAYERS + time``, and stands for an agent that is there and must go on.
"""

from typing import NamedTuple

import numpy as np

from planners.search.frontier import pop, push
from planners.search.rolling.reservations import Reservations
from planners.search.rolling.tables import RouteTables
from psmapf_env.compiled import kernel, routine
from psmapf_env.problem.distances import UNREACHABLE, spread
from psmapf_env.problem.graph import NOBODY

WINDOW = 4
"""How many steps ahead those without a route look. Twice as many cost double, and gain nothing."""
LAYERS = WINDOW + 1

EFFORT = 8_000
LEAST_EFFORT = 16
"""The searches of one flow share so many nodes, and each may see at least so many.

One that needs more is given up, if its agent's move can be put off. In a crowd, the last few
searches would take most of the time, to settle moves that the next step plans afresh.
"""

MOVE_COST = 1024
UNPARKED = 128
"""For each step off a station: an agent takes up no request there, and is in the way."""
UNSETTLING = 160
"""Added to a move off a station: one agent would rather walk than have a row of others shift."""
POSTPONED = 64
"""Added to such a move after the window, so that none is put off for ever."""

FLOW_NODE = np.dtype(
    [
        ("came_from", np.int32),  # the vertex from which the flow enters, or NOBODY
        ("holder", np.int32),  # the rank of the route that is here, IMMOBILE, WALL or NOBODY
        ("parent", np.int32),
        ("via", np.int32),  # the vertex that the parent steps onto, or an arc of the last layer
        ("cost", np.int64),  # from the source of this search; or UNSEEN, or SETTLED
        ("rise", np.int64),  # of its potential, over the first guess
    ]
)
IMMOBILE = -2
"""The holder of a node whose agent cannot move yet."""
WALL = -3
"""The holder of a node of a pod that no robot carries. Not even the last layer leads through."""
UNSEEN = 1 << 60
SETTLED = -(1 << 60)
"""Until its search ends, a settled node has its cost in place of its rise."""
CUT_OFF = 1 << 44
"""The potential of a node from which no station can be reached."""


class WindowFlow(NamedTuple):
    """A vertex's nodes and arcs are blanked when a flow first comes to it."""

    nodes: np.ndarray  # (vertices * LAYERS,) FLOW_NODE
    carried: np.ndarray  # (arcs,) the flow in the last layer
    blanked: np.ndarray  # (vertices + 1,) in which flow; and in the last slot, which this one is
    is_free: np.ndarray  # (vertices,) stations on which no flow ends
    distance: np.ndarray  # (vertices,) to those that were free before the first search
    sources: np.ndarray  # (agents,) nodes
    seen: np.ndarray  # (nodes + 1,) those that a search has reached
    heap: np.ndarray


def empty_flow(floor: RouteTables, agents: int) -> WindowFlow:
    """The system hands out only the pages that are touched."""
    vertices = len(floor.period)
    arcs = len(floor.reverse)
    return WindowFlow(
        nodes=np.empty(LAYERS * vertices, FLOW_NODE),
        carried=np.empty(arcs, np.int32),
        blanked=np.zeros(vertices + 1, np.int64),
        is_free=np.zeros(vertices, bool),
        distance=np.full(vertices, UNREACHABLE, np.int32),
        sources=np.empty(agents, np.int32),
        seen=np.empty(LAYERS * vertices + 1, np.int32),
        heap=np.empty((LAYERS * (arcs + 2 * vertices) + 1, 2), np.int64),
    )


@kernel
def make_way(
    floor: RouteTables,
    routes: Reservations,
    flow: WindowFlow,
    ranking: np.ndarray,
    eager: bool,
    targets: np.ndarray,
    traps: np.ndarray,
) -> int:
    """Fill in every agent's next vertex, unless routes leave somebody no way out.

    Returns how many are trapped so. Each row of ``traps`` is then the agent of lowest rank that
    shuts one in, and the vertex and the time at which it does. An ``eager`` flow makes each move
    as early as it can, lest it be held up. Any other puts it off, as it may turn out needless.
    """
    flow.blanked[-1] += 1
    _lay_routes(floor, routes, flow, ranking)
    count = _lay_rests(floor, routes, flow)
    trapped = 0
    if count:
        _measure_to_free_stations(floor, flow)
    share = max(EFFORT // max(count, 1), LEAST_EFFORT)
    for time in range(LAYERS):
        for source in flow.sources[:count]:
            if source % LAYERS != time:
                continue
            most = share if _can_be_put_off(floor, source, eager) else len(flow.seen)
            end, total, size = _shortest_path(floor, flow, source, eager, most)
            if end != NOBODY:
                _augment(floor, flow, end)
            elif total == CUT_OFF:
                node = _culprit(floor, flow, size)
                traps[trapped, 0] = ranking[flow.nodes[node].holder]
                traps[trapped, 1], traps[trapped, 2] = divmod(node, LAYERS)
                trapped += 1
            _close_search(floor, flow, total, size)
    for index, agent in enumerate(routes.agents):
        targets[index] = _next_vertex(floor, routes, flow, agent)
    return trapped


@routine
def _can_be_put_off(floor: RouteTables, source: int, eager: bool) -> bool:
    """Whether an agent is parked in the open and need not move yet. In a lane it must prepare."""
    vertex, time = divmod(source, LAYERS)
    in_the_open = floor.moves.offsets[vertex + 1] - floor.moves.offsets[vertex] > 2
    return bool(time > 0 and not eager and in_the_open and floor.is_station[vertex])


@routine
def _node_at(floor: RouteTables, flow: WindowFlow, vertex: int, time: int) -> np.record:
    if flow.blanked[vertex] != flow.blanked[-1]:
        flow.blanked[vertex] = flow.blanked[-1]
        for node in flow.nodes[vertex * LAYERS : (vertex + 1) * LAYERS]:
            node.came_from = node.holder = NOBODY
            node.cost = UNSEEN
            node.rise = 0
        flow.carried[floor.moves.offsets[vertex] : floor.moves.offsets[vertex + 1]] = 0
    return flow.nodes[vertex * LAYERS + time]


@routine
def _lay_routes(
    floor: RouteTables, routes: Reservations, flow: WindowFlow, ranking: np.ndarray
) -> None:
    for station in floor.stations:
        flow.is_free[station] = True
    for rank, index in enumerate(ranking):
        agent = routes.agents[index]
        for place in range(agent.stops):
            stop = routes.stops[agent.start + place]
            if stop.first - floor.gap > WINDOW:
                break
            goes_on = place + 1 < agent.stops
            last = stop.last + floor.gap if goes_on else stop.last
            for time in range(max(stop.first - floor.gap, 0), min(last, WINDOW) + 1):
                _node_at(floor, flow, stop.vertex, time).holder = rank
            # One who queues on a station keeps it. One whose route ends in the window joins the
            # flow, and must find a station left for it.
            if place == 0 and stop.last >= WINDOW and (goes_on or stop.last > WINDOW):
                flow.is_free[stop.vertex] = False


@routine
def _lay_rests(floor: RouteTables, routes: Reservations, flow: WindowFlow) -> int:
    """Keep the parked in place until a route comes, and list those who must move."""
    count = 0
    for agent in routes.agents:
        vertex = agent.here
        time = agent.held
        for step in range(1, min(agent.held, WINDOW) + 1):
            node = _node_at(floor, flow, vertex, step)
            if node.holder == NOBODY:
                node.holder = WALL if agent.fixed else IMMOBILE
        if agent.stops:
            end = routes.stops[agent.start + agent.stops - 1]
            vertex = end.vertex
            time = max(end.last, agent.held)
        elif floor.is_station[vertex]:
            while time < WINDOW and _node_at(floor, flow, vertex, time + 1).holder == NOBODY:
                time += 1
                flow.nodes[vertex * LAYERS + time].came_from = vertex
            if time >= WINDOW:
                flow.is_free[vertex] = False
                continue
        if time <= WINDOW:
            _node_at(floor, flow, vertex, time)
            flow.sources[count] = vertex * LAYERS + time
            count += 1
    return count


@routine
def _measure_to_free_stations(floor: RouteTables, flow: WindowFlow) -> None:
    """Unless they are the same as last time."""
    same = True
    size = 0
    for station in floor.stations:
        same &= flow.is_free[station] == (flow.distance[station] == 0)
        if flow.is_free[station]:
            flow.seen[size] = station
            size += 1
    if not same:
        flow.distance[:] = UNREACHABLE
        for station in flow.seen[:size]:
            flow.distance[station] = 0
        spread(floor.moves, flow.distance, flow.seen, size)


@routine
def _first_guess(floor: RouteTables, flow: WindowFlow, vertex: int) -> int:
    """At most the cost from a vertex to a free station."""
    guess = (MOVE_COST + UNPARKED) * flow.distance[vertex]
    return guess if floor.is_station[vertex] else guess - UNPARKED


@routine
def _shortest_path(
    floor: RouteTables, flow: WindowFlow, source: int, eager: bool, most: int
) -> tuple[int, int, int]:
    """A* in the residual network, until it has seen ``most`` nodes.

    Gives the node that ends the path, or NOBODY; a bound on its cost, which is CUT_OFF if there is
    no path; and how many nodes were seen.
    """
    nodes = flow.nodes
    heap = flow.heap
    offsets = floor.moves.offsets
    nodes[source].cost = heap[0, 0] = 0
    nodes[source].parent = NOBODY
    flow.seen[0] = heap[0, 1] = source
    waiting = size = 1
    while waiting > 0:
        node = pop(heap, waiting)
        waiting -= 1
        spent = nodes[node].cost
        if spent == SETTLED:
            continue
        here, time = divmod(node, LAYERS)
        if size > most:
            return NOBODY, spent + _first_guess(floor, flow, here) + nodes[node].rise, size
        nodes[node].cost = SETTLED
        nodes[node].rise = spent
        if time == WINDOW and flow.is_free[here]:
            return node, spent, size
        for arc in range(offsets[here] - 2, offsets[here + 1]):
            there, then, via, cost = _residual_arc(floor, flow, here, time, arc, eager)
            if there == NOBODY:
                continue
            reached = nodes[there * LAYERS + then]
            if spent + cost < reached.cost:
                if reached.cost == UNSEEN:
                    flow.seen[size] = there * LAYERS + then
                    size += 1
                reached.cost = spent + cost
                reached.parent = node
                reached.via = via
                estimate = reached.cost + _first_guess(floor, flow, there) + reached.rise
                newest_first = (min(estimate, 1 << 42) << 20) - size % (1 << 20)
                push(heap, waiting, newest_first, there * LAYERS + then)
                waiting += 1
    return NOBODY, CUT_OFF, size


@routine
def _residual_arc(
    floor: RouteTables, flow: WindowFlow, here: int, time: int, arc: int, eager: bool
) -> tuple[int, int, int, int]:
    """The vertex and the time that an arc leads to, its ``via`` and its cost; or NOBODY first.

    The two numbers before a vertex's own arcs stand for taking back a step, and for waiting.
    """
    offsets, heads = floor.moves
    if arc == offsets[here] - 2:
        there = flow.nodes[here * LAYERS + time].came_from
        if there != NOBODY:
            return there, time - 1, NOBODY, -_step_cost(floor, there, here, time, eager)
    elif time < WINDOW:
        there = here if arc < offsets[here] else heads[arc]
        other = _node_at(floor, flow, there, time + 1).came_from
        if _in_the_way(flow.nodes, here, there, time) == NOBODY:
            cost = _step_cost(floor, here, there, time + 1, eager)
            if other == NOBODY:
                return there, time + 1, there, cost
            return other, time, there, cost - _step_cost(floor, other, there, time + 1, eager)
    elif arc >= offsets[here] and _node_at(floor, flow, heads[arc], time).holder != WALL:
        there = heads[arc]
        if flow.carried[floor.reverse[arc]]:  # take back a move the other way
            return there, time, arc, -_step_cost(floor, there, here, LAYERS, eager)
        return there, time, arc, _step_cost(floor, here, there, LAYERS, eager)
    return NOBODY, 0, 0, 0


@routine
def _step_cost(floor: RouteTables, here: int, there: int, time: int, eager: bool) -> int:
    """For a step that ends at ``time``, which is LAYERS for any after the window."""
    cost = 0 if floor.is_station[there] else UNPARKED
    if here == there:
        return cost
    if floor.is_station[here]:
        cost += UNSETTLING + (POSTPONED if time == LAYERS else 0) + (time if eager else 0)
    return cost + MOVE_COST + (1 if time == 1 and not eager else 0)


@routine
def _in_the_way(nodes: np.ndarray, here: int, there: int, time: int) -> int:
    """The node of an agent with which a step from ``time`` would collide or swap, or NOBODY."""
    target = there * LAYERS + time + 1
    left = here * LAYERS + time + 1
    if nodes[target].holder != NOBODY:
        return target
    oncoming = nodes[target - 1].holder
    return left if oncoming >= 0 and oncoming == nodes[left].holder else NOBODY


@routine
def _augment(floor: RouteTables, flow: WindowFlow, node: int) -> None:
    nodes = flow.nodes
    flow.is_free[node // LAYERS] = False
    while nodes[node].parent != NOBODY:
        parent = nodes[node].parent
        via = nodes[node].via
        here, time = divmod(parent, LAYERS)
        if via == NOBODY:
            nodes[parent].came_from = NOBODY
        elif time < WINDOW:
            nodes[via * LAYERS + time + 1].came_from = here
        elif flow.carried[floor.reverse[via]]:
            flow.carried[floor.reverse[via]] -= 1
        else:
            flow.carried[via] += 1
        node = parent


@routine
def _culprit(floor: RouteTables, flow: WindowFlow, size: int) -> int:
    """Of the routes that stopped a search, the node where the one of lowest rank did so first.

    There is one: with no route in the way the agent could stay, and a station is left for it.
    """
    offsets, heads = floor.moves
    culprit = NOBODY
    worst = (NOBODY, 0)
    for node in flow.seen[:size]:
        here, time = divmod(node, LAYERS)
        if time == WINDOW:
            continue
        for arc in range(offsets[here] - 1, offsets[here + 1]):
            met = _in_the_way(flow.nodes, here, here if arc < offsets[here] else heads[arc], time)
            if met != NOBODY and (flow.nodes[met].holder, -time) > worst:
                culprit = met
                worst = (flow.nodes[met].holder, -time)
    assert culprit != NOBODY
    return culprit


@routine
def _close_search(floor: RouteTables, flow: WindowFlow, total: int, size: int) -> None:
    """Raise the potentials of the settled nodes, under which the path found costs nothing."""
    for index in flow.seen[:size]:
        node = flow.nodes[index]
        if node.cost == SETTLED:
            node.rise = total - node.rise - _first_guess(floor, flow, index // LAYERS)
        node.cost = UNSEEN


@routine
def _next_vertex(
    floor: RouteTables, routes: Reservations, flow: WindowFlow, agent: np.record
) -> int:
    here = agent.here
    stops = routes.stops
    (offsets, heads) = floor.moves
    if agent.stops:
        return stops[agent.start + 1].vertex if stops[agent.start].last == 0 else here
    for there in heads[offsets[here] : offsets[here + 1]]:
        if _node_at(floor, flow, there, 1).came_from == here:
            return here if floor.gap and stops[there].last >= 0 else there
    return here
