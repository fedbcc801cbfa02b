"""``psmapf collect``: write demonstrations."""

import inspect
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from planners.demonstrations import Summary, collect, replay
from planners.demonstrations.storage.folder import FAILURES, DatasetFolder, locate
from planners.demonstrations.writing.environments import registered_keywords
from planners.dispatch.rules import DISPATCH_RULES
from planners.evaluation.tables import counted
from psmapf_cli import options
from psmapf_cli.dispatching import Dispatching, chosen_env
from psmapf_cli.flag_groups import with_flag_groups
from psmapf_cli.order_logs import Orders, with_requests
from psmapf_cli.output import NO_RESULT, show, show_json, tell
from psmapf_env import Floor
from psmapf_env.errors import InputError, PartError, brief, whole_number
from psmapf_env.generation.placement import USUAL_AGENTS
from psmapf_env.observations.catalogue import OBSERVING
from scenarios.loading import as_layout

USUAL_ENV = "PSMAPF-v0"
LOG_SECONDS = 10
"""How often progress is written where stderr is a log rather than a terminal."""

Count = int | None


@with_flag_groups
def command(
    dataset_id: Annotated[str, Argument(help="Such as psmapf/name-v0.")],
    files: Annotated[
        list[str] | None,
        Argument(help="Maps (.map), or scenario files or bundled names, to take in turn."),
    ] = None,
    env: Annotated[str, Option(help="A registered id; see psmapf list.")] = USUAL_ENV,
    episodes: Annotated[
        Count, Option(help="How many instances to try: by default 100, or each scenario once.")
    ] = None,
    seed: options.Seed = 0,
    layout: Annotated[
        list[str] | None, Option(help="A built-in layout, or a map or floor; may be repeated.")
    ] = None,
    *,
    flags: options.AllSettings,
    dispatching: Dispatching,
    orders: Orders,
    assignments: options.Assignments = None,
    terms: options.Planning,
    policy: Annotated[
        str | None, Option(help="Dispatching: the rule that decides, or module:attribute.")
    ] = None,
    noise: Annotated[float, Option(help="The chance that an agent acts at random.")] = 0.0,
    source: Annotated[
        str | None,
        Option("--replay", help="Take the episodes of this dataset, and observe them anew."),
    ] = None,
    jobs: Annotated[Count, Option(help="Processes to use; by default one a core.")] = None,
    scheduler: Annotated[str | None, Option(help="The address of a Dask scheduler.")] = None,
    resume: Annotated[bool, Option("--resume", help="Complete or extend the dataset.")] = False,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the dataset.")] = False,
    as_json: options.AsJson = False,
) -> None:
    """Write an expert's episodes as a Minari dataset."""
    given = options.settings(flags | dispatching, assignments or [])
    if policy is not None and "planner" in terms:
        raise InputError("give --policy or --planner, not both")
    planner = terms.pop("planner", policy or "auto")
    is_rule = policy is not None or planner in DISPATCH_RULES
    env = chosen_env(None if env == USUAL_ENV else env, dispatching, is_rule) or env
    given = _with_sources(given, files or [], layout or [], seed)
    options.check_no_kinds(given)
    given = with_requests(given, env, orders)
    _tell_of_repeats(files or [], given, flags, episodes)
    if isinstance(given.get("layouts"), list) and source is None:
        _drop_marks(given, env, dataset_id if resume else None)
    given |= _changed(
        env=env,
        episodes=episodes,
        seed=seed,
        planner=planner,
        planner_options=terms or None,
        noise=noise,
    )
    if source is not None and (extra := given.keys() - {*OBSERVING, "reward"}):
        raise InputError(
            f"--replay changes only what is observed, and the reward; leave out {min(extra)}"
        )
    given |= {"jobs": jobs, "scheduler": scheduler, "resume": resume, "overwrite": overwrite}
    began = time.perf_counter()
    with _progress() as progress:
        if source is None:
            summary = collect(dataset_id, progress=progress, **given)
        else:
            summary = replay(dataset_id, source, progress=progress, **given)
    _report(summary, time.perf_counter() - began, as_json)
    if not summary.episodes:
        raise Exit(NO_RESULT)


def _changed(**keywords: Any) -> dict[str, Any]:
    """The keywords that differ from the defaults of ``collect``."""
    defaults = inspect.signature(collect).parameters
    return {name: value for name, value in keywords.items() if value != defaults[name].default}


def _with_sources(
    settings: dict[str, Any], files: list[str], layouts: list[str], seed: int
) -> dict[str, Any]:
    """The settings with the maps or scenarios. Placement fills in what a scenario leaves open."""
    layouts = layouts + [name for name in files if Path(name).suffix.lower() == ".map"]
    others = [name for name in files if name not in layouts]
    if layouts and others:
        raise InputError(
            f"{brief(others[0])} is taken for a scenario and {brief(layouts[0])} for a map; "
            "give only one kind"
        )
    if others:
        instances = [options.load_scenario(name, settings, seed) for name in others]
        return options.without_placement(settings) | {"instances": instances}
    return settings | ({"layouts": [as_layout(name) for name in layouts]} if layouts else {})


