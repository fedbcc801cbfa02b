"""A random-key encoding of plans, and simulated annealing over it.

An agent's *keys* are its goal, lead, thrift and salt (see ``board.AGENT``), and the construction
turns the fleet's keys into a plan. The search changes a few, builds the plan anew, and keeps the
change if that is not much worse.
"""

from collections.abc import Iterator

import numpy as np

from planners.auto.crowded.board import Board, make_board, plan_of
from planners.auto.crowded.construction import Construction
from planners.job import PIVOT_OBJECTIVES, Job
from psmapf_env.problem.distances import distance_table
from psmapf_env.problem.instance import Instance
from psmapf_env.problem.periods import service_periods
from psmapf_env.problem.plan import Plan

MOST_ENTRIES = 1 << 24
"""With more pivots times vertices than this, each agent heads for the nearest pivot."""
OVERHEAD = 1_000
"""The work that a try costs in Python."""
TEMPERATURE, SOFTNESS, MEAN = 0.3, 3.0, 0.3
"""In steps: the usual rise that is accepted at first, and the width of the soft maximum. Last, the
weight of the mean time of service."""
PARKING_LEAD = -20
"""At first, those who only have to park let the pending go before them."""
CHANGES = {"parking": 1, "pivot": 1, "lead": 2, "thrift": 1, "salt": 5, "fleet": 0.6}
"""How often each kind of change is tried."""
MOST_THRIFT = 8


def first_board(instance: Instance) -> Board:
    """The fleet at its origins, with the keys that do best on average."""
    graph, pivots = instance.graph, instance.pivots
    if 1 < len(pivots) <= MOST_ENTRIES // graph.num_vertices:
        board = make_board(instance, distance_table(graph, pivots))
        _share_pivots(instance, board)
    else:
        board = make_board(instance, instance.pivot_distance[None].copy())
    board.agents["lead"] = np.where(instance.pending, 0, PARKING_LEAD)
    return board


def _share_pivots(instance: Instance, board: Board) -> None:
    """Nearest first, each pending agent takes a pivot that is near and would serve it soon."""
    periods, free_at = service_periods(instance) + 0.5, np.zeros(len(instance.pivots))
    pending = np.flatnonzero(instance.pending)
    for agent in pending[instance.pivot_distance[instance.origins[pending]].argsort(kind="stable")]:
        way = board.distance[:, instance.origins[agent]]
        starts = np.maximum(way, free_at)
        goal = board.agents["goal"][agent] = (starts + 0.7 * way).argmin()
        free_at[goal] = starts[goal] + periods[goal]


def anneal(job: Job, work: float) -> Iterator[Plan]:
    """Ever better plans, until the work is done."""
    instance, rng = job.instance, np.random.default_rng(job.seed)
    start, construction = first_board(instance), Construction(instance, job.clock)
    keys = kept = start.agents
    least, kept_energy, spent = np.inf, np.inf, 0
    while spent < work:
        fresh = start._replace(vertices=start.vertices.copy(), counts=start.counts.copy())
        board = construction.finish(fresh._replace(agents=keys.copy()))
        spent += board.counts["work"][0] + OVERHEAD
        cost, energy = _appraise(job, board)
        if cost < least:
            least = cost
            yield plan_of(instance, board)
        if energy < kept_energy + TEMPERATURE * (1 - spent / work) * rng.exponential():
            kept, kept_energy = keys, energy
        keys = _changed(kept, instance, start.distance, rng)


def _appraise(job: Job, board: Board) -> tuple[int, float]:
    """The objective, and a smooth stand-in for it that nearly every change of a plan moves."""
    served = board.agents["served"][job.instance.pending]
    times = served if job.objective in PIVOT_OBJECTIVES else board.agents["arrived"]
    if job.objective.endswith("flowtime"):
        return times.sum(), times.sum() / np.sqrt(len(times))
    last = times.max()
    soft_maximum = last + SOFTNESS * np.log(np.exp((times - last) / SOFTNESS).sum())
    return last, soft_maximum + MEAN * served.sum() / max(len(served), 1)


def _changed(
    keys: np.ndarray, instance: Instance, distance: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """A copy with a new key for one pending agent or all, or with new ways to park for some."""
    keys, pending = keys.copy(), np.flatnonzero(instance.pending)
    shares = np.cumsum(list(CHANGES.values()))
    kind = list(CHANGES)[shares.searchsorted(rng.random() * shares[-1])]
    if kind == "parking" or not len(pending):
        agents = rng.integers(len(keys), size=1 + len(keys) // 8)
        keys["salt"][agents] = rng.integers(1 << 30)
        keys["lead"][agents[~instance.pending[agents]]] = rng.integers(PARKING_LEAD, 3)
        return keys
    key = keys[agent := pending[rng.integers(len(pending))]]
    if kind == "pivot":
        way = distance[:, instance.origins[agent]]
        key["goal"] = (way * rng.uniform(1, 3, len(way))).argmin()
    elif kind == "lead":
        key["lead"] += 3 * rng.normal()
    elif kind == "thrift":
        key["thrift"] = rng.integers(MOST_THRIFT)
    elif kind == "salt":
        key["salt"] = rng.integers(1 << 30)
    else:
        ways = distance[keys["goal"][pending], instance.origins[pending]]
        keys["lead"][pending] += (rng.normal() * ways).astype(int)
    return keys
