"""Squeezing a plan into fewer steps by annealing, on floors too full for paths to be searched.

The plan never has a conflict. Its last step is cut off, and it is rewired until it ends solved
again. The constants were fitted by a search over parameters.

Read ``links`` for how a plan is held, ``rewiring`` for one proposal, and ``sweeps`` for the loop.
"""

from contextlib import suppress

from planners.auto.annealing.links import LinkedPlan, follow, link_plan
from planners.auto.annealing.sweeps import anneal
from planners.auto.portfolio import Best, Method, fullness, num_nodes
from planners.bounds.simple import simple_bound
from planners.job import Job, OutOfTime
from planners.search.places import places_of
from planners.search.shortening import shorten
from psmapf_env.problem.graph import NOBODY
from psmapf_env.problem.plan import Plan

ANNEALING_SLICE = 500_000
"""The work between two looks at the clock."""
LEAST_FULLNESS = 0.6
"""Over this share of the vertices taken, searches for paths seldom find room."""
MOST_NODES = 4_000_000
"""The largest plan that is annealed, in vertices times steps times kinds of errand."""


class Annealing(Method):
    """``squeeze``, on a crowded floor."""

    objectives = ("makespan",)

    def suits(self, job: Job, best: Best) -> bool:
        return fullness(job.instance) >= LEAST_FULLNESS and _fits(best.plan)

    def improve(self, job: Job, best: Best, effort: float) -> None:
        far_off = job.clock.is_limited and best.plan.makespan > 1.4 * best.bound
        patience = effort * min(300 * num_nodes(best.plan), 2e6) * (15 if far_off else 1)
        best.offer(shorten(squeeze(job, best.plan, best.bound, patience)), "annealing")


class Compressing(Method):
    """``compress``, for a plan that is many times as long as its bound."""

    def suits(self, job: Job, best: Best) -> bool:
        very_long = best.plan.makespan > 4 * simple_bound(job.instance, "makespan") + 10
        return very_long and _fits(best.plan)

    def improve(self, job: Job, best: Best, effort: float) -> None:
        best.offer(compress(job, best.plan, effort * 3e7), "annealing")


def squeeze(job: Job, plan: Plan, bound: int, patience: float) -> Plan:
    """Lower makespan towards ``bound``, until a step takes ``patience`` work, or all take 8x."""
    linked = link_plan(plan, job.seed)
    successors = None
    with suppress(OutOfTime, MemoryError):
        while len(linked.nodes) - 1 > max(bound, 1) and linked.states[0]["work"] < 8 * patience:
            linked = linked._replace(nodes=linked.nodes[:-1])
            linked.nodes["after"][-1] = NOBODY
            if not _mend(job, linked, patience):
                break
            successors = linked.nodes["after"][:-1].copy()
    if successors is None:
        return plan
    return Plan.from_paths(job.instance, follow(successors, plan.starts)).until_solved()


def compress(job: Job, plan: Plan, work: float) -> Plan:
    """Shake a very long plan and shorten it, again and again, while that gains and work is left.

    A sweep lets agents trade futures, which undoes much of the order that kept them waiting.
    """
    with suppress(OutOfTime, MemoryError):
        while True:
            linked = link_plan(plan, job.seed)
            if not _mend(job, linked, min(work, 50 * linked.nodes.size)):
                break
            paths = follow(linked.nodes["after"][:-1], plan.starts)
            shorter = shorten(Plan.from_paths(job.instance, paths))
            gain = 1 - shorter.makespan / plan.makespan
            work -= linked.states[0]["work"]
            if gain > 0:
                plan = shorter
            if gain < 0.01 or work <= 0:
                break
    return plan


def _fits(plan: Plan) -> bool:
    return num_nodes(plan) * len(places_of(plan.instance).kinds) <= MOST_NODES


def _mend(job: Job, linked: LinkedPlan, patience: float) -> bool:
    state = linked.states[0]
    give_up_at = int(state["work"] + patience) + 1
    while state["work"] < give_up_at:
        job.clock.check()
        if anneal(
            job.instance.graph.adjacency, linked, min(give_up_at, state["work"] + ANNEALING_SLICE)
        ):
            return True
    return False
