"""A folder of results: a row for each episode, a plot, and one web page with all of it."""

from collections.abc import Iterable, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from planners.evaluation import pages
from planners.evaluation.columns import AXES, axis, caption, differences, table
from planners.evaluation.comparing import evaluations_in
from planners.evaluation.findings import finding, glossary
from planners.evaluation.labels import labels, place
from planners.evaluation.latex import latex_table
from planners.evaluation.partial import stale
from planners.evaluation.replays import side_by_side, worst_episodes
from planners.evaluation.scores import Evaluation
from psmapf_env.errors import InputError
from psmapf_env.files import PathLike, replacing_files, write_text
from psmapf_env.tables import write_csv

REPORT_FILES = ("episodes.csv", "plot.png", "report.html", "table.tex", "plot.pdf")
PAIRED = (
    "Differences are paired by episode, and those of costs are over the episodes that both solved."
)


def save_report(evaluations: Evaluation | Iterable[Evaluation], folder: PathLike) -> list[Path]:
    """Write a CSV of the episodes, a web page, a LaTeX table and, with matplotlib, a PNG and a PDF.

    The evaluations, such as several policies with and without the shield, are set side by side.
    Those that differ only in their fleet, rate of requests or radius are drawn as one curve.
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
        write_text(page, _page(chosen, png.exists()))
        return [draft.parent / name for name in REPORT_FILES if (draft / name).exists()]


def _comparable(evaluations: Evaluation | Iterable[Evaluation]) -> list[Evaluation]:
    chosen = evaluations_in(evaluations, "a report")
    kinds = {
        (each.suite, each.lifelong, each.episodes[0].dispatches, each.suite or each.objective)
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


def _page(evaluations: Sequence[Evaluation], has_plots: bool) -> str:
    first = evaluations[0]
    title = ", ".join(dict.fromkeys(each.name or each.policy for each in evaluations))
    notes = [caption(evaluations)] if first.suite else [caption(evaluations), place(evaluations)]
    body = [pages.opening(finding(evaluations)), pages.table(*table(evaluations))]
    body += [pages.element("p", note) for note in notes]
    body.append(pages.glossary(glossary(evaluations)))
    if paired := differences(evaluations):
        body += [pages.element("h2", "Differences"), pages.element("p", PAIRED)]
        body += [pages.table(*each) for each in paired]
    body.append(_plots(evaluations) if has_plots else pages.NO_PLOT)
    if first.suite:
        key = axis(evaluations)
        splits = {"By floor": ["floor"], f"By floor and {AXES[key].lower()}": ["floor", key]}
        for summary, by in splits.items():
            split = pages.table(*table(evaluations, by), naming=range(2, 2 + len(by)))
            body.append(pages.folded(summary, split))
    body += [*side_by_side(evaluations), *worst_episodes(evaluations)]
    return pages.document(f"{title} on {place(evaluations)}" if first.suite else title, body)


def _plots(evaluations: Sequence[Evaluation]) -> str:
    from planners.evaluation.plots import figure, floors_of

    return "".join(
        pages.plot(figure(evaluations, [floor]), f"The scores on {floor or 'this floor'}")
        for floor in floors_of(evaluations)
    )
