"""A planner as a policy."""

from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from planners.catalogue import PLANNERS, Planner, check_terms, find_planner, rules_of
from planners.expert.batches import BatchPlanner, expected_stall
from planners.expert.following import Follower
from planners.expert.lifelong import LifelongExpert
from planners.job import Clock
from planners.pibt.runs import Run
from planners.result import Result
from planners.solving import solve
from psmapf_env.env import PSMAPFEnv
from psmapf_env.errors import InputError, brief
from psmapf_env.machine import cores
from psmapf_env.problem.instance import Instance
from psmapf_env.problem.plan import Plan
from psmapf_env.simulator import batch_of
from psmapf_env.vector import PSMAPFVectorEnv
from psmapf_env.world.batch import Batch
from psmapf_env.world.threads import share

THREADED_SIZE = 100_000
"""In agents times vertices. Planning for less is mostly Python, and threads only get in its way."""
RESCUE_EFFORT = 0.02
"""The lifelong expert needs some plan to get out of a jam, not a good one."""
QUICK_REVIEWS = 16
"""Under delays, ``pibt`` reviews a plan after such a part of the steps that were left."""
SLOW_REVIEWS = 2
"""Likewise, where the expert's own planner does."""


class NoPlanError(RuntimeError):
    """An expert was asked to act, and its planner found no plan.

    ``result`` says why. In a vector environment, ``world`` says where.
    """

    def __init__(self, result: Result, world: int | None = None) -> None:
        super().__init__(result, world)
        self.result = result
        self.world = world

    def __str__(self) -> str:
        where = "" if self.world is None else f"world {self.world}: "
        return f"{where}{self.result.planner}: {self.result.status}: {self.result.reason}"


