"""A user's own planner, made to look like one of ours. Nothing that it returns is trusted."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from planners.bounds.kinds import without_kinds
from planners.job import Attempt, Job
from planners.result import Status
from psmapf_env.errors import InputError, brief
from psmapf_env.parts import blaming, fault, resolve
from psmapf_env.problem.instance import Instance
from psmapf_env.problem.plan import Plan
from psmapf_env.problem.validator import validate

SIGNATURE = "planner(instance, *, time_limit, seed)"


class ExternalPlanner:
    """``planner`` is a function, or ``"module:attribute"``, that gives a ``Plan`` or None.

    It also gets the options of ``solve``, and the objective if it has a parameter of that name.
    """

    def __init__(self, planner: Callable[..., Any] | str, options: Mapping[str, Any]) -> None:
        self._planner = planner
        self._function = resolve("planner", planner)
        if not callable(self._function):
            raise fault("planner", planner, f"is not a function such as {SIGNATURE}")
        try:
            signature = inspect.signature(self._function)
        except ValueError:  # compiled code may have none
            self._takes_objective = False
            return
        self._takes_objective = "objective" in signature.parameters
        try:
            signature.bind(None, **self._terms(None, 0, "makespan"), **options)
        except TypeError as error:
            raise fault("planner", planner, f"cannot be called as {SIGNATURE}: {error}") from None

    def __call__(self, job: Job, **options: Any) -> Attempt:
        limit = job.clock.limit if job.clock.is_limited else None
        terms = self._terms(limit, job.seed, job.objective)
        with blaming("planner", self._planner):
            answer = self._function(job.instance, **terms, **options)
        if answer is not None:
            return Attempt(self._checked(job.instance, answer))
        if job.clock.expired:
            return Attempt(failure=Status.TIMEOUT)
        return Attempt(reason="it returned no plan")

    def _terms(self, time_limit: float | None, seed: int, objective: str) -> dict[str, Any]:
        terms = {"time_limit": time_limit, "seed": seed}
        return terms | {"objective": objective} if self._takes_objective else terms

    def _checked(self, instance: Instance, answer: Any) -> Plan:
        """All of it is judged, even what follows its first solved configuration."""
        if not isinstance(answer, Plan | Mapping):
            advice = "its .plan" if hasattr(answer, "plan") else "Plan.from_paths(instance, paths)"
            what = f"returned {brief(answer)}; return {advice}, or None"
            raise fault("planner", self._planner, what)
        try:
            violations = validate(instance, answer)
        except InputError as error:
            raise fault("planner", self._planner, f"returned no usable plan: {error}") from None
        if violations:
            more = f" (and {len(violations) - 1} more)" if len(violations) > 1 else ""
            what = f"returned an invalid plan: {violations[0]}{more}"
            if instance.pivot_kinds and not validate(without_kinds(instance), answer):
                what += "; it does not plan for kinds of pivot, in instance.kinds and .pivot_kinds"
            raise fault("planner", self._planner, what)
        if isinstance(answer, Plan) and answer.instance is instance:
            return answer
        return Plan.from_dict(answer.to_dict() if isinstance(answer, Plan) else answer, instance)
