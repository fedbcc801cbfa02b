"""Sharing the pending agents out among the pivots, so that all the queues end in time."""

import numpy as np

from psmapf_env.problem.distances import UNREACHABLE
from psmapf_env.problem.instance import Instance

CANDIDATES = 12
"""An agent is offered only its nearest pivots. Load moves further by going from one to the next."""
LATENESS = 50
"""The cost of the squared steps by which a queue overruns, where a squared distance costs 1."""
HIGHEST_ARC_COST = 1 << 32
"""Costs are cut off here, so that the solver's sums cannot overflow."""


def balance_pivots(
    instance: Instance, distances: np.ndarray, periods: np.ndarray, horizon: int
) -> np.ndarray:
    """A pivot's number for each agent, by a minimum-cost flow.

    ``distances`` is ``(agents, pivots)``, with UNREACHABLE for a pivot of another kind, and
    ``periods`` has the steps that each pivot takes an agent.
    """
    from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

    count, pivots = distances.shape
    onward = instance.station_distance[instance.pivots].astype(float)
    sink = count + pivots
    nearest = np.argsort(distances, axis=1, kind="stable")[:, :CANDIDATES]
    agents, ranks = np.nonzero(np.take_along_axis(distances, nearest, 1) < UNREACHABLE)
    chosen = nearest[agents, ranks]
    steps = distances[agents, chosen].astype(float)
    walking = steps**2 + LATENESS * horizon * (steps + onward[chosen] - horizon).clip(0) ** 2

    servers = np.sort(chosen)  # a turn for each agent that might come
    turns = np.arange(len(servers)) - np.searchsorted(servers, servers)
    parked = (distances.min(axis=0) + onward)[servers] + turns * periods[servers]
    queueing = LATENESS * (parked - horizon).clip(0) ** 2

    solver = SimpleMinCostFlow()
    solver.add_arcs_with_capacity_and_unit_cost(
        np.concatenate([agents, count + servers]),
        np.concatenate([count + chosen, np.full(len(servers), sink)]),
        np.ones(2 * len(agents), np.int64),
        np.concatenate([walking, queueing]).clip(0, HIGHEST_ARC_COST).astype(np.int64),
    )
    solver.set_nodes_supplies(np.arange(sink + 1), np.repeat([1, 0, -count], [count, pivots, 1]))
    if solver.solve() != solver.OPTIMAL:
        raise RuntimeError("bug: the agents could not be shared out among the pivots")
    return chosen[solver.flows(np.arange(len(agents))) > 0]