class ExpertPolicy:
    """Gives the joint action that a planner would take from wherever the world is.

    It follows its plan for as long as the world does. After a reset, or when someone else has
    moved the agents, it plans again. The other arguments are those of ``solve``.

    While agents stall it keeps the plan's order at each vertex, and now and then takes a fresh
    plan if that is expected to end sooner. It never sees how long a stall will last.

    With a stream of requests, ``"auto"`` is the lifelong expert, which keeps what holds of its
    plan. Any other planner plans afresh whenever a request is taken up.

    ``env`` is a single, a vector or a PettingZoo environment, and actions come in its own form.
    """

    def __init__(
        self,
        env: Any,
        planner: Planner = "auto",
        *,
        time_limit: float | None = None,
        seed: int = 0,
        objective: str = "makespan",
        **options: Any,
    ) -> None:
        check_terms(time_limit, seed, objective)
        find_planner(planner, options)
        front = getattr(env, "unwrapped", env)
        self._env = getattr(front, "joint", front)  # PettingZoo is an extra, so not by its class
        if hasattr(type(front), "candidate_agents"):  # importing DispatchEnv would be circular
            raise InputError(
                "an expert moves agents, and here a policy sends pods; "
                "use planners.dispatch_rule('tuned')"
            )
        if not isinstance(self._env, PSMAPFEnv | PSMAPFVectorEnv):
            raise InputError(
                f"an expert needs a PS-MAPF environment, not {brief(env)}; "
                "for many worlds, call gym.make_vec without a vectorization_mode"
            )
        self._names = None if front is self._env else front.possible_agents
        self._planner = planner
        self._terms = {"time_limit": time_limit, "seed": seed, "objective": objective, **options}
        self._is_batch = isinstance(self._env, PSMAPFVectorEnv)
        self._dispatches = self._env.lifelong and planner == "auto"
        self._follower: Follower | None = None
        self._experts: dict[int, LifelongExpert] = {}
        self._together = BatchPlanner(int(seed), cores())
        self._plans_together = (
            self._is_batch and planner == "pibt" and time_limit is None and not options
        )
        self._reviews_quickly = planner in ("auto", "pibt")
        self._result: Result | Instance | None = None

    @property
    def result(self) -> Result | None:
        """What the planner answered when it was last asked. The lifelong expert seldom asks."""
        if isinstance(self._result, Instance):  # it was planned for in a batch, with no Result
            self._result = solve(self._result, self._planner, **self._terms)
        return self._result

    def __call__(self, observation: Any = None) -> Any:
        """The next joint action. The expert reads the world itself, not ``observation``."""
        env = self._env
        batch = batch_of(self._env)
        ended = env.ended if isinstance(env, PSMAPFVectorEnv) else np.zeros(1, bool)
        actions = self._dispatch(batch, ended) if self._dispatches else self._follow(batch, ended)
        if self._is_batch:
            return actions
        if self._names is None:
            return actions[0]
        return dict(zip(self._names, actions[0].tolist(), strict=True))

    def _follow(self, batch: Batch, ended: np.ndarray) -> np.ndarray:
        if self._follower is None:
            reviews = QUICK_REVIEWS if self._reviews_quickly else SLOW_REVIEWS
            self._follower = Follower(batch.count, batch.num_agents, reviews)
        follower = self._follower
        small = self._is_batch and not _is_large(batch)
        actions, lost, due = follower.act(batch, ended)
        if not (lost or due):
            return actions
        if lost and self._plans_together and small:
            self._result = _remaining(batch, lost[-1])
            lost = self._together.plan(batch, lost, follower)
        if due and self._reviews_quickly and small:
            due = self._together.plan(batch, due, follower)
        plans: dict[int, list[Plan]] = {}

        def replan(world: int) -> None:
            if world in lost:
                plans[world] = [self._plan(world, _remaining(batch, world))]
            else:
                plans[world] = list(self._review(batch, world, follower.steps_left(world)))

        try:
            self._for_each(replan, lost + due, batch)
        finally:  # the plans that were made are kept, also if another world has none
            for world, fresh in plans.items():
                for plan in fresh:
                    follower.offer(batch, world, plan)
        return follower.act(batch, ended)[0]

    def _review(self, batch: Batch, world: int, steps: float) -> Iterator[Plan]:
        """Fresh plans, to compare with one that has about so many steps left.

        A ring rotates only when none of it is stalled, so one of them has no rotation, if the
        planner can see to that.
        """
        instance = batch.remaining_instance(world)
        if not self._reviews_quickly:
            variants = [instance]
            if instance.following and "following" in rules_of(self._planner):
                variants.append(instance.with_rules(following=False))
            results = (solve(each, self._planner, **self._terms) for each in variants)
            yield from (result.plan for result in results if result.plan is not None)
            return
        status = batch.worlds.status[world]
        for rotations in (False, True) if instance.following else (False,):
            run = Run(instance, self._terms["seed"], effort=1)
            run.fleet.agents["held"] = batch.worlds.agents["stall"][world] > 0
            run.state["hold"] = expected_stall(status["shortest"], status["longest"])
            run.state["rotations"] = rotations
            run.finish(Clock(), steps=2 * steps)
            if run.solved:
                yield run.plan()

    def _dispatch(self, batch: Batch, ended: np.ndarray) -> np.ndarray:
        actions = np.zeros((batch.count, batch.num_agents), np.int64)

        def steer(world: int) -> None:
            state = batch.state(world)
            expert = self._experts.get(world)
            if expert is None or expert.instance is not state.instance:
                expert = self._experts[world] = LifelongExpert(
                    state.instance, partial(self._rescue, world)
                )
            targets = expert.targets(state)
            actions[world] = state.instance.graph.actions_between(state.positions, targets)

        self._for_each(steer, np.flatnonzero(~ended).tolist(), batch)
        return actions

    def _for_each(self, work: Callable[[int], None], worlds: list[int], batch: Batch) -> None:
        """A user's planner is called from the user's thread alone."""
        if len(worlds) < 2 or not _is_large(batch) or self._planner not in tuple(PLANNERS):
            for world in worlds:
                work(world)
            return
        waiting = deque(worlds)

        def take_turns(_: np.ndarray) -> None:
            try:
                while (world := _next(waiting)) is not None:
                    work(world)
            finally:  # after an error or Ctrl-C, the other threads start on no more
                waiting.clear()

        share(take_turns, np.array(worlds), cores())

    def _plan(self, world: int, instance: Instance, **defaults: Any) -> Plan:
        result = self._result = solve(instance, self._planner, **defaults | self._terms)
        if result.plan is None:
            raise NoPlanError(result, world if self._is_batch else None)
        return result.plan

    def _rescue(self, world: int, instance: Instance) -> Plan:
        return self._plan(world, instance, effort=RESCUE_EFFORT)


def _is_large(batch: Batch) -> bool:
    return batch.num_agents * batch.max_vertices >= THREADED_SIZE


def _remaining(batch: Batch, world: int) -> Instance:
    """At the start it is the instance itself, which has much worked out already."""
    start = batch.instance(world)
    if batch.time(world) == 0 and batch.requests is None:
        return start
    return batch.remaining_instance(world)


def _next(waiting: deque[int]) -> int | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None
