"""Who acts in a dataset's episodes, and who labels them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from planners.catalogue import Planner, check_terms, find_planner
from psmapf_env.errors import fraction, keywords_in, whole_number
from psmapf_env.spec import plain


@dataclass(frozen=True)
class Recipe:
    """Plain JSON values. With the environment's settings, they decide what is in a dataset."""

    seed: int
    planner: str
    planner_options: dict[str, Any]
    """The keywords of ``ExpertPolicy``."""
    noise: float
    dagger: bool = False
    expert_share: float = 1.0
    """The chance, at each step, that the expert acts rather than the user's policy."""
    shield: bool = True
    replay_of: str | None = None

    @classmethod
    def create(
        cls, seed: int, planner: Planner, planner_options: Mapping[str, Any] | None, noise: float
    ) -> Recipe:
        options = keywords_in("planner_options", planner_options)
        limit, objective = options.pop("time_limit", None), options.pop("objective", "makespan")
        check_terms(limit, seed, objective)
        find_planner(planner, options)
        options |= {"time_limit": limit, "objective": objective}
        stored = {key: plain(key, value) for key, value in options.items() if value is not None}
        name = plain("planner", planner)
        return cls(whole_number("seed", seed), name, stored, fraction("noise", noise))
