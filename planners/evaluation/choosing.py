"""Choosing some of a suite's cases."""

from typing import Any

from planners.evaluation.quantities import is_number
from planners.evaluation.suites import FROZEN_SUITES, Case, load_suite
from psmapf_env.errors import InputError, brief, unknown_name, whole_number
from psmapf_env.problem.documents import as_list


def chosen_cases(suite: str, only: Any, episodes: Any) -> list[Case]:
    """So many episodes at each point, of those that ``only`` chooses.

    It holds floors, fleets, rates and seeds. A case must be among those of each sort that it has.
    """
    most = FROZEN_SUITES[suite].episodes
    if episodes is not None and whole_number("episodes", episodes, 1) > most:
        raise InputError(f"{suite} has {most} episodes for each floor and fleet, not {episodes}")
    cases = [case for at, case in enumerate(load_suite(suite)) if at % most < (episodes or most)]
    if only is None:
        return cases
    words = only.split(",") if isinstance(only, str) else [only] if is_number(only) else only
    chosen: dict[str, set[int]] = {}
    for word in as_list("only", words) or [""]:
        sort, seeds = _matching(suite, cases, word)
        chosen.setdefault(sort, set()).update(seeds)
    if not (seeds := set.intersection(*chosen.values())):
        raise InputError(f"no episode of {suite} is on all of only={brief(only)} at once")
    return [case for case in cases if case.seed in seeds]


def _matching(suite: str, cases: list[Case], word: Any) -> tuple[str, set[int]]:
    """What sort of thing a word names, and the seeds that have it. A floor's last word will do."""
    sorts: dict[str, list[tuple[str, ...]]] = {
        "floor": [(case.floor, case.floor.rpartition("-")[2]) for case in cases],
        "fleet": [(f"{case.settings['num_agents']}",) for case in cases],
        "rate": [(f"{case.settings.get('request_rate')}",) for case in cases],
        "seed": [(f"{case.seed}",) for case in cases],
    }
    for sort, names in sorts.items():
        named = zip(cases, names, strict=True)
        if seeds := {case.seed for case, its in named if str(word).strip() in its}:
            return sort, seeds
    known = dict.fromkeys(its[0] for sort in ("floor", "fleet", "rate") for its in sorts[sort])
    raise unknown_name(f"fleet, rate or floor of {suite}", word, filter("None".__ne__, known))
