"""The figures that are reported of an evaluation, and the table that holds them."""

from collections.abc import Sequence

from planners.evaluation.comparing import compare, of_the_same_episodes
from planners.evaluation.labels import labels, setting
from planners.evaluation.scores import Estimate, Evaluation, strata
from planners.evaluation.tables import fixed

TITLES = {
    "success": "Solved %",
    "makespan_over_best": "Makespan / best",
    "flowtime_over_best": "Flowtime / best",
    "cost_over_bound": "{objective} / bound",
    "mean_wait": "Mean wait",
    "p95_wait": "95% wait under",
    "max_wait": "Longest wait",
    "throughput_over_expert": "Served / expert",
    "throughput": "Served a step",
    "moves_per_request": "Moves a request",
    "empty_travel_per_request": "Empty travel a request",
    "conflicts": "Conflicts",
}
AXES = {"agents": "Agents", "request_rate": "Requests a step", "radius": "Radius"}
_PLACES = {"success": 1, "conflicts": 1, "mean_wait": 1, "max_wait": 0, "moves_per_request": 1}
_PLACES |= {"p95_wait": 1, "empty_travel_per_request": 1}
"""Decimal places, where not three."""


def measures(evaluations: Sequence[Evaluation]) -> dict[str, str]:
    """The measures that suit these episodes, with their titles."""
    first = evaluations[0]
    if first.episodes[0].dispatches:
        names = ["mean_wait", "p95_wait", "max_wait", "throughput"]
        if any(score.robots for each in evaluations for score in each.episodes):
            names.append("empty_travel_per_request")
        return {name: TITLES[name] for name in names}
    if all(score.expert_throughput for each in evaluations for score in each.episodes):
        names = ["throughput_over_expert", "throughput", "moves_per_request"]
    elif first.lifelong:
        names = ["mean_wait", "max_wait", "throughput", "moves_per_request"]
    elif _have_best(evaluations):
        names = ["success", "makespan_over_best", "flowtime_over_best"]
    else:
        names = ["success", "cost_over_bound"]
    objective = first.objective.capitalize()
    return {name: TITLES[name].format(objective=objective) for name in (*names, "conflicts")}


def axis(evaluations: Sequence[Evaluation]) -> str:
    """The attribute of a score along which curves run: a suite's own, or the one that is swept."""
    scores = [score for each in evaluations for score in each.episodes]
    for key in AXES:
        values = {(score.floor, getattr(score, key)) for score in scores if getattr(score, key)}
        if len(values) > len({floor for floor, _ in values}):
            return key
    return "request_rate" if scores[0].lifelong and evaluations[0].suite else "agents"


def table(
    evaluations: Sequence[Evaluation], by: Sequence[str] = ()
) -> tuple[list[str], list[list[str]]]:
    """Headings and rows: a row for each evaluation, or for each part if it is split ``by`` keys."""
    titles = measures(evaluations)
    keys = {"floor": "Floor"} | AXES
    rows = []
    for evaluation, label in zip(evaluations, labels(evaluations), strict=True):
        parts = [([label, setting(evaluation)], evaluation)]
        for key in by:
            parts = [
                ([*names, str(name)], part)
                for names, whole in parts
                for name, part in whole.by(key).items()
            ]
        for names, part in parts:
            cells = [cell(measure, part.estimate(measure)) for measure in titles]
            rows.append([*names, _count(part), *cells])
    return ["Policy", "Setting", *(keys[key] for key in by), "Episodes", *titles.values()], rows


def differences(evaluations: Sequence[Evaluation]) -> list[tuple[list[str], list[list[str]]]]:
    """A table for each group that is of the same episodes: each evaluation less the first."""
    titles = measures(evaluations)
    names = dict(zip(map(id, evaluations), labels(evaluations), strict=True))
    tables = []
    for first, *others in of_the_same_episodes(evaluations):
        rows = [
            [names[id(each)], *(cell(key, compare(each, first, key), True) for key in titles)]
            for each in others
        ]
        if rows:
            tables.append(([f"Difference from {names[id(first)]}", *titles.values()], rows))
    return tables


def cell(measure: str, estimate: Estimate | None, signed: bool = False) -> str:
    """A mean, and in brackets its interval."""
    if estimate is None:
        return "-"
    scale = 100 if measure == "success" else 1
    places = _PLACES.get(measure, 3)
    mean, *ends = (
        fixed(scale * value, places) for value in (estimate.mean, *(estimate.interval or ()))
    )
    if signed:
        return f"{mean} ({ends[0]} to {ends[1]})" if ends else mean
    if measure in ("conflicts", "max_wait") or set(ends) <= {mean}:
        return mean
    return f"{mean} ({ends[0]}-{ends[1]})"


def caption(evaluations: Sequence[Evaluation]) -> str:
    """How to read the table."""
    first = evaluations[0]
    text = "Means over episodes, with 95% intervals in brackets."
    if first.suite and min(map(len, strata(first, {}))) == 1:
        text += " With one episode at a point, they also span how the points differ."
    if any(each.runs > 1 for each in evaluations):
        text += " Where training seeds are pooled, the intervals allow for how they differ."
    if "throughput_over_expert" in measures(evaluations):
        return f"{text} The expert's throughput is stored with the suite, for each episode."
    if first.lifelong:
        return f"{text} A request that is open at the end counts as served then."
    text += " Costs are over the solved episodes only."
    if not _have_best(evaluations):
        return text
    scores = [score for score in first.episodes if not score.run]
    if any(score.delay_rate for score in scores):
        text += " Where there are delays, the best known is the expert's, under the same stalls."
    makespans = sum(bool(score.makespan_proved) for score in scores)
    flowtimes = sum(bool(score.flowtime_proved) for score in scores)
    return (
        f"{text} Of the {len(scores)} best known makespans {makespans} are proved optimal, "
        f"and of the flowtimes {flowtimes}."
    )


def _have_best(evaluations: Sequence[Evaluation]) -> bool:
    return all(score.best_makespan is not None for each in evaluations for score in each.episodes)


def _count(evaluation: Evaluation) -> str:
    count = len(evaluation.episodes)
    runs = evaluation.runs
    return f"{runs} x {count // runs}" if runs > 1 else str(count)
