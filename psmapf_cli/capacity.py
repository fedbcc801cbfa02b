"""``psmapf capacity``: how many picks an hour a floor can bear, and with how long a wait."""

from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from planners.evaluation.partial import PARTIAL
from planners.evaluation.sizing.results import Sizing
from planners.evaluation.sizing.study import capacity
from planners.expert.policy import NoPlanError
from psmapf_cli import options
from psmapf_cli.flag_groups import FlagGroup, with_flag_groups
from psmapf_cli.order_logs import OrderLog, with_requests
from psmapf_cli.output import NO_RESULT, show, show_json, tell
from psmapf_cli.progress import counting
from psmapf_env.errors import InputError, brief

_ORDER_FLAGS = [
    flag.replace(default=1.0) if flag.name == "step_seconds" else flag
    for flag in FlagGroup(OrderLog).flags
]
"""Rates and waits are in hours and seconds, so a step has a length with no log too."""


@with_flag_groups
def command(
    floor: Annotated[str, Argument(help="A floor's file, or a built-in layout.")],
    *,
    pivots: Annotated[
        str | None, Option(help="How many of its workstations to use, as in 6 or 4,6,8. All.")
    ] = None,
    agents: Annotated[
        str | None,
        Option(
            help="How many pods, as in 100 or 80,100. 90% of the stations. Each has a robot of "
            "its own, unless --robots or --demand is given."
        ),
    ] = None,
    robots: Annotated[
        str | None, Option(help="How many robots carry the pods, as in 15 or 10,15,20.")
    ] = None,
    lift_time: Annotated[int, Option(help="A robot's steps to lift a pod, or to set it down.")] = 0,
    demand: Annotated[
        float | None, Option(help="Picks an hour, for which to find the fewest robots.")
    ] = None,
    wait: Annotated[
        float | None, Option(help="Seconds under which 95% of waits must stay at that demand.")
    ] = None,
    conditions: options.Conditions,
    popular: Annotated[
        str | None, Option(help="With 0.2,0.8, a fifth of the agents get 80% of the requests.")
    ] = None,
    orders: Annotated[OrderLog, FlagGroup(OrderLog, _ORDER_FLAGS)],
    loads: Annotated[str, Option(help="Shares of the capacity to measure at.")] = "0.5,0.7,0.9",
    steps: Annotated[int, Option(help="How many each simulation measures.")] = 3000,
    warm_up: Annotated[int, Option(help="The steps before those.")] = 500,
    seeds: Annotated[int, Option(help="How many simulations make each figure.")] = 3,
    seed: options.Seed = 0,
    policy: Annotated[
        str, Option(help="A planner, a baseline, a dispatch rule or module:attribute.")
    ] = "auto",
    assignments: options.Assignments = None,
    jobs: Annotated[int | None, Option(help="Processes. By default, one for each core.")] = None,
    out: Annotated[Path, Option(help="The folder for the CSV and the page.")] = Path("capacity"),
    as_json: options.AsJson = False,
) -> int:
    """Size a floor: its picks an hour, its waits, what limits it, and how many robots it needs.

    Of a log in --requests, only how often each pod and each kind is called counts.
    """
    settings = options.settings(conditions, assignments or [], floor)
    step_seconds: Any = orders.step_seconds
    log = orders if orders.requests else replace(orders, step_seconds=None)
    settings = with_requests(settings, None, log, is_played=False)
    if blocking := next((each for each in (out, *out.parents) if each.is_file()), None):
        raise InputError(f"{blocking} is a file; --out takes a folder")
    try:
        sizing = capacity(
            settings.pop("layout"),
            pivots=numbers("--pivots", pivots, int),
            agents=numbers("--agents", agents, int),
            robots=numbers("--robots", robots, int),
            lift_time=lift_time,
            demand=demand,
            wait=wait,
            popular=numbers("--popular", popular, float),
            step_seconds=step_seconds,
            loads=numbers("--loads", loads, float),
            steps=steps,
            warm_up=warm_up,
            seeds=seeds,
            seed=seed,
            policy=policy,
            jobs=jobs,
            progress=counting("capacity", "tasks"),
            **settings,
        )
    except (Exception, KeyboardInterrupt) as error:
        if finished := getattr(error, "sizing", None):
            _save(finished, out / PARTIAL)
        if not isinstance(error, NoPlanError):
            raise
        tell(f"error: no plan from {error}; the default --policy, auto, always has one")
        return NO_RESULT
    if not as_json:
        for line in str(sizing).splitlines():
            show(line)
    try:
        files = _save(sizing, out)
    except KeyboardInterrupt:
        _save(sizing, out / PARTIAL)
        raise
    if as_json:
        answers = {"answers": list(map(asdict, sizing.answers))} if sizing.answers else {}
        rows = [row.to_dict() for row in sizing.rows]
        show_json(answers | {"rows": rows, "files": list(map(str, files))})
    return 0


def _save(sizing: Sizing, out: Path) -> list[Path]:
    files = sizing.save(out)
    tell(f"wrote {' and '.join(file.name for file in files)} in {out}")
    return files


def numbers(flag: str, text: str | None, kind: Callable[[str], Any]) -> Any:
    """A flag's list of numbers, or None if it was not given."""
    try:
        return None if text is None else tuple(map(kind, text.split(",")))
    except ValueError:
        what = "whole numbers" if kind is int else "numbers"
        raise InputError(f"{flag} {brief(text)} must be {what}, with commas between") from None
