"""Robots with random timing, which check an executor by rules of their own."""

import heapq
from itertools import zip_longest

from planners import Executor


def service_time(instance, agent, vertex):
    """None unless the vertex is a pivot that serves the agent."""
    kinds = dict(zip_longest(instance.pivots.tolist(), instance.pivot_kinds or ()))
    if vertex not in kinds or instance.kinds[agent] not in (None, kinds[vertex]):
        return None
    times = instance.service_time
    return times if isinstance(times, int) else times[kinds[vertex]]


def execute(plan, rng):
    """Run a plan to its end, and count the steps. A robot holds both ends of the edge it is on.

    Robots differ in speed by a factor of up to a hundred, and now and then one breaks down. A
    report may be delivered again, at any later time.
    """
    instance, executor = plan.instance, Executor(plan)
    offsets, targets = (array.tolist() for array in instance.graph.adjacency)
    here, paces = instance.origins.tolist(), (100 ** rng.random(instance.num_agents)).tolist()
    unserved = set(instance.pending.nonzero()[0].tolist())
    held, busy, arrivals, now, steps = set(here), {}, [], 0.0, 0
    reports = []
    while not executor.finished:
        ready = executor.ready()
        for agent in ready.keys() - busy.keys():
            busy[agent] = there = ready[agent]
            if there != here[agent]:
                assert there in targets[offsets[here[agent]] : offsets[here[agent] + 1]]
                assert there not in held, "two robots on a vertex"
                held.add(there)
            heapq.heappush(arrivals, (now + paces[agent] / (1 - rng.random()), agent))
        assert arrivals, "a deadlock"
        now, agent = heapq.heappop(arrivals)
        there = busy.pop(agent)
        if there == here[agent]:
            assert service_time(instance, agent, there)
            unserved.remove(agent)
        else:
            held.remove(here[agent])
            if service_time(instance, agent, there) == 0:
                unserved.discard(agent)
        here[agent], steps = there, steps + 1
        reports.append((agent, executor.step(agent)))
        executor.arrived(*reports[-1])
        executor.arrived(*reports[rng.integers(len(reports))])
    assert not busy and not unserved and instance.is_station[here].all(), "it ended too soon"
    return steps
