"""PPP's second phase done plainly: an explicit OR-Tools network, built anew for each horizon."""

import numpy as np
from ortools.graph.python.max_flow import SimpleMaxFlow

from planners.job import Clock
from planners.paper.ppp import reach_pivots
from planners.paper.ppp.orders import priority_order
from planners.search.router import Router
from psmapf_env import Instance


def reservations(instance: Instance, order: str) -> list[np.ndarray] | None:
    """Each agent's vertices until the flow takes over, from our own first phase."""
    router = Router(instance, Clock())
    if reach_pivots(router, priority_order(instance, order, 0)) is not None:
        return None
    flow = router.flow
    return [path[: fixed + 1] >> 1 for path, fixed in zip(flow.paths, flow.fixed, strict=True)]


def least_horizon(instance: Instance, reserved: list[np.ndarray]) -> int | None:
    """None if no horizon will do, which is decided at the last arrival at a pivot."""
    horizon = max(map(len, reserved)) - 1
    if not fits(instance, reserved, horizon, np.arange(instance.graph.num_vertices)):
        return None
    while not fits(instance, reserved, horizon, instance.stations):
        horizon += 1
    return horizon


def fits(instance: Instance, reserved: list[np.ndarray], horizon: int, goals: np.ndarray) -> bool:
    """Whether a flow carries every agent from the end of its reservation to one of ``goals``."""
    size, edges = instance.graph.num_vertices, instance.graph.edges
    tails, heads = np.concatenate(
        [edges, edges[:, ::-1], np.arange(size).repeat(2).reshape(-1, 2)]
    ).T
    arcs = {pair: arc for arc, pair in enumerate(zip(tails.tolist(), heads.tolist(), strict=True))}
    free, allowed = np.ones((horizon + 1, size), bool), np.ones((horizon, len(tails)), bool)
    for path in reserved:
        free[np.arange(len(path) - 1), path[:-1]] = False
        for time in range(len(path) - 1):
            allowed[time, arcs[path[time + 1], path[time]]] = False  # that would be a swap

    entries = 2 + 2 * np.arange(free.size).reshape(free.shape)  # each node's exit is its entry + 1
    starts = np.array([entries[len(path) - 1, path[-1]] for path in reserved])
    solver, source, sink = SimpleMaxFlow(), 0, 1
    for origin, target in (
        (np.full(len(starts), source), starts),
        (entries[free], entries[free] + 1),
        (entries[:-1, tails][allowed] + 1, entries[1:, heads][allowed]),
        (entries[-1, goals] + 1, np.full(len(goals), sink)),
    ):
        solver.add_arcs_with_capacity(origin, target, np.ones(len(origin), np.int64))
    if solver.solve(source, sink) != solver.OPTIMAL:
        raise RuntimeError("OR-Tools found no maximum flow")
    return solver.optimal_flow() == len(reserved)
