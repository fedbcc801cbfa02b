"""A folder of results: a row for each episode, a plot, and one web page with all of it."""

from collections.abc import Iterable, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from planners.evaluation import pages
from planners.evaluation.columns import axis, caption, differences, dispatches, table
from planners.evaluation.comparing import evaluations_in, same_episodes
from planners.evaluation.labels import labels, place
from planners.evaluation.latex import latex_table
from planners.evaluation.partial import stale
from planners.evaluation.scores import Evaluation, Replay, Score
from planners.solving import solve
from psmapf_env.errors import InputError
from psmapf_env.files import PathLike, replacing_files, write_text
from psmapf_env.tables import write_csv

REPORT_FILES = ("episodes.csv", "plot.png", "report.html", "table.tex", "plot.pdf")
EXPERT_EFFORT = 0.1
"""For the plan beside a replay: nearly always as good a makespan as at 1, and far sooner."""
PAIRED = (
    "Differences are paired by episode, and those of costs are over the episodes that both solved."
)
_WORDS = {
    "A pivot": "is a workstation, and a station is a parking place. An agent that has a task must "
    "be served at a pivot, and every agent must park on a station.",
    "auto": "is the expert: a planner that sees the whole floor, and moves every agent.",
    "The shield": "is a central filter between a policy and the floor. It changes the moves that "
    "would conflict, so that none does.",
    "Conflicts": "are the moves of an episode that broke a rule, such as two agents making for one "
    "place. The agent stays where it was, and a replay shows that as a cancelled move.",
    "The setting": "is onboard if each agent acts alone on what it could know by itself, and "
    "central if not. It is unstated if a user's own observation does not say which. The "
    "observation and its radius follow.",
}
_ONE_SHOT_WORDS = {
    "The makespan": "is the step at which the last agent parks, and the flowtime is the sum of "
    "those steps over all agents. Each is divided by the best known cost, or by a proved lower "
    "bound, so lower is better.",
}
_LIFELONG_WORDS = {
    "A request": "calls one agent to a pivot. Its wait is the steps until that agent is served.",
}
_DISPATCH_WORDS = _LIFELONG_WORDS | {
    "A dispatcher": "says which pod goes now, and to which pivot, or workstation. The lifelong "
    "expert does the driving.",
    "Empty travel": "is the steps that robots drive to their next pod. They meet no traffic then.",
}


def save_report(evaluations: Evaluation | Iterable[Evaluation], folder: PathLike) -> list[Path]:
    """Write a CSV of the episodes, a web page, a LaTeX table and, with matplotlib, a PNG and a PDF.

    The evaluations, such as several policies with and without the shield, are set side by side.
    It gives the files, which replace all those of an earlier report there.
    """
    chosen = _comparable(evaluations)
    with replacing_files(folder, stale(folder, REPORT_FILES)) as draft:
        rows, png, page, tex, pdf = (draft / name for name in REPORT_FILES)
        write_csv(rows, _rows(chosen))
        if find_spec("matplotlib") is not None:
            from planners.evaluation.plots import save

            save(chosen, png, pdf)
        described = ". ".join(filter(None, [place(chosen), caption(chosen)]))
        write_text(tex, latex_table(described, *table(chosen), words=2))
        write_text(page, _page(chosen, png.read_bytes() if png.exists() else None))
        return [draft.parent / name for name in REPORT_FILES if (draft / name).exists()]


def _comparable(evaluations: Evaluation | Iterable[Evaluation]) -> list[Evaluation]:
    chosen = evaluations_in(evaluations, "a report")
    kinds = {
        (each.suite, each.lifelong, dispatches(each), each.suite or each.objective)
        for each in chosen
    }
    if len(kinds) > 1:
        raise InputError("these evaluations are of different suites or objectives; save each apart")
    return chosen


def _rows(evaluations: Sequence[Evaluation]) -> list[dict[str, Any]]:
    return [
        {"policy": each.policy, "suite": each.suite, **score.to_dict(), "name": label}
        for each, label in zip(evaluations, labels(evaluations), strict=True)
        for score in each.episodes
    ]


def _page(evaluations: Sequence[Evaluation], plot: bytes | None) -> str:
    first = evaluations[0]
    title = ", ".join(dict.fromkeys(each.name or each.policy for each in evaluations))
    notes = [caption(evaluations)] if first.suite else [place(evaluations), caption(evaluations)]
    body = [pages.element("p", note) for note in notes]
    body.append(pages.table(*table(evaluations)))
    if len(evaluations) > 1 and same_episodes(evaluations):
        body += [pages.element("p", PAIRED), pages.table(*differences(evaluations))]
    words = _WORDS | (_LIFELONG_WORDS if first.lifelong else _ONE_SHOT_WORDS)
    body.append(pages.glossary(_DISPATCH_WORDS if dispatches(first) else words))
    body.append(pages.picture(plot, "The scores on each floor") if plot else pages.NO_PLOT)
    if first.suite:
        key, across = axis(first)
        splits = {"By floor": ["floor"], f"By floor and {across.lower()}": ["floor", key]}
        for summary, by in splits.items():
            body.append(pages.folded(summary, pages.table(*table(evaluations, by))))
    for each, label in zip(evaluations, labels(evaluations), strict=True):
        if each.replays:
            body.append(pages.element("h2", f"The worst episodes of {label}"))
            body += [_replay(label, replay) for replay in each.replays]
    return pages.document(f"{title} on {place(evaluations)}" if first.suite else title, body)


def _replay(name: str, replay: Replay) -> str:
    """A one-shot episode plays beside the expert's plan."""
    from psmapf_env.render.page import embed  # it loads pygame

    score, scenes = replay
    plan = None if score.lifelong else solve(scenes[0].instance, effort=EXPERT_EFFORT).plan
    titles = name, "auto, the expert" + ", with no delays" * bool(score.delay_rate)
    shown = embed(scenes) if plan is None else embed(scenes, beside=plan, titles=titles)
    return pages.element("h3", _heading(score, len(scenes) - 1)) + shown


def _heading(score: Score, steps_shown: int) -> str:
    floor = f"{score.floor}, " if score.floor else ""
    if score.lifelong:
        outcome = f"mean wait {score.mean_wait:.1f}, {score.served} of {score.requests} served"
    elif not score.success:
        outcome = f"not solved in {score.steps} steps"
    elif score.best_makespan is not None:
        outcome = f"makespan {score.makespan}, best known {score.best_makespan}"
    else:
        cost = getattr(score, score.objective)
        outcome = f"{score.objective} {cost}, at least {score.lower_bound}"
    cut = f"; the first {steps_shown} steps" if steps_shown != score.steps else ""
    return f"{floor}{score.agents} agents, seed {score.seed}: {outcome}{cut}"
