"""What a report says in words: its finding, and what its names and terms mean."""

from collections.abc import Sequence

from planners.catalogue import PLANNERS
from planners.evaluation.columns import cell, measures
from planners.evaluation.comparing import compare, of_the_same_episodes
from planners.evaluation.labels import labels
from planners.evaluation.policies import BASELINES
from planners.evaluation.scores import Evaluation
from planners.evaluation.tables import counted

_PHRASES = {
    "success": "solves {}% of the episodes",
    "makespan_over_best": "has a makespan of {} times the best known",
    "flowtime_over_best": "has a flowtime of {} times the best known",
    "cost_over_bound": "has a {objective} of {} times the bound",
    "throughput_over_expert": "serves {} times what the expert does",
    "throughput": "serves {} requests a step",
    "mean_wait": "has a mean wait of {} steps",
}
"""The measures that may decide, in the order in which they are tried."""
_HIGH_IS_GOOD = ("success", "throughput_over_expert", "throughput")

_POLICIES = {name: f"is a planner: {entry.description}" for name, entry in PLANNERS.items()}
_POLICIES |= {name: f"is a baseline: {text}" for name, text in BASELINES.items()}
_POLICIES |= {
    "auto": "is the expert: a planner that sees the whole floor, and moves every agent",
    "oldest": "is a rule that sends the pod whose request is oldest",
    "nearest": "is a rule that sends the pod that is nearest to a free robot",
    "soonest": "is a rule that sends the pod that could be served soonest",
    "tuned": "is a rule that weighs the ways and the queues, by weights tuned on other seeds",
}
_OBSERVATIONS = {
    "global": "shows the whole floor.",
    "graph": "shows the whole floor, as a graph.",
    "local": "shows each agent a window of its radius, and the way to the nearest pivot and "
    "free station anywhere.",
    "guided": "gives each agent a window of its radius, and a goal and a route that were "
    "assigned centrally.",
    "onboard": "gives each agent only what it has seen within its radius, or heard by radio.",
}
_SHARED = {
    "A pivot": "is a workstation, and a station is a parking place. An agent that has a task must "
    "be served at a pivot, and every agent must park on a station.",
    "A seed": "is the number from which an episode's floor, fleet and requests are drawn, so "
    "every policy meets the same ones.",
}
_SHIELD = (
    "is a central filter between a policy and the floor. It changes the moves that would conflict, "
    "so that none does."
)
_MOVING = {
    "Conflicts": "are the moves of an episode that broke a rule, such as two agents making for one "
    "place. The agent stays where it was, and a replay shows that as a cancelled move.",
    "The setting": "is onboard if each agent acts alone on what it could know by itself, and "
    "central if not. It is unstated if a user's own observation does not say which. The "
    "observation, which is what the policy is shown, follows.",
}
_DISPATCHING = {
    "A dispatcher": "says which pod goes now, and to which pivot. The expert does the driving.",
    "Empty travel": "is the steps that robots drive to their next pod. They meet no traffic then.",
}
_ONE_SHOT = {
    "Solved": "means that every task was done and every agent parked within the step limit.",
    "The makespan": "is the step at which the last agent parks, and the flowtime is the sum of "
    "those steps over all agents. Lower is better.",
    "A bound": "is a cost that no plan can beat, by a proof. The best known is the cost of the "
    "best plan that has been found. A ratio of 1 to either is as good as that.",
}
_LIFELONG = {
    "A request": "calls one agent to a pivot. Its wait is the steps until that agent is served.",
}


def finding(evaluations: Sequence[Evaluation]) -> str:
    """Which is best and by how much. Of a sweep, it is said for the last point."""
    names = dict(zip(map(id, evaluations), labels(evaluations), strict=True))
    rivals = max(reversed(of_the_same_episodes(evaluations)), key=len)
    deciding = [key for key in _PHRASES if key in measures(rivals)]
    if rivals[0].objective == "flowtime" and "flowtime_over_best" in deciding:
        deciding.remove("makespan_over_best")
    best, *others = rivals
    for other in others:
        measure, lead = _decided(other, best, deciding)
        if lead > 0:
            best = other
    if not others:
        figures = filter(None, (_phrase(best, key) for key in deciding[:2]))
        return f"{names[id(best)]} {', and '.join(figures)}."
    verdicts = [(each, *_decided(best, each, deciding)) for each in rivals if each is not best]
    alike = [names[id(each)] for each, measure, lead in verdicts if measure is None or lead < 0]
    if alike:
        figures = filter(None, (_phrase(best, key) for key in deciding[:2]))
        episodes = counted(len(best.episodes) // best.runs, "episode")
        return (
            f"No policy is clearly best on {episodes}. {names[id(best)]} "
            f"{', and '.join(figures)}, and its lead over {' and '.join(alike)} may be chance."
        )
    second, measure, _ = min(verdicts, key=lambda each: (-deciding.index(each[1] or ""), each[2]))
    assert measure is not None
    return (
        f"{names[id(best)]} is best: it {_phrase(best, measure)}, against "
        f"{_figure(second, measure)}{'%' * (measure == 'success')} for {names[id(second)]}"
        f"{', which comes next' if len(rivals) > 2 else ''}."
    )


def glossary(evaluations: Sequence[Evaluation]) -> dict[str, str]:
    """A sentence for each policy, observation and term that these evaluations show."""
    words = {}
    for each in evaluations:
        known = _POLICIES.get(each.policy)
        if each.name and each.name != each.policy:
            words[each.name] = f"is the policy {each.policy}{f', which {known}' if known else ''}."
        else:
            words[each.policy] = f"{known}." if known else "is a user's own policy."
    for name in dict.fromkeys(each.episodes[0].observation for each in evaluations):
        if name in _OBSERVATIONS:
            words[f"The {name} observation"] = _OBSERVATIONS[name]
    if any(each.shield for each in evaluations):
        words["The shield"] = _SHIELD
    first = evaluations[0]
    words |= _LIFELONG if first.lifelong else _ONE_SHOT
    return words | _SHARED | (_DISPATCHING if first.episodes[0].dispatches else _MOVING)


def _decided(ours: Evaluation, theirs: Evaluation, keys: Sequence[str]) -> tuple[str | None, float]:
    """The first measure on which they clearly differ, if any, and our lead, which is good over 0.

    If none is clear, the lead is on the first measure on which they differ at all.
    """
    unclear = 0.0
    for key in keys:
        if (difference := compare(ours, theirs, key)) is None:
            continue
        lead = difference.mean if key in _HIGH_IS_GOOD else -difference.mean
        low, high = difference.interval or (0, 0)
        if low * high > 0:
            return key, lead
        unclear = unclear or lead
    return None, unclear


def _phrase(evaluation: Evaluation, measure: str) -> str:
    figure = _figure(evaluation, measure)
    return "" if figure == "-" else _PHRASES[measure].format(figure, objective=evaluation.objective)


def _figure(evaluation: Evaluation, measure: str) -> str:
    estimate = evaluation.estimate(measure)
    return cell(measure, estimate and estimate._replace(interval=None))
