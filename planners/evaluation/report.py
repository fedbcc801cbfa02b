"""A folder of results: a row for each episode, a plot, and one web page with all of it."""

import base64
import csv
import os
from collections.abc import Iterable, Sequence
from dataclasses import astuple, fields
from html import escape
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from planners.evaluation.columns import axis, caption, differences, table
from planners.evaluation.comparing import evaluations_in, same_episodes
from planners.evaluation.labels import labels, place
from planners.evaluation.latex import latex_table
from planners.evaluation.scores import Evaluation, Replay, Score
from planners.solving import solve
from psmapf_env.errors import InputError, brief
from psmapf_env.files import PathLike, replacing

EXPERT_EFFORT = 0.1
"""For the plan beside a replay: nearly always as good a makespan as at 1, and far sooner."""
PAIRED = (
    "Differences are paired by episode, and those of costs are over the episodes that both solved."
)
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 76rem; margin: 2rem auto; padding: 0 1rem }
.scores { overflow-x: auto; margin: 1rem 0 }
.scores table { border-collapse: collapse; font-variant-numeric: tabular-nums; white-space: nowrap }
.scores th, .scores td { padding: .2rem .8rem; text-align: right; border-bottom: 1px solid #8884 }
.scores tr > :first-child { text-align: left }
.plot { max-width: 100% }
summary { cursor: pointer }
"""


def save_report(evaluations: Evaluation | Iterable[Evaluation], folder: PathLike) -> list[Path]:
    """Write a CSV of the episodes, a web page, a LaTeX table and, with matplotlib, a PNG and a PDF.

    The evaluations, such as several policies with and without the shield, are set side by side.
    It gives the files.
    """
    chosen, folder = _comparable(evaluations), _made(folder)
    names = ("episodes.csv", "plot.png", "report.html", "table.tex", "plot.pdf")
    files = rows, png, page, tex, pdf = [folder / name for name in names]
    _write_rows(chosen, rows)
    has_plot = find_spec("matplotlib") is not None
    if has_plot:
        from planners.evaluation.plots import save

        save(chosen, png, pdf)
    described = ". ".join(filter(None, [place(chosen), caption(chosen)]))
    texts = {tex: latex_table(described, *table(chosen), words=2)}
    texts[page] = _page(chosen, png.read_bytes() if has_plot else None)
    for path, text in texts.items():
        with replacing(path) as draft:
            draft.write_text(text, encoding="utf-8")
    return files if has_plot else [rows, page, tex]


def _made(folder: Any) -> Path:
    if not isinstance(folder, str | os.PathLike):
        raise InputError(f"folder must be a path, not {brief(folder)}")
    path = Path(folder).expanduser()
    if path.exists() and not path.is_dir():
        raise InputError(f"{path} is a file; a report needs a folder")
    path.mkdir(parents=True, exist_ok=True)
    return path


def _comparable(evaluations: Evaluation | Iterable[Evaluation]) -> list[Evaluation]:
    chosen = evaluations_in(evaluations, "a report")
    kinds = {(each.suite, each.lifelong, each.suite or each.objective) for each in chosen}
    if len(kinds) > 1:
        raise InputError("these evaluations are of different suites or objectives; save each apart")
    return chosen


def _write_rows(evaluations: Sequence[Evaluation], path: Path) -> None:
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["policy", "suite", *(field.name for field in fields(Score)), "name"])
        for each, label in zip(evaluations, labels(evaluations), strict=True):
            writer.writerows([each.policy, each.suite, *astuple(s), label] for s in each.episodes)


def _page(evaluations: Sequence[Evaluation], plot: bytes | None) -> str:
    first = evaluations[0]
    title = ", ".join(dict.fromkeys(each.name or each.policy for each in evaluations))
    title = escape(f"{title} on {place(evaluations)}" if first.suite else title)
    notes = [caption(evaluations)] if first.suite else [place(evaluations), caption(evaluations)]
    body = [f"<h1>{title}</h1>", *(f"<p>{escape(note)}</p>" for note in notes)]
    body.append(_table(*table(evaluations)))
    if len(evaluations) > 1 and same_episodes(evaluations):
        body += [f"<p>{PAIRED}</p>", _table(*differences(evaluations))]
    if plot is None:
        body.append("<p>The plot needs matplotlib, which is the plots extra.</p>")
    else:
        source = f"data:image/png;base64,{base64.b64encode(plot).decode()}"
        body.append(f'<img class="plot" alt="The scores on each floor" src="{source}">')
    if first.suite:
        key, across = axis(first)
        splits = {"By floor": ["floor"], f"By floor and {across.lower()}": ["floor", key]}
        for summary, by in splits.items():
            split = _table(*table(evaluations, by))
            body.append(f"<details><summary>{summary}</summary>{split}</details>")
    for each, label in zip(evaluations, labels(evaluations), strict=True):
        if each.replays:
            body.append(f"<h2>The worst episodes of {escape(label)}</h2>")
            body += [_replay(label, replay) for replay in each.replays]
    head = '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
    head += f"<title>{title}</title><style>{_STYLE}</style>"
    return "\n".join(['<!doctype html><html lang="en">', head, "<body>", *body, "</body></html>\n"])


def _table(headings: list[str], rows: list[list[str]]) -> str:
    def row(tag: str, cells: list[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    lines = "\n".join([row("th", headings), *(row("td", cells) for cells in rows)])
    return f'<div class="scores"><table>{lines}</table></div>'


def _replay(name: str, replay: Replay) -> str:
    """A one-shot episode plays beside the expert's plan."""
    from psmapf_env.render.page import embed  # it loads pygame

    score, scenes = replay
    plan = None if score.lifelong else solve(scenes[0].instance, effort=EXPERT_EFFORT).plan
    titles = name, "auto, with no delays" if score.delay_rate else "auto"
    shown = embed(scenes) if plan is None else embed(scenes, beside=plan, titles=titles)
    return f"<h3>{escape(_heading(score, len(scenes) - 1))}</h3>\n{shown}"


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
