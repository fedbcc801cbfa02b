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

from planners.expert.lifelong.reservations import Routes
from planners.expert.lifelong.site import Site
from planners.search.frontier import pop, push
from psmapf_env.compiled import routine
from psmapf_env.problem.distances import UNREACHABLE, spread
from psmapf_env.problem.graph import NOBODY

WINDOW = 4
"""How many steps ahead those without a route look. Twice as many cost double, and gain nothing."""
LAYERS = WINDOW + 1

MOVE = 1024
UNPARKED = 128
"""For each step off a station: an agent takes up no request there, and is in the way."""
UNSETTLING = 160
"""Added to a move off a station: one agent would rather walk than have a row of others shift."""
POSTPONED = 64
"""Added to such a move after the window, so that none is put off for ever."""

NODE = np.dtype(
    [
        ("came_from", np.int32),  # the vertex from which the flow enters, or NOBODY
        ("holder", np.int32),  # the rank of the route that is here, or HELD, or NOBODY
        ("parent", np.int32),
        ("via", np.int32),  # the vertex that the parent steps onto, or an arc of the last layer
        ("cost", np.int64),  # from the source of this search; or UNSEEN, or SETTLED
        ("rise", np.int64),  # of its potential, over the first guess
    ]
)
HELD = -2
"""The holder of a node whose agent cannot move yet."""
UNSEEN, SETTLED = 1 << 60, -(1 << 60)
"""Until its search ends, a settled node has its cost in place of its rise."""
FAR = 1 << 44
"""The potential of a node from which no station can be reached."""


class WindowFlow(NamedTuple):
    """A vertex's nodes and arcs are blanked when a flow first comes to it."""

    nodes: np.ndarray  # (vertices * LAYERS,) NODE
    carried: np.ndarray  # (arcs,) the flow in the last layer
    blanked: np.ndarray  # (vertices + 1,) in which flow; and in the last slot, which this one is
    is_free: np.ndarray  # (vertices,) stations on which no flow ends
    distance: np.ndarray  # (vertices,) to those that were free before the first search
    sources: np.ndarray  # (agents,) nodes
    seen: np.ndarray  # (nodes + 1,) those that a search has reached
    heap: np.ndarray


def empty_flow(site: Site, agents: int) -> WindowFlow:
    """The system hands out only the pages that are touched."""
    vertices, arcs = len(site.period), len(site.reverse)
    return WindowFlow(
        np.empty(LAYERS * vertices, NODE),
        np.empty(arcs, np.int32),
        np.zeros(vertices + 1, np.int64),
        np.zeros(vertices, bool),
        np.full(vertices, UNREACHABLE, np.int32),
        np.empty(agents, np.int32),
        np.empty(LAYERS * vertices + 1, np.int32),
        np.empty((LAYERS * (arcs + 2 * vertices) + 1, 2), np.int64),
    )


