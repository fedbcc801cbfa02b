"""A planner as a policy."""

from typing import Any

import numpy as np

from planners.catalogue import check_terms, find_planner
from planners.result import Result
from planners.solving import solve
from psmapf_env.env import PSMAPFEnv
from psmapf_env.errors import InputError, brief
from psmapf_env.problem.instance import Instance
from psmapf_env.problem.plan import Plan


class NoPlanError(RuntimeError):
    """An expert was asked to act, and its planner found no plan. ``result`` says why."""

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self.result = result

    def __str__(self) -> str:
        return f"{self.result.planner}: {self.result.status}: {self.result.reason}"


class ExpertPolicy:
    """Gives the joint action that a planner would take from wherever the world is.

    It follows its plan for as long as the world does. After a reset, or when someone else has
    moved the agents, it plans again. The other arguments are those of ``solve``.
    """

    def __init__(
        self,
        env: Any,
        planner: str = "auto",
        *,
        time_limit: float | None = None,
        seed: int = 0,
        objective: str = "makespan",
        **options: Any,
    ) -> None:
        check_terms(time_limit, seed, objective)
        find_planner(planner, options)
        self._env = getattr(env, "unwrapped", env)
        if not isinstance(self._env, PSMAPFEnv):
            raise InputError(f"an expert needs a PS-MAPF environment, not {brief(env)}")
        self._planner = planner
        self._terms = {"time_limit": time_limit, "seed": seed, "objective": objective, **options}
        self._cursor: _Cursor | None = None
        self.result: Result | None = None
        """What the planner answered when it was last asked."""

    def __call__(self, observation: Any = None) -> np.ndarray:
        """The next joint action. The expert reads the world itself, not ``observation``."""
        env = self._env
        if self._cursor is None or not self._cursor.find(env.instance, env.positions, env.pending):
            self.result = solve(env.remaining_instance(), self._planner, **self._terms)
            if self.result.plan is None:
                raise NoPlanError(self.result)
            self._cursor = _Cursor(env.instance, self.result.plan)
        return self._cursor.action()


class _Cursor:
    """A place in a plan that was made during an episode of ``instance``."""

    def __init__(self, instance: Instance, plan: Plan) -> None:
        self._instance, self._plan = instance, plan
        self._go_to(0, plan.starts)

    def find(self, instance: Instance, positions: np.ndarray, pending: np.ndarray) -> bool:
        """Whether the world is a step on, still in place or back at the start; if so, go there."""
        if instance is not self._instance and instance != self._instance:
            return False
        places = ((self._time + 1, self._next), (self._time, self._now), (0, self._plan.starts))
        for time, expected in places:
            if (positions == expected).all() and (
                pending == (self._plan.time_at_pivot > time)
            ).all():
                self._go_to(time, expected)
                return True
        return False

    def action(self) -> np.ndarray:
        return self._instance.graph.actions_between(self._now, self._next)

    def _go_to(self, time: int, configuration: np.ndarray) -> None:
        self._time, self._now = time, configuration
        self._next = self._plan.advance(configuration, time + 1)
