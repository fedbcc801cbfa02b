"""The replays on a report's page: policies side by side, and each one's worst episodes."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any

from planners.evaluation import pages
from planners.evaluation.labels import labels
from planners.evaluation.scores import Evaluation, Replay, Score
from planners.solving import solve

EXPERT_EFFORT = 0.1
"""For the plan beside a replay: nearly always as good a makespan as at 1, and far sooner."""
MOST_PAIRS = 15
"""Each holds both its episodes. Past this, each policy is shown beside the first alone."""


def side_by_side(evaluations: Sequence[Evaluation]) -> list[str]:
    """Every two whose ``example`` is of one episode, with one slider for both."""
    named = zip(labels(evaluations), evaluations, strict=True)
    examples = [(label, each.example) for label, each in named if each.example]
    pairs = [
        (left, right)
        for left, right in combinations(examples, 2)
        if left[1].score.episode == right[1].score.episode
        and left[1].scenes[0].instance == right[1].scenes[0].instance
    ]
    if len(pairs) > MOST_PAIRS:
        pairs = [pair for pair in pairs if pair[0] is pairs[0][0]]
    body = [pages.element("h2", "Side by side")] if pairs else []
    for (left_name, left), (right_name, right) in pairs:
        outcomes = f"{left_name}: {_outcome(left)}. {right_name}: {_outcome(right)}."
        content = pages.element("p", f"{_episode(left.score)}. {outcomes}")
        content += _embed(left, right.scenes, (left_name, right_name))
        body.append(pages.folded(f"{left_name} beside {right_name}", content, len(body) == 1))
    return body


def worst_episodes(evaluations: Sequence[Evaluation]) -> Iterator[str]:
    """A one-shot episode plays beside the expert's plan."""
    for each, label in zip(evaluations, labels(evaluations), strict=True):
        if each.replays:
            yield pages.element("h2", f"The worst episodes of {label}")
        for replay in each.replays:
            score, scenes = replay
            yield pages.element("h3", f"{_episode(score)}: {_outcome(replay)}")
            plan = None if score.lifelong else solve(scenes[0].instance, effort=EXPERT_EFFORT).plan
            expert = "auto, the expert" + ", with no delays" * bool(score.delay_rate)
            yield _embed(replay, plan, (label,) if plan is None else (label, expert))


def _embed(replay: Replay, beside: Any, titles: Sequence[str]) -> str:
    from psmapf_env.render.page import embed  # it loads pygame

    about: dict[str, object] = {"seed": replay.score.seed} | (
        {"policy": titles[0]} if beside is None else {}
    )
    return embed(replay.scenes, beside, None if beside is None else titles, about)


def _episode(score: Score) -> str:
    floor = f"{score.floor}, " if score.floor else ""
    return f"{floor}{score.agents} agents, seed {score.seed}"


def _outcome(replay: Replay) -> str:
    score, scenes = replay
    if score.lifelong:
        outcome = f"mean wait {score.mean_wait:.1f}, {score.served} of {score.requests} served"
    elif not score.success:
        outcome = f"not solved in {score.steps} steps"
    elif score.best_makespan is not None:
        outcome = f"makespan {score.makespan}, best known {score.best_makespan}"
    else:
        cost = getattr(score, score.objective)
        outcome = f"{score.objective} {cost}, lower bound {score.lower_bound}"
    shown = len(scenes) - 1
    return outcome if shown == score.steps else f"{outcome}; the first {shown} steps"
