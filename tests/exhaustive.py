"""Exhaustive search over joint states: the truth about tiny instances.

It follows the rules of the world and nothing else, and shares no code with the packages.
Agents are interchangeable but for being pending, so a state is two sets of vertices, as bit masks:
those that are occupied, and those with a pending agent. The second has a layer of bits for each
kind of errand, and for each number of steps that an agent has stood on its pivot.
"""

import functools
import heapq
import itertools


def best_cost(instance, objective):
    """The least value of any of the four objectives, or None if the instance is unsolvable."""
    if objective in ("makespan", "flowtime"):
        return best_makespan(instance) if objective == "makespan" else best_flowtime(instance)
    costs = best_service(instance, objective)
    return None if costs is None else costs[0]


def best_makespan(instance):
    """The least makespan, or None if the instance is unsolvable."""
    world = _World(instance)
    seen, layer, steps = {world.start}, {world.start}, 0
    while layer:
        if any(not pending and not occupied & ~world.stations for occupied, pending in layer):
            return steps
        layer = {after for state in layer for after in world.successors(*state)} - seen
        seen |= layer
        steps += 1
    return None


def best_flowtime(instance):
    """The least flowtime over plans of any length, or None if the instance is unsolvable.

    A third set holds the agents that have parked for good. Each step costs 1 for every other.
    """
    if best_makespan(instance) is None:
        return None
    world = _World(instance)
    start = (*world.start, 0)
    best, heap = {start: 0}, [(0, start)]
    while True:
        cost, state = heapq.heappop(heap)
        occupied, pending, parked = state
        if cost > best[state]:
            continue
        if parked == occupied:
            return cost
        later = cost + (occupied & ~parked).bit_count()
        options = [(later, (*after, parked)) for after in world.successors(*state)]
        may_park = set(_members(occupied & world.stations & ~parked))
        may_park -= world.errands(pending).keys()
        options += [(cost, (occupied, pending, parked | 1 << vertex)) for vertex in may_park]
        for total, after in options:
            if total < best.get(after, total + 1):
                best[after] = total
                heapq.heappush(heap, (total, after))


def best_service(instance, objective):
    """The least ``pivot_makespan`` or ``pivot_flowtime``, and the least makespan that goes with it.

    None if the instance is unsolvable.
    """
    world = _World(instance)
    best, heap = {world.start: (0, 0)}, [((0, 0), world.start)]
    while heap:
        (cost, steps), state = heapq.heappop(heap)
        occupied, pending = state
        if (cost, steps) > best[state]:
            continue
        if not pending and not occupied & ~world.stations:
            return cost, steps
        waiting = pending.bit_count()
        later = cost + (waiting if objective == "pivot_flowtime" else min(waiting, 1)), steps + 1
        for after in world.successors(*state):
            if after not in best or later < best[after]:
                best[after] = later
                heapq.heappush(heap, (later, after))
    return None


class _World:
    def __init__(self, instance):
        self.size = instance.graph.num_vertices
        self.around = [[vertex] for vertex in range(self.size)]
        for u, v in instance.graph.edges.tolist():
            self.around[u].append(v)
            self.around[v].append(u)
        self.near = [sum(1 << vertex for vertex in around) for around in self.around]
        self.stations, self.following = _mask(instance.stations), instance.following
        pivot_kinds = instance.pivot_kinds or [None] * len(instance.pivots)
        self.kind_at = dict(zip(instance.pivots.tolist(), pivot_kinds, strict=True))
        self.kinds = list(dict.fromkeys([None, *pivot_kinds]))
        times = instance.service_time
        self.service_time = dict.fromkeys(self.kinds, times) if isinstance(times, int) else times
        self.depth = 1 + max(self.service_time.values())
        kinds = map(self.kinds.index, instance.kinds)
        bits = map(
            self._pending_bit, instance.origins.tolist(), kinds, instance.service_done.tolist()
        )
        self.start = _mask(instance.origins), sum(itertools.compress(bits, instance.tasked))

    def successors(self, occupied, pending, parked=0):
        """The states one step on. Agents choose in turn, and equal partial choices merge."""
        errands = self.errands(pending)
        if not self.following:  # those who are hemmed in and not pending have nothing to decide
            hemmed_in = (v for v in range(self.size) if not self.near[v] & ~occupied)
            parked |= sum(1 << vertex for vertex in hemmed_in if vertex not in errands)
        undecided = occupied & ~parked
        partial = {(parked, 0, 0)}  # targets taken, those taken by pending agents, arcs barred
        for vertex in _members(undecided):
            undecided ^= 1 << vertex
            own_arcs = ((1 << self.size) - 1) << vertex * self.size
            grown = set()
            for target in self.around[vertex]:
                place, arc = 1 << target, self._arc(vertex, target)
                if target != vertex and occupied & place and not self.following:
                    continue
                still_pending = 0
                if vertex in errands:
                    kind, stood = errands[vertex]
                    steps = stood + 1 if target == vertex else 0
                    still_pending = self._pending_bit(target, kind, steps)
                swap = self._arc(target, vertex) if undecided & place else 0
                grown |= {
                    (taken | place, waiting | still_pending, barred & ~own_arcs | swap)
                    for taken, waiting, barred in partial
                    if not taken & place and not barred & arc
                }
            partial = grown
        return [(taken, waiting) for taken, waiting, _ in partial]

    def errands(self, pending):
        """For the vertex of each pending agent, its kind and the steps of service that are done."""
        return {bit % self.size: divmod(bit // self.size, self.depth) for bit in _members(pending)}

    def _pending_bit(self, vertex, kind, stood):
        """The bit of a tasked agent that has stood there so long, or none if that serves it."""
        if vertex not in self.kind_at or self.kinds[kind] not in (None, self.kind_at[vertex]):
            stood = 0
        elif stood >= self.service_time[self.kind_at[vertex]]:
            return 0
        return 1 << ((kind * self.depth + stood) * self.size + vertex)

    def _arc(self, tail, head):
        return 1 << (tail * self.size + head)


def _mask(vertices):
    return sum(1 << vertex for vertex in vertices.tolist())


@functools.lru_cache(maxsize=1 << 16)
def _members(mask):
    return [vertex for vertex in range(mask.bit_length()) if mask >> vertex & 1]