def _tell_of_repeats(
    files: list[str], given: dict[str, Any], flags: dict[str, Any], episodes: Count
) -> None:
    """A floor that is given as a scenario gets one fleet, which is seldom what was meant."""
    drawn = files and "instances" in given and "num_agents" in flags
    if drawn and (episodes or 0) > len(files):
        tell(
            f"warning: {files[0]} is taken for a scenario, so its episodes all have the same "
            "agents; for new ones in each, give it after --layout"
        )


def _drop_marks(given: dict[str, Any], env: str, resumed: str | None) -> None:
    """Files keep their pivots and stations, unless the settings ask for other numbers of them."""
    _, settings = registered_keywords(env, given)
    begun_bare = resumed is not None and _has_bare_layouts(resumed)
    for number, floor in enumerate(given["layouts"]):
        if not isinstance(floor, Floor):
            continue
        marks = {"pivots": floor.pivots, "stations": floor.stations}
        for what, own in marks.items():
            why = (
                f"{resumed} was begun without" if begun_bare else _misfit(what, len(own), settings)
            )
            if len(own) and why:
                dropped = f"layout {number} drops its {len(own)} {what}"
                tell(f"warning: {dropped}, as {why}; they are drawn at random")
                marks[what] = own[:0]
        marked = any(map(len, marks.values()))
        kinds = floor.pivot_kinds if len(marks["pivots"]) else None
        given["layouts"][number] = (
            Floor(floor.graph, **marks, pivot_kinds=kinds) if marked else floor.graph
        )
        if 0 < len(marks["stations"]) < USUAL_AGENTS and "num_agents" not in settings:
            given["num_agents"] = min(len(marks["stations"]), given.get("num_agents", USUAL_AGENTS))


def _misfit(what: str, own: int, settings: dict[str, Any]) -> str:
    """Why a floor cannot keep its pivots or its stations, or nothing."""
    if (asked := settings.get(f"num_{what}", own)) != own:
        return f"the settings ask for {asked}"
    agents = whole_number("num_agents", settings.get("num_agents", 1), 1)
    return f"there are {agents} agents" if what == "stations" and own < agents else ""


def _has_bare_layouts(dataset_id: str) -> bool:
    if not locate(dataset_id).exists():
        return False
    layouts = (each.get("layout") for each in DatasetFolder.open(dataset_id).settings.sources)
    return not any(isinstance(layout, dict) and "pivots" in layout for layout in layouts)


@contextmanager
def _progress() -> Iterator[Callable[[Summary], None]]:
    """A bar on a terminal, and a line now and then elsewhere."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    on_terminal = sys.stderr.isatty()
    bar = Progress(*columns, console=Console(stderr=True), transient=True, disable=not on_terminal)
    task = bar.add_task("starting", total=None)
    last: Summary | None = None
    due = 0.0

    def update(summary: Summary) -> None:
        nonlocal last, due
        text = f"{counted(summary.episodes, 'episode')}, {summary.failed} failed"
        if last is None:  # so that what was resumed does not count towards the speed
            bar.reset(task, total=summary.requested, completed=summary.tried)
        bar.update(task, completed=summary.tried, description=text)
        if not on_terminal and time.monotonic() >= due:
            tell(f"{summary.tried} of {summary.requested}: {text}")
            due = time.monotonic() + LOG_SECONDS
        last = summary

    try:
        with bar if on_terminal else nullcontext():
            yield update
    except (KeyboardInterrupt, PartError) as error:
        if last is not None and (last.tried or isinstance(error, KeyboardInterrupt)):
            tell(f"stopped at {last.tried} of {last.requested}; to go on, repeat with --resume")
        raise


def _report(summary: Summary, seconds: float, as_json: bool) -> None:
    if as_json:
        show_json(summary.to_dict() | {"seconds": seconds})
        return
    show(f"{summary.dataset_id}: {counted(summary.episodes, 'episode')}, in {seconds:.1f} s")
    if summary.requests:
        figures = f"{summary.throughput:.3f} a step, with a mean wait of {summary.mean_wait:.1f}"
        show(f"{summary.served} of {summary.requests} requests served: {figures}")
    else:
        show(f"{summary.solved} solved, {summary.optimal} proved optimal")
    if not summary.requests and (unsolved := summary.episodes - summary.solved):
        show(f"{unsolved} ended before they were solved; --max-steps sets the step limit")
    if summary.failed:
        failures = Path(summary.path, FAILURES)
        show(f"{counted(summary.failed, 'instance')} got no plan; see {failures}")
    if summary.unlabelled_steps:
        show(f"{summary.unlabelled_steps} steps have no label, as the planner found no plan there")
    if summary.floor_steps:
        show(f"{summary.steps} decisions, over {summary.floor_steps} steps of the floor")
    else:
        show(f"{summary.steps} steps, {summary.agent_steps} agent-steps")
    show(f"{summary.size / 1e6:.2f} MB in {summary.path}")
