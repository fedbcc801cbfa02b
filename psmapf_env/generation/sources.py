"""Where each episode's instance comes from. Every source is a generator: ``rng -> Instance``."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from psmapf_env.errors import InputError, brief
from psmapf_env.generation.kinds import under_rules
from psmapf_env.generation.placement import PLACEMENT, Sampler
from psmapf_env.generation.random_numbers import integer
from psmapf_env.parts import blaming, fault, resolve
from psmapf_env.problem.documents import as_list
from psmapf_env.problem.instance import Instance, as_instance
from psmapf_env.problem.rules import RULES

Generator = Callable[[np.random.Generator], Instance]

WHOLE = ("instance", "instances", "generator")
"""The settings that give whole instances, and so leave nothing to place."""
LAYOUTS = ("layout", "layouts")
SOURCE_KEYWORDS = (*WHOLE, *LAYOUTS, *PLACEMENT)
DEFAULT_LAYOUT = "random-8-8-10"


@dataclass(frozen=True)
class Fixed:
    instance: Instance

    def __call__(self, rng: np.random.Generator) -> Instance:
        return self.instance


@dataclass(frozen=True)
class Mixture:
    """Any of several generators, each as likely.

    The seed ``s`` gives what ``members[s % len(members)]`` alone gives for it, so consecutive seeds
    take turns. Later draws from the same ``rng`` choose at random.
    """

    members: Sequence[Generator]

    def __call__(self, rng: np.random.Generator) -> Instance:
        return self.members[self.choose(rng)](rng)

    def choose(self, rng: np.random.Generator) -> int:
        seeds: Any = rng.bit_generator.seed_seq
        if isinstance(getattr(seeds, "entropy", None), int) and not seeds.n_children_spawned:
            seeds.spawn(1)  # marks the seed as used, without drawing a number
            return int(seeds.entropy % len(self.members))
        return integer(rng, len(self.members))


class UserGenerator:
    """A user's ``generator(rng)``, whose answers are checked."""

    def __init__(self, part: Any, rules: Mapping[str, Any]) -> None:
        self.part = resolve("generator", part)
        self._rules = rules
        if not callable(self.part):
            raise InputError(
                f"the generator must be a function from rng to an Instance, not {brief(self.part)}"
            )

    def __call__(self, rng: np.random.Generator) -> Instance:
        with blaming("generator", self.part):
            answer = self.part(rng)
            if not isinstance(answer, Instance | Mapping):
                wrong = f"returned {brief(answer)}; it must be an Instance"
                raise fault("generator", self.part, wrong)
            instance = as_instance(answer)
        return under_rules(instance, **self._rules)


def given_rules(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Those that the settings name, and any ``pivot_kinds``. They override an instance's own."""
    return {key: settings[key] for key in (*RULES, "pivot_kinds") if settings.get(key) is not None}


def make_source(settings: Mapping[str, Any]) -> Generator:
    """From an environment's settings, of which None is one that was left out."""
    rules = given_rules(settings)
    given = {key: settings[key] for key in SOURCE_KEYWORDS if settings.get(key) is not None}
    if not given.keys() & set(WHOLE):
        layout = given.pop("layout", DEFAULT_LAYOUT)
        layouts = given.pop("layouts", None)
        given |= rules | {"kind_weights": settings.get("kind_weights")}
        if layouts is None:
            return Sampler.create(layout, **given)
        return Mixture([Sampler.create(each, **given) for each in _several("layouts", layouts)])
    (kind, value), *others = given.items()
    if others:
        raise InputError(
            f"{kind}= fixes the whole world, so {others[0][0]}= has no use; "
            "pass only one of them, to 'PSMAPF-v0' rather than to a preset"
        )
    if kind == "generator":
        return UserGenerator(value, rules)
    if kind == "instances":
        return Mixture([_fixed(each, rules) for each in _several(kind, value)])
    return _fixed(value, rules)


def changed_source(settings: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """``settings`` with ``changes``, less what a new kind of source leaves no use for."""
    given = {key for key, value in changes.items() if value is not None}
    dropped: tuple[str, ...] = ()
    if given & set(WHOLE):
        dropped = SOURCE_KEYWORDS
    elif given & set(LAYOUTS):
        dropped = (*WHOLE, *LAYOUTS)
    return {key: value for key, value in settings.items() if key not in dropped} | dict(changes)


def members_of(source: Generator) -> Sequence[Generator]:
    return source.members if isinstance(source, Mixture) else [source]


def _fixed(instance: Any, rules: Mapping[str, Any]) -> Fixed:
    return Fixed(under_rules(as_instance(instance), **rules))


def _several(what: str, values: Any) -> list[Any]:
    if not (listed := as_list(what, values)):
        raise InputError(f"{what} is empty; give at least one")
    return listed
