"""Evaluations on the same episodes: the difference of two, and the pool of one method's seeds."""

from collections.abc import Iterable
from dataclasses import replace
from statistics import fmean
from typing import Any

from planners.evaluation.intervals import clipped, lead_interval, mean_interval, with_runs
from planners.evaluation.scores import Estimate, Evaluation, Score, checked_name, strata, worst
from psmapf_env.errors import InputError, brief

_ALIKE = ("shield", "observation", "radius", "radio", "features", "conditions", "objective")
"""What the runs of a pool must share, episode by episode."""


def compare(first: Evaluation, second: Evaluation, measure: str = "success") -> Estimate | None:
    """The mean of ``first``'s measure less ``second``'s, with a paired 95% interval.

    Both must be of the same episodes. A cost is compared on those that both solved, and the answer
    is None if there are none.
    """
    _check_same_episodes(evaluations_in([first, second], "compare"))
    ours, theirs = (each.means(measure, "episode") for each in (first, second))
    leads = {episode: ours[episode] - theirs[episode] for episode in ours if episode in theirs}
    if not leads:
        return None
    mean = fmean(leads.values())
    interval = (lead_interval if measure == "success" else mean_interval)(strata(first, leads))
    if interval is None:
        return Estimate(mean, None)
    runs = [[*each.means(measure, "run").values()] for each in (first, second)]
    interval = with_runs(interval, mean, *runs)
    return Estimate(mean, clipped(interval, -1, 1) if measure == "success" else interval)


def pool(evaluations: Iterable[Evaluation], name: str | None = None) -> Evaluation:
    """The runs of several training seeds as one, whose intervals allow for how they differ.

    All must be of the same episodes, under the same conditions. ``name`` is by default the first's.
    """
    chosen = evaluations_in(evaluations, "pool")
    _check_same_episodes(chosen)
    for field in _ALIKE:
        if len({frozenset((s.episode, getattr(s, field)) for s in e.episodes) for e in chosen}) > 1:
            raise InputError(f"these runs differ in their {field}, so they are not one method's")
    scores: list[Score] = []
    for each in chosen:
        before = len({score.run for score in scores})
        scores += [replace(score, run=before + score.run) for score in each.episodes]
    replays = worst([replay for each in chosen for replay in each.replays], len(chosen[0].replays))
    return replace(
        chosen[0],
        episodes=tuple(scores),
        policy=", ".join(dict.fromkeys(each.policy for each in chosen)),
        replays=tuple(replays),
        name=checked_name(name) or chosen[0].name,
    )


def evaluations_in(given: Any, user: str) -> list[Evaluation]:
    """One evaluation or several, as a list."""
    chosen = list(given) if isinstance(given, Iterable) else [given]
    if not chosen or not all(isinstance(each, Evaluation) and each.episodes for each in chosen):
        raise InputError(f"{user} needs what evaluate returned, not {brief(given)}")
    return chosen


def of_the_same_episodes(evaluations: Iterable[Evaluation]) -> list[list[Evaluation]]:
    """In groups, each of which can be compared. A sweep has one for each fleet or rate."""
    groups: dict[Any, list[Evaluation]] = {}
    for each in evaluations:
        episodes = frozenset((score.episode, score.request_rate) for score in each.episodes)
        groups.setdefault(episodes, []).append(each)
    return list(groups.values())


def _check_same_episodes(evaluations: list[Evaluation]) -> None:
    if len({frozenset(score.episode for score in each.episodes) for each in evaluations}) > 1:
        raise InputError(
            "these evaluations are not of the same episodes; give each the same suite or "
            "environment, seed and number of episodes"
        )
