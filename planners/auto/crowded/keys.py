"""A random-key encoding of plans, and simulated annealing over it.

An agent's *keys* are its goal, head start, cost of a move and salt (see ``board.BOARD_AGENT``), and
the construction turns the fleet's keys into a plan. The search changes a few, builds the plan anew,
and keeps the change if that is not much worse.
"""

from collections.abc import Iterator

import numpy as np

from planners.auto.crowded.board import Board, make_board, plan_of
from planners.auto.crowded.construction import Construction
from planners.auto.portfolio import has_room_for_pivot_table
from planners.job import PIVOT_OBJECTIVES, Job
from planners.search.places import own_pivots_only
from psmapf_env.problem.distances import distance_table
from psmapf_env.problem.errands import pivot_distances
from psmapf_env.problem.instance import Instance, service_of
from psmapf_env.problem.periods import service_periods
from psmapf_env.problem.plan import Plan

OVERHEAD = 1_000
"""The work that a try costs in Python."""
KEYS_TEMPERATURE = 0.3
SOFTNESS = 3.0
MEAN = 0.3
"""In steps: the usual rise that is accepted at first, and the width of the soft maximum. Last, the
weight of the mean time of service."""
PARKING_HEAD_START = -20
"""At first, those who only have to park let the pending go before them."""
CHANGES = {"parking": 1, "pivot": 1, "head_start": 2, "move_cost": 1, "salt": 5, "fleet": 0.6}
"""How often each change is tried."""
MOST_MOVE_COST = 8


def first_board(instance: Instance) -> Board:
    """The fleet at its origins, with the keys that do best on average."""
    if _chooses_pivots(instance):
        board = make_board(instance, distance_table(instance.graph, instance.pivots))
        _share_pivots(instance, board)
    else:  # each agent heads for the nearest pivot of its kind
        board = make_board(instance, pivot_distances(instance).copy())
        board.agents["goal"] = service_of(instance).wanted
    board.agents["head_start"] = np.where(instance.pending, 0, PARKING_HEAD_START)
    return board


def _chooses_pivots(instance: Instance) -> bool:
    return len(instance.pivots) > 1 and has_room_for_pivot_table(instance)


def _share_pivots(instance: Instance, board: Board) -> None:
    """Nearest first, each pending agent takes a pivot that is near and would serve it soon."""
    periods = service_periods(instance) + 0.5
    free_at = np.zeros(len(instance.pivots))
    pending = np.flatnonzero(instance.pending)
    ways = own_pivots_only(instance, pending, board.distance[:, instance.origins[pending]].T)
    for index in ways.min(axis=1).argsort(kind="stable"):
        agent = pending[index]
        way = ways[index]
        starts = np.maximum(way, free_at)
        goal = board.agents["goal"][agent] = (starts + 0.7 * way).argmin()
        free_at[goal] = starts[goal] + periods[goal]


def anneal(job: Job, work: float) -> Iterator[Plan]:
    """Ever better plans, until the work is done."""
    instance = job.instance
    rng = np.random.default_rng(job.seed)
    start = first_board(instance)
    construction = Construction(instance, job.clock)
    keys = kept = start.agents
    least = np.inf
    kept_energy = np.inf
    spent = 0
    while spent < work:
        fresh = start._replace(vertices=start.vertices.copy(), counts=start.counts.copy())
        board = construction.finish(fresh._replace(agents=keys.copy()))
        spent += board.counts["work"][0] + OVERHEAD
        cost, energy = _cost_and_energy(job, board)
        if cost < least:
            least = cost
            yield plan_of(instance, board)
        if energy < kept_energy + KEYS_TEMPERATURE * (1 - spent / work) * rng.exponential():
            kept = keys
            kept_energy = energy
        keys = _changed(kept, instance, start.distance, rng)


def _cost_and_energy(job: Job, board: Board) -> tuple[int, float]:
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
    keys = keys.copy()
    pending = np.flatnonzero(instance.pending)
    shares = np.cumsum(list(CHANGES.values()))
    change = list(CHANGES)[shares.searchsorted(rng.random() * shares[-1])]
    if change == "parking" or not len(pending):
        agents = rng.integers(len(keys), size=1 + len(keys) // 8)
        keys["salt"][agents] = rng.integers(1 << 30)
        keys["head_start"][agents[~instance.pending[agents]]] = rng.integers(PARKING_HEAD_START, 3)
        return keys
    agent = pending[rng.integers(len(pending))]
    key = keys[agent]
    if change == "pivot":
        way = distance[:, instance.origins[agent]]
        weights = rng.uniform(1, 3, len(way))
        if _chooses_pivots(instance):
            key["goal"] = (own_pivots_only(instance, np.array([agent]), way) * weights).argmin()
    elif change == "head_start":
        key["head_start"] += 3 * rng.normal()
    elif change == "move_cost":
        key["move_cost"] = rng.integers(MOST_MOVE_COST)
    elif change == "salt":
        key["salt"] = rng.integers(1 << 30)
    else:
        ways = distance[keys["goal"][pending], instance.origins[pending]]
        keys["head_start"][pending] += (rng.normal() * ways).astype(int)
    return keys
