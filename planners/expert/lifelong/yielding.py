"""How the agents without a route make way and park: a flow of least cost over a few steps.

The network is time-expanded as far as the window. In its last layer time stands still, and edges
carry any number of agents on to the stations. The flow starts with everybody at rest, and grows by
successive shortest paths, so the work follows those who must move. Potentials, which begin as
the distance to a free station, keep each search small.

A *node* is ``time * vertices + vertex``, and stands for an agent that is there and must go on.
"""

from typing import NamedTuple

import numpy as np

from planners.expert.lifelong.reservations import Routes
from planners.expert.lifelong.site import Site
from planners.search.frontier import pop, push
from psmapf_env.compiled import kernel, routine
from psmapf_env.problem.distances import UNREACHABLE, spread
from psmapf_env.problem.graph import NOBODY

MOVE = 1024
UNPARKED = 128
"""For each step off a station: an agent takes up no request there, and is in the way."""
HASTE = 1
"""Added to a move in the very next step, since one that can wait may turn out to be needless."""
UNSETTLING = 160
"""Added to a move off a station: one agent would rather walk than have a row of others shift."""
POSTPONED = 64
"""Added to a move after the window, so that none is put off for ever."""

NODE = np.dtype(
    [
        ("came_from", np.int32),  # the vertex from which the flow enters, or NOBODY
        ("holder", np.int32),  # the rank of the route that is here, or NOBODY
        ("parent", np.int32),
        ("via", np.int32),  # the vertex that the parent steps onto, or an arc of the last layer
        ("cost", np.int64),  # from the source of this search; or UNSEEN, or SETTLED
        ("potential", np.int64),  # at most the cost from here to a free station
    ]
)
UNSEEN, SETTLED = 1 << 60, -(1 << 60)
"""Until its search ends, a settled node has its cost in place of its potential."""
FAR = 1 << 36
"""The potential of a node from which no station can be reached."""


class WindowFlow(NamedTuple):
    nodes: np.ndarray  # ((window + 1) * vertices,) NODE
    carried: np.ndarray  # (arcs,) the flow in the last layer
    is_free: np.ndarray  # (vertices,) stations on which no flow ends
    sources: np.ndarray  # (agents,) nodes
    seen: np.ndarray  # (nodes + 1,) those that a search has reached
    heap: np.ndarray
    distance: np.ndarray  # (vertices,)


def empty_network(site: Site, agents: int, window: int) -> WindowFlow:
    vertices, arcs = len(site.period), len(site.reverse)
    return WindowFlow(
        np.empty((window + 1) * vertices, NODE),
        np.empty(arcs, np.int32),
        np.empty(vertices, bool),
        np.empty(agents, np.int32),
        np.empty((window + 1) * vertices + 1, np.int32),
        np.empty(((window + 1) * (arcs + 2 * vertices) + 1, 2), np.int64),
        np.empty(vertices, np.int32),
    )


@kernel
def make_way(
    site: Site,
    routes: Routes,
    network: WindowFlow,
    ranking: np.ndarray,
    targets: np.ndarray,
    traps: np.ndarray,
) -> int:
    """Fill in every agent's next vertex, unless routes leave somebody no way out.

    Returns how many are trapped so. Each row of ``traps`` is then the agent of lowest rank that
    shuts one in, and the vertex and the time at which it does.
    """
    agents, nodes, vertices = routes.agents, network.nodes, len(site.period)
    _lay_routes(site, routes, network, ranking)
    count, trapped = _lay_rests(site, routes, network), 0
    _guess_potentials(site, network)
    for source in network.sources[:count]:
        end, size = _shortest_path(site, network, source)
        if end != NOBODY:
            _augment(site, network, end)
        else:
            node = _culprit(site, network, size)
            traps[trapped, 0] = ranking[nodes[node].holder]
            traps[trapped, 1], traps[trapped, 2] = node % vertices, node // vertices
            trapped += 1
        _close_search(network, end, size)
    for vertex in range(vertices):
        network.distance[vertex] = vertex
    for vertex in range(vertices):
        if nodes[vertices + vertex].came_from != NOBODY:
            network.distance[nodes[vertices + vertex].came_from] = vertex
    for index in range(len(agents)):
        routed = agents[index].length > 0
        targets[index] = routes.paths[index, 1] if routed else network.distance[agents[index].here]
    return trapped


@routine
def _lay_routes(site: Site, routes: Routes, network: WindowFlow, ranking: np.ndarray) -> None:
    nodes, vertices = network.nodes, len(site.period)
    window = len(nodes) // vertices - 1
    for node in range(len(nodes)):
        nodes[node].came_from = nodes[node].holder = NOBODY
    network.carried[:] = 0
    for vertex in range(vertices):
        network.is_free[vertex] = site.is_station[vertex]
    for rank in range(len(ranking)):
        length, path = routes.agents[ranking[rank]].length, routes.paths[ranking[rank]]
        for time in range(min(length, window) + 1 if length else 0):
            nodes[time * vertices + path[time]].holder = rank
        if length > window and path[window] == path[0]:  # it queues there, and keeps the station
            network.is_free[path[0]] = False


@routine
def _lay_rests(site: Site, routes: Routes, network: WindowFlow) -> int:
    """Keep the parked in place until a route comes, and list those who must move."""
    nodes, vertices, count = network.nodes, len(site.period), 0
    window = len(nodes) // vertices - 1
    for index in range(len(routes.agents)):
        time = routes.agents[index].length
        if time > window:
            continue
        vertex = routes.paths[index, time] if time else routes.agents[index].here
        if time == 0 and site.is_station[vertex]:
            while time < window and nodes[(time + 1) * vertices + vertex].holder == NOBODY:
                time += 1
                nodes[time * vertices + vertex].came_from = vertex
            if time == window:
                network.is_free[vertex] = False
                continue
        network.sources[count] = time * vertices + vertex
        count += 1
    return count