@routine
def make_way(
    site: Site,
    routes: Routes,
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
    _lay_routes(site, routes, flow, ranking)
    count, trapped = _lay_rests(site, routes, flow), 0
    if count:
        _measure_to_free_stations(site, flow)
    for source in flow.sources[:count]:
        end, size = _shortest_path(site, flow, source, eager)
        if end != NOBODY:
            _augment(site, flow, end)
        else:
            node = _culprit(site, flow, size)
            traps[trapped, 0] = ranking[flow.nodes[node].holder]
            traps[trapped, 1], traps[trapped, 2] = divmod(node, LAYERS)
            trapped += 1
        _close_search(site, flow, end, size)
    for index in range(len(targets)):
        targets[index] = _next_vertex(site, routes, flow, routes.agents[index])
    return trapped


@routine
def _node_at(site: Site, flow: WindowFlow, vertex: int, time: int) -> np.record:
    if flow.blanked[vertex] != flow.blanked[-1]:
        flow.blanked[vertex] = flow.blanked[-1]
        for node in flow.nodes[vertex * LAYERS : (vertex + 1) * LAYERS]:
            node.came_from, node.holder, node.cost, node.rise = NOBODY, NOBODY, UNSEEN, 0
        flow.carried[site.moves.offsets[vertex] : site.moves.offsets[vertex + 1]] = 0
    return flow.nodes[vertex * LAYERS + time]


@routine
def _lay_routes(site: Site, routes: Routes, flow: WindowFlow, ranking: np.ndarray) -> None:
    for station in site.stations:
        flow.is_free[station] = True
    for rank in range(len(ranking)):
        agent = routes.agents[ranking[rank]]
        for place in range(agent.stops):
            stop = routes.stops[agent.start + place]
            if stop.first - site.gap > WINDOW:
                break
            last = stop.last + site.gap * (place + 1 < agent.stops)
            for time in range(max(stop.first - site.gap, 0), min(last, WINDOW) + 1):
                _node_at(site, flow, stop.vertex, time).holder = rank
            if place == 0 and stop.last >= WINDOW:  # it queues there, and keeps the station
                flow.is_free[stop.vertex] = False


@routine
def _lay_rests(site: Site, routes: Routes, flow: WindowFlow) -> int:
    """Keep the parked in place until a route comes, and list those who must move."""
    count = 0
    for agent in routes.agents:
        vertex, time = agent.here, agent.held
        for step in range(1, min(agent.held, WINDOW) + 1):
            node = _node_at(site, flow, vertex, step)
            node.holder = HELD if node.holder == NOBODY else node.holder
        if agent.stops:
            end = routes.stops[agent.start + agent.stops - 1]
            vertex, time = end.vertex, max(end.last, agent.held)
        elif site.is_station[vertex]:
            while time < WINDOW and _node_at(site, flow, vertex, time + 1).holder == NOBODY:
                time += 1
                flow.nodes[vertex * LAYERS + time].came_from = vertex
            if time >= WINDOW:
                flow.is_free[vertex] = False
                continue
        if time <= WINDOW:
            _node_at(site, flow, vertex, time)
            flow.sources[count] = vertex * LAYERS + time
            count += 1
    return count


@routine
def _measure_to_free_stations(site: Site, flow: WindowFlow) -> None:
    """Unless they are the same as last time."""
    distance, queue, size, same = flow.distance, flow.seen, 0, True
    for station in site.stations:
        same &= flow.is_free[station] == (distance[station] == 0)
        queue[size] = station
        size += flow.is_free[station]
    if not same:
        distance[:] = UNREACHABLE
        for station in queue[:size]:
            distance[station] = 0
        spread(site.moves, distance, queue, size)


@routine
def _first_guess(site: Site, flow: WindowFlow, vertex: int) -> int:
    """At most the cost from a vertex to a free station."""
    return (MOVE + UNPARKED) * flow.distance[vertex] - UNPARKED * (not site.is_station[vertex])


@routine
def _shortest_path(site: Site, flow: WindowFlow, source: int, eager: bool) -> tuple[int, int]:
    """A* in the residual network. Gives the node that ends it or NOBODY, and the nodes seen."""
    nodes, heap, seen, (offsets, heads) = flow.nodes, flow.heap, flow.seen, site.moves
    nodes[source].cost, nodes[source].parent, seen[0] = 0, NOBODY, source
    heap[0, 0], heap[0, 1], waiting, size = 0, source, 1, 1
    while waiting > 0:
        node = pop(heap, waiting)
        waiting -= 1
        if nodes[node].cost == SETTLED:
            continue
        (here, time), spent = divmod(node, LAYERS), nodes[node].cost
        nodes[node].cost, nodes[node].rise = SETTLED, spent
        if time == WINDOW and flow.is_free[here]:
            return node, size
        for arc in range(offsets[here] - 2, offsets[here + 1]):
            if arc == offsets[here] - 2:  # take back the step that led here
                there, then, via = nodes[node].came_from, time - 1, NOBODY
                if there == NOBODY:
                    continue
                cost = spent - _step_cost(site, there, here, time, eager)
            elif time == WINDOW:
                if arc < offsets[here]:
                    continue
                there, then, via = heads[arc], time, arc
                _node_at(site, flow, there, then)
                cost = spent + _step_cost(site, here, there, LAYERS, eager)
                if flow.carried[site.reverse[arc]]:  # take back a move the other way
                    cost = spent - _step_cost(site, there, here, LAYERS, eager)
            else:
                via = here if arc < offsets[here] else heads[arc]
                other = _node_at(site, flow, via, time + 1).came_from
                if _in_the_way(nodes, here, via, time) != NOBODY:
                    continue
                there, then = via, time + 1
                cost = spent + _step_cost(site, here, via, then, eager)
                if other != NOBODY:  # who must then go elsewhere
                    cost -= _step_cost(site, other, via, then, eager)
                    there, then = other, time
            head = there * LAYERS + then
            reached = nodes[head]
            if cost < reached.cost:
                seen[size] = head
                size += reached.cost == UNSEEN
                reached.cost, reached.parent, reached.via = cost, node, via
                estimate = min(cost + _first_guess(site, flow, there) + reached.rise, 1 << 42)
                push(heap, waiting, (estimate << 20) - size % (1 << 20), head)
                waiting += 1
    return NOBODY, size


@routine
def _step_cost(site: Site, here: int, there: int, time: int, eager: bool) -> int:
    """For a step that ends at ``time``, which is LAYERS for any after the window."""
    unsettling = (UNSETTLING + POSTPONED * (time == LAYERS)) * site.is_station[here]
    timing = time * site.is_station[here] if eager else time == 1
    return (here != there) * (MOVE + unsettling + timing) + UNPARKED * (not site.is_station[there])


@routine
def _in_the_way(nodes: np.ndarray, here: int, there: int, time: int) -> int:
    """The node of an agent with which a step from ``time`` would collide or swap, or NOBODY."""
    target, left = there * LAYERS + time + 1, here * LAYERS + time + 1
    if nodes[target].holder != NOBODY:
        return target
    oncoming = nodes[target - 1].holder
    return left if oncoming >= 0 and oncoming == nodes[left].holder else NOBODY


@routine
def _augment(site: Site, flow: WindowFlow, node: int) -> None:
    nodes = flow.nodes
    flow.is_free[node // LAYERS] = False
    while nodes[node].parent != NOBODY:
        parent, via = nodes[node].parent, nodes[node].via
        here, time = divmod(parent, LAYERS)
        if via == NOBODY:
            nodes[parent].came_from = NOBODY
        elif time < WINDOW:
            nodes[via * LAYERS + time + 1].came_from = here
        elif flow.carried[site.reverse[via]]:
            flow.carried[site.reverse[via]] -= 1
        else:
            flow.carried[via] += 1
        node = parent


@routine
def _culprit(site: Site, flow: WindowFlow, size: int) -> int:
    """Of the routes that stopped a search, the node where the one of lowest rank did so first."""
    nodes, (offsets, heads) = flow.nodes, site.moves
    culprit, worst = NOBODY, (NOBODY, 0)
    for node in flow.seen[:size]:
        here, time = divmod(node, LAYERS)
        for arc in range(offsets[here] - 1, offsets[here + 1] * (time < WINDOW)):
            met = _in_the_way(nodes, here, here if arc < offsets[here] else heads[arc], time)
            if met != NOBODY and (nodes[met].holder, -time) > worst:
                culprit, worst = met, (nodes[met].holder, -time)
    return culprit


@routine
def _close_search(site: Site, flow: WindowFlow, end: int, size: int) -> None:
    """Raise the potentials of the settled nodes, under which the path found costs nothing."""
    total = flow.nodes[end].rise if end != NOBODY else FAR
    for index in flow.seen[:size]:
        node = flow.nodes[index]
        if node.cost == SETTLED:
            node.rise = total - node.rise - _first_guess(site, flow, index // LAYERS)
        node.cost = UNSEEN


@routine
def _next_vertex(site: Site, routes: Routes, flow: WindowFlow, agent: np.record) -> int:
    here, stops, (offsets, heads) = agent.here, routes.stops, site.moves
    if agent.stops:
        return stops[agent.start + (stops[agent.start].last == 0)].vertex
    for there in heads[offsets[here] : offsets[here + 1]]:
        if _node_at(site, flow, there, 1).came_from == here:
            return here if site.gap and stops[there].last >= 0 else there
    return here
