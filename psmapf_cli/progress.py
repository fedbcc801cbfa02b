"""Showing how long work is going, and keeping what it has found when Ctrl-C stops it."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from planners.job import Progress
from planners.result import Result
from planners.solving import Interrupted, solve_reporting
from psmapf_cli.output import plain, tell
from psmapf_env.problem.instance import Instance

REFRESHES = 8
"""How often in a second the line is drawn."""
PROGRESS_SECONDS = 10


def counting(name: str, things: str) -> Callable[[int, int], None]:
    """A ``progress`` function that says now and then how far it is."""
    told = time.monotonic()

    def report(done: int, count: int) -> None:
        nonlocal told
        if time.monotonic() - told >= PROGRESS_SECONDS:
            told = time.monotonic()
            tell(f"{name}: {done} of {count} {things}")

    return report


@contextmanager
def status_line(describe: Callable[[], str]) -> Iterator[None]:
    """On a terminal, keep a line on stderr up to date during the block, and then erase it."""
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    console = Console(stderr=True)
    start = time.monotonic()
    if not console.is_interactive:
        yield
        return

    def line() -> Text:
        return Text(f"{time.monotonic() - start:5.1f} s  {plain(describe())}", no_wrap=True)

    with Live(
        console=console,
        get_renderable=line,
        refresh_per_second=REFRESHES,
        transient=True,
        redirect_stdout=False,
    ) as live:
        live.refresh()
        yield


def solve_in_view(
    instance: Instance, planner: str, objective: str, **terms: Any
) -> tuple[Result, bool]:
    """The result of ``solve``, and whether Ctrl-C cut it short."""
    progress = Progress(instance, objective)
    try:
        with status_line(partial(_standing, progress)):
            return solve_reporting(progress, planner, **terms), False
    except Interrupted as stop:
        tell("interrupted" if stop.result.plan is None else "interrupted: keeping the best plan")
        return stop.result, True


def _standing(progress: Progress) -> str:
    best = progress.best
    objective = progress.objective
    if best.plan is None:
        return f"no plan yet, {objective} at least {best.lower_bound}"
    cost = getattr(best.plan, objective)
    return f"{objective} {cost}, lower bound {best.lower_bound}  (Ctrl-C keeps this plan)"
