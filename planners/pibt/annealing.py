"""Squeezing a plan into fewer steps by annealing."""

import math

import numpy as np

from planners.pibt.fleet import uniform
from psmapf_env.compiled import kernel, routine
from psmapf_env.world.state import NOBODY

NODE = np.dtype(
    [("before", np.int32), ("after", np.int32), ("weight", np.float32), ("future", np.float32)]
)
SITE = np.dtype([("to_pivot", np.int32), ("to_station", np.int32), ("weight", np.float32), ("fine", np.float32), ("beside", np.int32)])
HEAT = np.dtype([("random", np.int64), ("work", np.int64), ("k", np.float64, (16,))])
Q = np.array([0.242, 0.005, 0.0411, 0.0157, 2.1177, 0.2303, 1.1368, 0.0078, 0.7316, 60, 0.0024, 1.3563, 65.8937, 13.2149, 0.3981, 0.0])


@kernel
def anneal(moves, nodes, sites, heats, undo, limit) -> bool:
    heat = heats[0]
    while heat.work < limit:
        _look_ahead(nodes, sites, heat)
        for vertex in range(len(sites)):
            nodes[0, vertex].weight = sites[vertex].weight
        for time in range(len(nodes) - 1):
            for vertex in range(len(sites)):
                if nodes[time, vertex].after != NOBODY:
                    _rewire(moves, nodes, sites, heat, undo, time, vertex)
            for vertex in range(len(sites)):
                node = nodes[time + 1, vertex]
                if node.before != NOBODY:
                    node.weight = nodes[time, node.before].weight * (sites[vertex].to_pivot > 0)
        heat.work += nodes.size
        if _reweigh(nodes, sites, heat) == 0:
            return True
    return False


@routine
def _toll(site, last, heat):
    if last:
        return heat.k[4] + heat.k[5] * site.to_pivot
    return heat.k[2] + heat.k[3] * site.to_pivot


@routine
def _look_ahead(nodes, sites, heat):
    end = len(nodes) - 1
    for time in range(end, 0, -1):
        for vertex in range(len(sites)):
            _value(nodes, sites, heat, time, vertex)


@routine
def _value(nodes, sites, heat, time, vertex):
    node, site = nodes[time, vertex], sites[vertex]
    node.future = 0
    if site.to_pivot:
        node.future = _toll(site, time == len(nodes) - 1, heat)
        if node.after != NOBODY:
            node.future += nodes[time + 1, node.after].future


@routine
def _reweigh(nodes, sites, heat):
    faults, end = 0, len(nodes) - 1
    for vertex in range(len(sites)):
        site = sites[vertex]
        if site.weight:
            site.weight += (1 - site.weight) * heat.k[7]
        site.fine += (heat.k[12] * site.to_station - site.fine) * heat.k[7]
    for vertex in range(len(sites)):
        if nodes[end, vertex].before == NOBODY:
            continue
        if sites[vertex].to_station:
            faults += 1
            sites[vertex].fine += heat.k[10]
        if nodes[end, vertex].weight:
            faults += 1
            origin = vertex
            for time in range(end, 0, -1):
                origin = nodes[time, origin].before
            sites[origin].weight += heat.k[6]
    return faults


@routine
def _weight(nodes, sites, start, time, vertex):
    while time > start:
        if sites[vertex].to_pivot == 0:
            return 0.0
        vertex = nodes[time, vertex].before
        time -= 1
    return nodes[time, vertex].weight


