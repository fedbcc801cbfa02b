"""Whatever can be scored, as one kind of thing: a baseline, a planner or a user's policy."""

import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from planners.catalogue import PLANNERS
from planners.dispatch.env import DispatchEnv
from planners.dispatch.rules import DISPATCH_RULES, dispatch_rule
from planners.evaluation.conditions import ONBOARD, is_decentralised
from planners.expert.policy import ExpertPolicy, NoPlanError
from planners.policies.catalogue import NAMED_POLICIES
from psmapf_env import parts
from psmapf_env.errors import InputError, PartError, brief, unknown_name

Policy = Callable[[Any], Any]

BASELINES = {
    "random": "any move that is not into a wall",
    **{name: entry.description for name, entry in NAMED_POLICIES.items()},
}
"""The policies that have a name, beside the planners."""


@dataclass(frozen=True)
class Player:
    """A policy before it has an environment."""

    name: str
    make: Callable[[Any, int], Policy]
    """From an environment and an episode's seed, the policy for that episode."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    """The observation that it asks for, if any, with that one's ``radio`` or ``features``."""
    is_planner: bool = False
    is_shared: bool = False
    """Whether one function plays every episode, so that a batch's need not start together."""
    reads_observation: bool = True
    """Not so for ``random``, nor for an expert, which reads the world itself."""
    dispatches: bool | None = None
    """Whether it sends pods or else moves agents. None if the environment decides that."""

    @property
    def observation(self) -> Any:
        return self.settings.get("observation")

    def start(self, env: Any, seed: int, shield: bool | None = None) -> "CheckedPolicy":
        """The function from an observation to a joint action, for one episode or one batch.

        With ``shield=None``, scores go through the shield and actions are left as they are. The
        shield is central, so it is left out if the policy is given a decentralised observation.
        """
        dispatches = isinstance(env.unwrapped, DispatchEnv)
        self.check_suits(dispatches)
        if dispatches and shield:
            raise InputError("a dispatcher's decisions need no shield; leave that out")
        if shield is None and self.reads_observation and not dispatches and is_decentralised(env):
            shield = False
        if self.is_planner:
            return CheckedPolicy(self.name, self.make(env, seed), env, shield=None)
        with parts.blaming("policy", self.name):
            policy = self.make(env, seed)
        if not callable(policy):
            what = f"was given a seed and returned {brief(policy)}, not a function"
            raise parts.fault("policy", self.name, what)
        return CheckedPolicy(self.name, policy, env, False if dispatches else shield)

    def check_suits(self, dispatches: bool) -> None:
        """Refuse a policy of moves where pods are sent, and the reverse."""
        if dispatches and self.dispatches is False:
            raise InputError(
                f"{self.name} moves agents, and here a policy sends pods; give one of "
                f"{', '.join(DISPATCH_RULES)}, or your own"
            )
        if self.dispatches and not dispatches:
            raise InputError(
                f"{self.name} is a rule for sending pods; score it on the suite dispatch-v1, or "
                "on planners:PSMAPF-Dispatch-v0"
            )


class CheckedPolicy:
    """Asks a policy, checks its answer, and turns scores into actions."""

    def __init__(self, name: str, policy: Policy, env: Any, shield: bool | None) -> None:
        self._name = name
        self._policy = policy
        self._shield = shield
        self._world = world = env.unwrapped
        self._has_own_actions = env.action_space != world.action_space
        if shield and self._has_own_actions:
            raise InputError(
                "a wrapper changes the action space, so the shield cannot read the policy's "
                "actions; make the environment with on_conflict='shield' instead"
            )
        self._shape = world.action_space.shape
        self._num_actions = _num_actions(world)
        self.reads_world = _holds_expert(policy)
        self.shielded = bool(shield)
        """Whether its actions have gone through the shield."""

    def __call__(self, observation: Any) -> Any:
        answer = self._ask(observation)
        if self._has_own_actions:
            return answer
        wishes = self._checked(answer)
        are_scores = wishes.ndim > len(self._shape)
        if self._shield or (are_scores and self._shield is None):
            self.shielded = True
            return self._world.shield(wishes)
        if not are_scores:
            return wishes
        scores = np.nan_to_num(wishes.astype(float))  # so that a wall is worse than any score
        return np.where(np.asarray(self._world.action_masks()), scores, -np.inf).argmax(axis=-1)

    def _ask(self, observation: Any) -> Any:
        try:
            with parts.blaming("policy", self._name):
                return self._policy(observation)
        except PartError as error:
            if isinstance(error.__cause__, NoPlanError):  # an expert's answer, not a fault
                raise error.__cause__ from None
            raise

    def _checked(self, answer: Any) -> np.ndarray:
        try:
            wishes = np.asarray(answer)
        except (TypeError, ValueError, RuntimeError) as error:
            raise self._fault(f"{brief(answer)}, which is no array ({error})") from None
        scored = (*self._shape, self._num_actions)
        if wishes.dtype.kind not in "biuf":
            raise self._fault(f"{brief(answer)}, not an array of actions or of scores")
        if wishes.shape == scored:
            if np.isnan(wishes).any():
                raise self._fault("a score that is NaN")
        elif wishes.shape != self._shape:
            raise self._fault(
                f"the shape {wishes.shape}, not actions of {self._shape} or scores of {scored}"
            )
        elif wishes.dtype.kind not in "iu":
            raise self._fault(f"actions of {wishes.dtype}, not integers")
        elif wishes.min() < 0 or wishes.max() >= self._num_actions:
            raise self._fault(f"an action outside 0 to {self._num_actions - 1}")
        return wishes

    def _fault(self, answer: str) -> PartError:
        return parts.fault("policy", self._name, f"returned {answer}")