@routine
def _guess_potentials(site: Site, network: WindowFlow) -> None:
    distance, queue, size = network.distance, network.seen, 0
    for vertex in range(len(distance)):
        distance[vertex] = 0 if network.is_free[vertex] else UNREACHABLE
        queue[size] = vertex
        size += network.is_free[vertex]
    spread(site.moves, distance, queue, size)
    for first in range(0, len(network.nodes), len(distance)):
        for vertex in range(len(distance)):
            node = network.nodes[first + vertex]
            node.potential, node.cost = min(MOVE * distance[vertex], FAR), UNSEEN


@routine
def _shortest_path(site: Site, network: WindowFlow, source: int) -> tuple[int, int]:
    """A* in the residual network. Gives the node that ends it or NOBODY, and the nodes seen."""
    nodes, heap, seen = network.nodes, network.heap, network.seen
    (offsets, heads), vertices = site.moves, len(site.period)
    last_layer = len(nodes) - vertices
    nodes[source].cost, nodes[source].parent, seen[0] = 0, NOBODY, source
    heap[0, 0], heap[0, 1], waiting, size = 0, source, 1, 1
    while waiting > 0:
        node = pop(heap, waiting)
        waiting -= 1
        if nodes[node].cost == SETTLED:
            continue
        time, here = divmod(node, vertices)
        spent, layer = nodes[node].cost, node - here
        nodes[node].cost, nodes[node].potential = SETTLED, spent
        if layer == last_layer and network.is_free[here]:
            return node, size
        for arc in range(offsets[here] - 2, offsets[here + 1]):
            if arc == offsets[here] - 2:  # take back the step that led here
                before = nodes[node].came_from
                if before == NOBODY:
                    continue
                head, via = layer - vertices + before, NOBODY
                cost = spent - _step_cost(site, before, here, time)
            elif layer == last_layer:
                if arc < offsets[here]:
                    continue
                head, via = layer + heads[arc], arc
                cost = spent + _step_cost(site, here, heads[arc], 0) + POSTPONED
                if network.carried[site.reverse[arc]]:  # take back a move the other way
                    cost = spent - _step_cost(site, heads[arc], here, 0) - POSTPONED
            else:
                via = here if arc < offsets[here] else heads[arc]
                if _in_the_way(nodes, vertices, layer, here, via) != NOBODY:
                    continue
                head, cost = layer + vertices + via, spent + _step_cost(site, here, via, time + 1)
                other = nodes[head].came_from
                if other != NOBODY:  # who must then go elsewhere
                    head, cost = layer + other, cost - _step_cost(site, other, via, time + 1)
            reached = nodes[head]
            if cost < reached.cost:
                seen[size] = head
                size += reached.cost == UNSEEN
                reached.cost, reached.parent, reached.via = cost, node, via
                push(heap, waiting, ((cost + reached.potential) << 20) - size % (1 << 20), head)
                waiting += 1
    return NOBODY, size


@routine
def _step_cost(site: Site, here: int, there: int, time: int) -> int:
    moving = MOVE + HASTE * (time == 1) + UNSETTLING * site.is_station[here]
    return (here != there) * moving + UNPARKED * (not site.is_station[there])


@routine
def _in_the_way(nodes: np.ndarray, vertices: int, layer: int, here: int, there: int) -> int:
    """The node of a route with which this step would collide or swap, or NOBODY."""
    later = layer + vertices
    if nodes[later + there].holder != NOBODY:
        return later + there
    oncoming = nodes[layer + there].holder
    return later + here if oncoming != NOBODY and oncoming == nodes[later + here].holder else NOBODY


@routine
def _augment(site: Site, network: WindowFlow, node: int) -> None:
    nodes, vertices = network.nodes, len(site.period)
    network.is_free[node % vertices] = False
    while nodes[node].parent != NOBODY:
        parent, via = nodes[node].parent, nodes[node].via
        here = parent % vertices
        if via == NOBODY:
            nodes[parent].came_from = NOBODY
        elif parent < len(nodes) - vertices:
            nodes[parent - here + vertices + via].came_from = here
        elif network.carried[site.reverse[via]]:
            network.carried[site.reverse[via]] -= 1
        else:
            network.carried[via] += 1
        node = parent


@routine
def _culprit(site: Site, network: WindowFlow, size: int) -> int:
    """Of the routes that stopped a search, where the one of lowest rank did so first."""
    nodes, (offsets, heads), vertices = network.nodes, site.moves, len(site.period)
    culprit, rank = NOBODY, NOBODY
    for node in network.seen[:size]:
        here = node % vertices
        for arc in range(offsets[here] - 1, offsets[here + 1] * (node < len(nodes) - vertices)):
            there = here if arc < offsets[here] else heads[arc]
            met = _in_the_way(nodes, vertices, node - here, here, there)
            if met != NOBODY and (nodes[met].holder, -met) > (rank, -culprit):
                culprit, rank = met, nodes[met].holder
    return culprit


@routine
def _close_search(network: WindowFlow, end: int, size: int) -> None:
    """Raise the potentials of the settled nodes, under which the path found costs nothing."""
    total = network.nodes[end].potential if end != NOBODY else FAR
    for index in network.seen[:size]:
        node = network.nodes[index]
        if node.cost == SETTLED:
            node.potential = total - node.potential
        node.cost = UNSEEN
