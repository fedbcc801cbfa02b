"""``psmapf evaluate``: score policies on a frozen suite, or on an environment's seeds."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import scenarios
from planners.dispatch.env import DISPATCH_ID
from planners.evaluation import Evaluation, evaluate, pool, save_report
from planners.evaluation.columns import caption, differences, table
from planners.evaluation.comparing import of_the_same_episodes
from planners.evaluation.conditions import ALTERATIONS, ONBOARD
from planners.evaluation.findings import finding
from planners.evaluation.labels import place, setting
from planners.evaluation.partial import PARTIAL
from planners.evaluation.policies import Player, find_policy
from planners.evaluation.report import PAIRED
from planners.evaluation.scores import Score, checked_name
from planners.evaluation.suites import FROZEN_SUITES, full_name
from planners.evaluation.tables import markdown
from psmapf_cli import options
from psmapf_cli.capacity import numbers
from psmapf_cli.flag_groups import with_flag_groups
from psmapf_cli.order_logs import Orders, with_requests
from psmapf_cli.output import show, show_json, tell
from psmapf_cli.progress import counting
from psmapf_env.errors import InputError
from psmapf_env.observations.catalogue import OBSERVING
from psmapf_env.world.keywords import DISPATCH_SETTINGS
from scenarios.loading import as_layout


@with_flag_groups
def command(
    policies: Annotated[
        list[str],
        Argument(
            help="Policies, planners or dispatch rules from psmapf list, or module:attribute."
        ),
    ],
    *,
    names: Annotated[
        list[str] | None,
        Option("--name", help="One for each policy. Those of one name are pooled, as its seeds."),
    ] = None,
    suite: Annotated[
        str | None,
        Option(help="A name from psmapf list. By default standard, or for rules dispatch."),
    ] = None,
    only: Annotated[
        str | None, Option(help="Some of the suite's floors, fleets or rates, as in open,maze,32.")
    ] = None,
    env: Annotated[
        str | None, Option(help="In place of a suite: an id, such as PSMAPF-Small-v0.")
    ] = None,
    scenario: Annotated[
        str | None, Option(help="In place of a suite: one instance, as a file or a bundled name.")
    ] = None,
    generator: Annotated[
        str | None, Option(help="In place of a suite: your instances, as module:attribute.")
    ] = None,
    layout: Annotated[
        str | None, Option(help="In place of a suite: a built-in layout, or a map or floor.")
    ] = None,
    agents: Annotated[
        str | None, Option(help="How many agents, as in 8 or 8,16,32, if not on a suite.")
    ] = None,
    request_rate: Annotated[
        str | None, Option(help="Lifelong, with so many requests a step, as in 0.2 or 0.2,0.4.")
    ] = None,
    robots: Annotated[
        int | None, Option(help="How many robots carry the pods, if not on a suite.")
    ] = None,
    lift_time: Annotated[
        int | None, Option(help="A robot's steps to lift a pod, or to set it down.")
    ] = None,
    conditions: options.Conditions,
    orders: Orders,
    assignments: options.Assignments = None,
    episodes: Annotated[
        int | None, Option(min=1, help="For each floor and fleet of a suite; or in all, 100.")
    ] = None,
    seed: Annotated[int, Option(min=0, help="The first episode's, if not of a suite.")] = 0,
    shield: Annotated[
        bool | None, Option("--shield/--no-shield", help="By default, both.", show_default=False)
    ] = None,
    radius: Annotated[
        str | None, Option(help="How far a window reaches, as in 5 or 1,3,5.")
    ] = None,
    own: Annotated[
        dict[str, Any], options.setting_flags("observation", "radio", "features", "reward")
    ],
    objective: Annotated[str, Option(help="makespan or flowtime.")] = "makespan",
    time_limit: options.TimeLimit = None,
    effort: options.Effort = None,
    batch: Annotated[int | None, Option(min=1, help="Worlds that a policy sees at once.")] = None,
    jobs: Annotated[int, Option(min=1, help="Processes that share a suite.")] = 1,
    replays: Annotated[int, Option(min=0, help="Worst episodes in the report, for each row.")] = 2,
    out: Annotated[Path | None, Option(help="The folder for the rows, plot and report.")] = None,
    paired: Annotated[
        bool, Option("--paired", help="Also print each row's difference from the first.")
    ] = False,
    as_json: options.AsJson = False,
) -> int:
    """Score policies against the best known costs. Writes a CSV, tables, plots and a page."""
    players = {name: find_policy(name) for name in policies}
    if names and len(names) != len(players):
        raise InputError(f"give --name once for each of the {len(players)} policies, or not at all")
    titles = dict(zip(players, map(checked_name, names or ()), strict=False))
    sweep = _given(
        num_agents=numbers("--agents", agents, int),
        request_rate=numbers("--request-rate", request_rate, float),
        radius=numbers("--radius", radius, int),
    )
    terms = _given(time_limit=time_limit, effort=effort)
    if terms and not any(player.is_planner for player in players.values()):
        raise InputError("--time-limit and --effort are for planners, and none is named")
    sources = {
        "instance": scenario and scenarios.load(scenario),
        "layout": layout and as_layout(layout),
        "generator": generator,
    }
    chosen = sources | conditions | own
    chosen |= {key: values[0] for key, values in sweep.items()}
    given = with_requests(options.settings(chosen, assignments or []), env, orders)
    given |= _given(robots=robots, lift_time=lift_time)
    dispatches = any(player.dispatches for player in players.values())
    dispatches = dispatches or bool(given.keys() & DISPATCH_SETTINGS) or DISPATCH_ID in (env or "")
    seen = {key: given.pop(key) for key in OBSERVING if key in given}
    if not any(seen.items() <= _looks(player, seen).items() for player in players.values()):
        raise InputError(
            "--observation is for a policy of your own, and --radius, --radio and --features are "
            "for a policy of your own or an onboard baseline"
        )
    world = _world(env, given, dispatches)
    if world is None:
        if seed:
            raise InputError("a suite has its own seeds; leave out --seed, or give --env")
        suite = full_name(suite or ("dispatch" if dispatches else "standard"))
        dispatches = FROZEN_SUITES[suite].dispatches
    elif flags := _given(suite=suite, only=only, jobs=None if jobs == 1 else jobs):
        raise InputError(f"--{next(iter(flags))} does not go with an environment of your own")
    for player in players.values():
        player.check_suits(dispatches)
    if dispatches and (flags := _given(batch=batch, shield=shield) | own | seen):
        raise InputError(f"--{next(iter(flags))} does not go with dispatchers; leave it out")
    out = out or Path(re.sub(r"[^\w.-]+", "-", "-".join(["evaluate", *players, suite or "env"])))
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file; --out takes a folder")

    def score(name: str, settings: dict[str, Any], **keywords: Any) -> Evaluation:
        is_planner = players[name].is_planner
        keywords |= {"objective": objective, "name": titles.get(name)}
        keywords |= {"planner_options": terms if is_planner else None}
        keywords |= {"progress": counting(name, "episodes")}
        if world is None:
            return evaluate(name, suite=suite, batch=batch, **settings, **keywords)
        return evaluate(name, world(None if is_planner else batch, **settings), **keywords)

    runs = []
    for name, player in players.items():
        for settings in _points(player, given, seen, sweep, dispatches):
            if world is not None and sweep:  # a point that cannot be made is refused now
                world(None, **settings).close()
            modes = [None] if player.is_planner or dispatches else _modes(settings, shield)
            runs += [partial(score, name, settings, shield=mode) for mode in modes]
    where = {"seed": seed} if world else {"only": only, "jobs": jobs}
    evaluations = _pooled(_score_all(runs, out, episodes=episodes, replays=replays, **where))
    try:
        files = _save(evaluations, out)
    except KeyboardInterrupt:  # the replays take the time, and the scores must not be lost to them
        _save([replace(each, replays=(), example=None) for each in evaluations], out / PARTIAL)
        raise
    _report(evaluations, files, paired, as_json)
    return 0


def _given(**flags: Any) -> dict[str, Any]:
    return {name: value for name, value in flags.items() if value is not None}


def _looks(player: Player, seen: dict[str, Any]) -> dict[str, Any]:
    """A baseline keeps the observation that it reads, but an onboard one works at any radius."""
    own = dict(player.settings)
    if ":" in player.name:
        return own | seen
    return seen | own if player.observation == ONBOARD else own


def _points(
    player: Player,
    given: dict[str, Any],
    seen: dict[str, Any],
    sweep: dict[str, Sequence[Any]],
    dispatches: bool,
) -> list[dict[str, Any]]:
    """The settings at each point of the sweep. A policy that has no radius is played once."""
    points: dict[Any, dict[str, Any]] = {}
    for values in product(*sweep.values()):
        point = dict(zip(sweep, values, strict=True))
        radius = _given(radius=point.pop("radius", None))
        looks = {} if dispatches else _looks(player, seen | radius)
        points[(*point.values(), looks.get("radius"))] = given | point | looks
    return list(points.values())


def _modes(settings: dict[str, Any], shield: bool | None) -> Sequence[bool | None]:
    if shield is not None:
        return [shield]
    return [False] if settings.get("observation") == ONBOARD else [True, False]


def _world(env: str | None, given: dict[str, Any], dispatches: bool) -> Callable[..., Any] | None:
    """What makes the environment from a batch's size and settings, if it is not a suite's."""
    if env is None and given.keys() <= {"reward", *ALTERATIONS}:
        return None
    if dispatches:
        return partial(options.make_env, env or DISPATCH_ID, log_requests=True)
    return partial(options.make_env, env or "PSMAPF-v0")


def _score_all(
    runs: Sequence[Callable[..., Evaluation]], out: Path, **keywords: Any
) -> list[Evaluation]:
    """If it is cut short, what has ended goes to a folder of its own, beside any whole report."""
    evaluations: list[Evaluation] = []
    try:
        for run in runs:
            evaluations.append(run(**keywords))
        return _with_examples(runs, evaluations)
    except (Exception, KeyboardInterrupt) as error:
        if finished := [*evaluations, *filter(None, [getattr(error, "evaluation", None)])]:
            _save(finished, out / PARTIAL)
        raise


def _with_examples(
    runs: Sequence[Callable[..., Evaluation]], evaluations: list[Evaluation]
) -> list[Evaluation]:
    """Play again, to be shown side by side, the episode on which the policies differ most."""
    seeds: dict[int, int] = {}
    for group in of_the_same_episodes(evaluations):
        if len(group) > 1 and group[0].example:
            scores = max(zip(*(each.episodes for each in group), strict=True), key=_disagreement)
            seeds |= dict.fromkeys(map(id, group), scores[0].seed)
    shown = []
    for run, each in zip(runs, evaluations, strict=True):
        seed = seeds.get(id(each))
        kept = [replay for replay in (each.example, *each.replays) if replay]
        example = next((replay for replay in kept if replay.score.seed == seed), None)
        if seed is not None and example is None:
            where = {"only": seed} if each.suite else {"seed": seed, "episodes": 1}
            example = run(replays=1, **where).example
        shown.append(replace(each, example=example))
    return shown


def _disagreement(scores: Sequence[Score]) -> tuple[bool, float]:
    failed = {score.badness[0] for score in scores}
    excesses = [score.badness[1] for score in scores if not score.badness[0]]
    return len(failed) > 1, max(excesses, default=0) - min(excesses, default=0)


def _pooled(evaluations: list[Evaluation]) -> list[Evaluation]:
    """Runs that were given one name become one row, if they were played alike."""
    groups: dict[Any, list[Evaluation]] = {}
    for number, each in enumerate(evaluations):
        alike = each.label, setting(each), each.conditions
        groups.setdefault(alike if each.name else number, []).append(each)
    return [pool(group) for group in groups.values()]


def _save(evaluations: list[Evaluation], out: Path) -> list[Path]:
    files = save_report(evaluations, out)
    tell(f"wrote {', '.join(file.name for file in files)} in {out}")
    if not any(file.suffix == ".png" for file in files):
        tell("for a plot, install matplotlib (the plots extra)")
    return files


def _report(evaluations: list[Evaluation], files: list[Path], paired: bool, as_json: bool) -> None:
    if as_json:
        results = [evaluation.to_dict() for evaluation in evaluations]
        show_json({"evaluations": results, "files": list(map(str, files))})
        return
    has_floors = len(evaluations[0].by("floor")) > 1
    lines = markdown(*table(evaluations, ["floor"])) if has_floors else []
    for line in [*lines, *markdown(*table(evaluations))]:
        show(line)
    show(f"{place(evaluations)}. {caption(evaluations)}")
    show(finding(evaluations))
    if paired and (tables := differences(evaluations)):
        for line in ["", *(line for each in tables for line in markdown(*each)), PAIRED]:
            show(line)