def find_policy(policy: Any, **terms: Any) -> Player:
    """From a baseline's or a planner's name, ``"module:attribute"``, or a function.

    A function of an ``instance`` is a planner, and ``terms`` are its keywords for ``ExpertPolicy``.
    One of a ``seed`` makes each episode's policy. Any other is the policy itself.
    """
    if isinstance(policy, str) and ":" not in policy:
        return _built_in(policy, terms)
    name = parts.name_of(policy)
    found = parts.resolve("policy", policy)
    if not callable(found):
        raise InputError(f"policy must be a function of the observation, not {brief(found)}")
    first, required = _parameters(found)
    if first == "instance" or {"time_limit", "seed"} <= required:
        return _planner(name, policy, terms)
    if isinstance(found, ExpertPolicy):
        return Player(
            name, lambda env, seed: found, is_shared=True, reads_observation=False, dispatches=False
        )
    takes_seed = first == "seed"
    is_maker = takes_seed or inspect.isclass(found)

    def make(env: Any, seed: int) -> Policy:
        own = parts.resolve("policy", policy)  # again, since a worker must find it for itself
        return own(seed=seed) if takes_seed else own() if is_maker else own

    observation = getattr(found, "observation", "guided")
    settings = {} if observation is None else {"observation": observation}
    for key in ("radio", "features") if observation == ONBOARD else ():
        if isinstance(value := getattr(found, key, None), str | int):  # not a network's own layer
            settings[key] = value
    return Player(name, make, settings, is_shared=not is_maker)


def _built_in(name: str, terms: dict[str, Any]) -> Player:
    if name in PLANNERS:
        return _planner(name, name, terms)
    if name in DISPATCH_RULES:
        return Player(name, lambda env, seed: dispatch_rule(name), dispatches=True)
    if name == "random":
        return Player(name, _random, reads_observation=False)
    if name not in BASELINES:
        raise unknown_name(
            "policy", name, (*BASELINES, *PLANNERS, *DISPATCH_RULES, "module:attribute")
        )
    entry = NAMED_POLICIES[name]
    return Player(name, lambda env, seed: entry.make(seed), entry.settings, dispatches=False)


def _planner(name: str, planner: Any, terms: dict[str, Any]) -> Player:
    def make(env: Any, seed: int) -> Policy:
        return ExpertPolicy(env, planner, **terms)

    return Player(name, make, is_planner=True, reads_observation=False, dispatches=False)


def _random(env: Any, seed: int) -> Policy:
    rng = np.random.default_rng([seed, 1])  # not the stream that drew the instance
    shape = (*env.unwrapped.action_space.shape, _num_actions(env.unwrapped))
    return lambda observation: rng.random(shape)


def _holds_expert(policy: Any) -> bool:
    """Whether it is an expert, or a function or an object that has one at hand."""
    held = [policy, *getattr(getattr(policy, "__self__", policy), "__dict__", {}).values()]
    if isinstance(policy, partial):
        held += [policy.func, *policy.args, *policy.keywords.values()]
    elif inspect.isroutine(policy):
        with suppress(TypeError, ValueError):  # it is built in, or has a name that is not bound yet
            names = inspect.getclosurevars(policy)
            held += [*names.nonlocals.values(), *names.globals.values()]
        held.append(getattr(policy, "__self__", None))
    return any(isinstance(each, ExpertPolicy) for each in held)


def _num_actions(world: Any) -> int:
    space = getattr(world, "single_action_space", world.action_space)
    return int(space.nvec.max() if space.shape else space.n)


def _parameters(function: Callable[..., Any]) -> tuple[str | None, set[str]]:
    """The name of its first parameter, and the names of those that have no default."""
    try:
        parameters = inspect.signature(function).parameters
    except (TypeError, ValueError):
        return None, set()
    required = {name for name, each in parameters.items() if each.default is each.empty}
    return next(iter(parameters), None), required