@routine
def _rewire(moves, nodes, sites, heat, undo, start, head):
    time, gap, end = start, nodes[start, head].after, len(nodes) - 1
    weight = nodes[time, head].weight * 1.0
    slack = -heat.k[0] * math.log(1 - uniform(heat))
    slack += heat.k[1] * (gap != head) + weight * nodes[time + 1, gap].future
    undo[0, 0], undo[0, 1], undo[0, 2] = time, head, gap
    nodes[time, head].after = nodes[time + 1, gap].before = NOBODY
    cut, old, done, marked = 1, gap, False, NOBODY
    for hop in range(int(heat.k[9])):
        heat.work += 1
        if marked != gap:
            marked = sites[gap].beside = gap
            for edge in range(moves.offsets[gap], moves.offsets[gap + 1]):
                sites[moves.targets[edge]].beside = gap
        first, degree = moves.offsets[head], moves.offsets[head + 1] - moves.offsets[head]
        there, best = NOBODY, -np.inf
        for edge in range(first - 1, first + degree):
            other = moves.targets[edge] if edge >= first else head
            if other == old or nodes[time, other].after == head:
                continue
            node = nodes[time + 1, other]
            gain = -heat.k[1] * (other != head)
            if node.before != NOBODY:
                gain += heat.k[14] * (sites[node.before].beside == gap) - weight * node.future
                if slack - weight * node.future < -heat.k[11]:
                    continue
            elif other == gap:
                if slack + gain - weight * node.future > 0:
                    there, done = other, True
                    break
                continue
            else:
                gain += heat.k[13] - 2 - weight * nodes[time + 1, gap].future
            gain += heat.k[8] * uniform(heat)
            if gain > best:
                there, best = other, gain
        if there == NOBODY:
            break
        node = nodes[time + 1, there]
        ousted = node.before
        nodes[time, head].after, node.before = there, head
        undo[cut, 0], undo[cut, 1], undo[cut, 2] = ~time, head, there
        cut += 1
        if done:
            break
        slack -= heat.k[1] * (there != head)
        if ousted != NOBODY:
            slack -= weight * node.future
            head, old = ousted, there
            weight = _weight(nodes, sites, start, time, head)
            slack += heat.k[1] * (there != head) + weight * node.future
            nodes[time, head].after = NOBODY
            undo[cut, 0], undo[cut, 1], undo[cut, 2] = time, head, there
            undo[cut - 1, 0], undo[cut, 0] = time, ~time
            undo[cut - 1, 1], undo[cut, 1] = head, node.before
            cut += 1
            continue
        time += 1
        weight *= sites[there].to_pivot > 0
        slack -= weight * _toll(sites[there], time == end, heat)
        if time == end:
            done = slack + sites[gap].fine - sites[there].fine > 0
            break
        head, old, onward = there, NOBODY, nodes[time, gap].after
        slack += heat.k[1] * (onward != gap)
        nodes[time, gap].after = nodes[time + 1, onward].before = NOBODY
        undo[cut, 0], undo[cut, 1], undo[cut, 2] = time, gap, onward
        cut += 1
        gap = onward
    for entry in range(cut - 1, -1, -1):
        time, tail, tip = undo[entry, 0], undo[entry, 1], undo[entry, 2]
        if done:
            if time < 0:
                for back in range(~time + 1, start, -1):
                    _value(nodes, sites, heat, back, tip)
                    tip = nodes[back, tip].before
                    if tip == NOBODY:
                        break
        elif time < 0:
            nodes[~time, tail].after = nodes[~time + 1, tip].before = NOBODY
        else:
            nodes[time, tail].after, nodes[time + 1, tip].before = tip, tail


def squeeze(plan, budget, seed=0, floor=1):
    from psmapf_env.problem.plan import Plan
    instance, paths = plan.instance, plan.paths.T
    nodes = np.zeros((len(paths), instance.graph.num_vertices), NODE)
    nodes["before"] = nodes["after"] = NOBODY
    times = np.arange(len(paths) - 1)[:, None]
    nodes["after"][times, paths[:-1]], nodes["before"][times + 1, paths[1:]] = paths[1:], paths[:-1]
    sites = np.zeros(instance.graph.num_vertices, SITE)
    sites["to_pivot"], sites["to_station"] = instance.pivot_distance, instance.station_distance
    sites["weight"][instance.origins] = instance.pending
    sites["fine"] = Q[12] * sites["to_station"]
    heats = np.zeros(1, HEAT); heats["k"] = Q; heats["random"] = seed
    undo = np.empty((200, 3), np.int32)
    trace = []
    while plan.makespan > floor:
        nodes = nodes[: plan.makespan]
        nodes["after"][-1] = NOBODY
        if not anneal(instance.graph.adjacency, nodes, sites, heats, undo, int(budget)):
            break
        path = [instance.origins]
        for layer in nodes["after"][:-1]:
            path.append(layer[path[-1]])
        plan = Plan.from_paths(instance, np.array(path).T).until_solved()
        trace.append((plan.makespan, int(heats["work"][0]) // 100000))
    return plan, trace
