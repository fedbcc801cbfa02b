"""The settings ``pivot_kinds`` and ``kind_weights``: naming pivots, and drawing errands' kinds.

The kind of the n-th errand is a function of a key and n. It takes no number from the generator, so
a seed draws all else as it does without kinds.
"""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from psmapf_env.compiled import kernel, routine
from psmapf_env.errors import InputError, brief
from psmapf_env.generation.splitmix import uniform_at
from psmapf_env.problem.errands import longest_service
from psmapf_env.problem.instance import Instance
from psmapf_env.problem.kinds import ANY_KIND, check_keys_are_kinds, dealt_kinds

KIND_ROW = np.dtype([("kind", np.int64), ("bound", np.float64)])
"""A row of a table of kinds. A draw from 0 to 1 takes the first row whose bound is above it."""


def kind_table(weights: Any, names: Sequence[str]) -> np.ndarray:
    """From ``kind_weights``, where a kind that is left out is never drawn."""
    shares = np.ones(max(len(names), 1)) if weights is None else _checked_shares(weights, names)
    table = np.zeros(len(shares), KIND_ROW)
    table["kind"] = np.arange(len(names)) if names else ANY_KIND
    bounds = shares.cumsum()
    table["bound"] = bounds / bounds[-1]
    return table


@routine
def kind_at(table: np.ndarray, key: np.uint64, number: int) -> int:
    """The kind at a place in a key's sequence."""
    draw = uniform_at(key, number)
    row = 0
    while table[row].bound <= draw:
        row += 1
    return table[row].kind


def named_kinds(numbers: np.ndarray, names: Sequence[str]) -> tuple[str | None, ...]:
    return tuple(None if number == ANY_KIND else names[number] for number in numbers.tolist())


def under_rules(instance: Instance, pivot_kinds: Any = None, **rules: Any) -> Instance:
    """With the rules and the pivots' kinds that settings name. Agents keep their own kinds."""
    dealt = dealt_kinds(pivot_kinds, len(instance.pivots))
    if dealt is not None and dealt != instance.pivot_kinds:
        replaced = rules.get("service_time") is not None  # so its own need not fit the new kinds
        times = longest_service(instance) if replaced else instance.service_time
        instance = replace(instance, pivot_kinds=dealt, service_time=times)
    return instance.with_rules(**rules)


def with_drawn_kinds(instance: Instance, kind_weights: Any, rng: np.random.Generator) -> Instance:
    """With a kind drawn for each tasked agent. That may leave it unsolvable."""
    numbers = np.empty(instance.num_agents, np.int64)
    key = np.uint64(rng.bit_generator.random_raw())
    _fill(kind_table(kind_weights, instance.kind_names), key, numbers)
    numbers[~instance.tasked] = ANY_KIND
    return replace(instance, kinds=named_kinds(numbers, instance.kind_names))


@kernel
def _fill(table: np.ndarray, key: np.uint64, numbers: np.ndarray) -> None:
    for place in range(len(numbers)):
        numbers[place] = kind_at(table, key, place)


def _checked_shares(weights: Any, names: Sequence[str]) -> np.ndarray:
    """Scaled so that the largest is 1."""
    if not isinstance(weights, Mapping):
        raise InputError(
            f"kind_weights must be a dict such as {{'pick': 9, 'charge': 1}}, not {brief(weights)}"
        )
    check_keys_are_kinds("kind_weights", weights, names)
    for kind, weight in weights.items():
        if not isinstance(weight, Real) or not 0 <= weight <= sys.float_info.max:  # type: ignore[operator]
            raise InputError(
                f"kind_weights[{brief(kind)}] is {brief(weight)}; it must be a number, 0 or more"
            )
    shares = np.array([weights.get(name, 0) for name in names], float)
    if not shares.any():
        raise InputError("kind_weights has no weight over 0; give one to at least one kind")
    return shares / shares.max()
