"""``psmapf run``: roll an expert or a policy through the environment."""

from collections import deque
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from planners.demonstrations.storage.settings import SOURCES
from planners.dispatch.rules import DISPATCH_RULES
from planners.evaluation.hourly import save_shift_report
from planners.evaluation.policies import Player, find_policy
from planners.evaluation.quantities import positive_number
from planners.expert.policy import ExpertPolicy
from planners.solving import solve
from psmapf_cli import options, watching
from psmapf_cli.dispatching import DISPATCH, Dispatching, chosen_env
from psmapf_cli.episode import RunEpisode
from psmapf_cli.flag_groups import with_flag_groups
from psmapf_cli.order_logs import OrderLog, Orders, with_requests
from psmapf_cli.output import INTERRUPTED, NO_RESULT, show, show_json
from psmapf_cli.progress import solve_in_view, status_line
from psmapf_env.env import PSMAPFEnv
from psmapf_env.errors import InputError
from psmapf_env.files import check_writable
from psmapf_env.problem.instance import Instance
from psmapf_env.problem.plan import Plan
from psmapf_env.render.video import usual_speed
from psmapf_env.simulator import settings_of
from scenarios.requests import save_request_log

MOST_STALLED = 0.999
"""The share of the time that agents may be stalled for, in an episode with no step limit."""
LIFELONG_SPEED = 10
"""Steps a second at which a stream of requests is watched, by default."""


@with_flag_groups
def command(
    scenario: Annotated[
        str | None,
        Argument(help="A file or a bundled name; with --agents, a floor or layout."),
    ] = None,
    env: Annotated[str | None, Option(help="In place of a scenario: an id.")] = None,
    layout: Annotated[
        str | None, Option(help="In place of a scenario: a built-in layout, or a map or floor.")
    ] = None,
    *,
    flags: options.AllSettings,
    dispatching: Dispatching,
    orders: Orders,
    log: Annotated[
        Path | None, Option("--request-log", help="Write what became of each request, as CSV.")
    ] = None,
    report: Annotated[
        Path | None, Option(help="Write each hour's orders, picks and waits to this folder.")
    ] = None,
    assignments: options.Assignments = None,
    policy: Annotated[
        str | None,
        Option(help="In place of a planner: a policy or a rule, or module:attribute."),
    ] = None,
    shield: Annotated[
        bool | None,
        Option("--shield/--no-shield", help="By default scores are shielded, and actions are not."),
    ] = None,
    terms: options.Planning,
    seed: options.Seed = 0,
    video: watching.Video = None,
    knowledge: Annotated[
        bool, Option("--knowledge", help="On an .html --video, show what each onboard agent knows.")
    ] = False,
    window: Annotated[bool, Option("--window", help="Watch in a window.")] = False,
    text: Annotated[bool, Option("--text", help="Watch in the terminal.")] = False,
    speed: watching.Speed = None,
    width: watching.Width = None,
    as_json: options.AsJson = False,
) -> int:
    """Roll a planner's expert, or a policy, through the environment, one env.step at a time.

    Ctrl-C while it plans keeps the best plan, and while it plays keeps the episode so far.
    """
    watching.check_watching(video, speed, width)
    if knowledge and (video is None or video.suffix.lower() != ".html"):
        raise InputError("--knowledge is for a web page; add --video out.html, or leave it out")
    if window:
        watching.require_display()
    settings = options.settings(flags | dispatching, assignments or [], layout)
    env = chosen_env(env, dispatching, is_rule=policy in DISPATCH_RULES)
    if env == DISPATCH:
        policy = _rule(policy, terms)
    player = _player(policy, shield, terms)
    if scenario is not None:
        settings = _with_scenario(settings, scenario, None if env == DISPATCH else env, seed)
    if env is None and not settings.keys() & set(SOURCES):
        raise InputError("name a scenario, such as figure1, or give --env or --generator")
    options.check_no_kinds(settings)
    settings = _with_orders(settings, env, orders)
    if log is not None or report is not None:
        _check_logging(settings, env, log, report)
        settings["log_requests"] = True
    if player is not None and env != DISPATCH:
        settings = {**player.settings, **settings}
    if knowledge and (
        env == DISPATCH or settings.setdefault("observation", "onboard") != "onboard"
    ):
        raise InputError("only onboard agents have knowledge of their own; leave out --knowledge")
    episode = _episode(env or "PSMAPF-v0", settings, orders.step_seconds, knowledge)
    if player is None and "max_steps" not in settings and not episode.is_endless:
        _lift_step_limit(episode.world)
    episode.reset(seed)

    who = terms.pop("planner", policy or "auto")
    if player is not None:
        episode.follow(player.start(episode.env, seed, shield), policy=player.name)
    else:
        _follow_planner(episode, who, terms | {"seed": seed})
    if episode.can_play:
        scenes = episode.scenes()
        pace = speed or (
            LIFELONG_SPEED if episode.world.lifelong else usual_speed(episode.expected_steps)
        )
        if window:
            scenes = watching.in_window(scenes, pace)
        if text:
            scenes = watching.in_text(scenes, pace, to_stderr=as_json)
        scenes = episode.until_interrupted(scenes, nullcontext if text else status_line)
        if video is not None:
            about = {"policy": who, "seed": seed}
            if floor := scenario or layout:
                about["floor"] = Path(floor).name
            watching.write_video(scenes, video, speed, width, about=about)
        deque(scenes, maxlen=0)  # with no video, nothing else pulls the episode along
    written = {"video": str(video) if video and episode.can_play else None}
    if log is not None:
        save_request_log(episode.env.unwrapped.request_log(), episode.world.instance.graph, log)
        written["request_log"] = str(log)
    if report is not None:
        start = getattr(next(iter(settings.get("requests", ())), None), "start", None)
        save_shift_report(episode.env, report, step_seconds=orders.step_seconds or 1, start=start)
        written["report"] = str(report)
    _report(episode, written, as_json)
    return INTERRUPTED if episode.interrupted else 0 if episode.went_well else NO_RESULT


def _rule(policy: str | None, terms: dict[str, Any]) -> str:
    """Who dispatches: by default, the best rule."""
    if terms:
        raise InputError(f"a dispatcher is named by --policy; leave out {next(iter(terms))}")
    if policy is not None:
        find_policy(policy).check_suits(dispatches=True)
    return policy or "tuned"


def _episode(
    env: str, settings: dict[str, Any], step_seconds: float | None, knowledge: bool
) -> RunEpisode:
    """The figures for each kind of pivot come from the log of requests."""
    episode = RunEpisode(options.make_env(env, **settings), step_seconds, knowledge)
    has_kinds = any(each.kind_names for each in settings_of(episode.world).examples)
    if has_kinds and episode.world.lifelong and not settings.get("log_requests"):
        return _episode(env, settings | {"log_requests": True}, step_seconds, knowledge)
    return episode


def _player(policy: str | None, shield: bool | None, terms: dict[str, Any]) -> Player | None:
    """The policy that plays, or None if a planner does. ``--policy`` may name one too."""
    if policy is not None and "planner" in terms:
        raise InputError("give --policy or --planner, not both")
    player = None if policy is None else find_policy(policy)
    if player is None or player.is_planner:
        if shield is not None:
            raise InputError("a planner's moves need no shield; leave that flag out")
        return None
    if terms:
        raise InputError(f"{policy} is a policy, not a planner; leave out {next(iter(terms))}")
    return player


def _with_scenario(
    settings: dict[str, Any], scenario: str, env: str | None, seed: int
) -> dict[str, Any]:
    """The settings with the scenario's instance. Placement fills in what it leaves open."""
    others = [key for key in ("layout", "generator") if key in settings] + ["env"] * bool(env)
    if others:
        raise InputError(f"give a scenario or --{others[0]}, not both")
    instance = options.load_scenario(scenario, settings, seed)
    return options.without_placement(settings) | {"instance": instance}


def _with_orders(settings: dict[str, Any], env: str | None, orders: OrderLog) -> dict[str, Any]:
    """With no file of requests, ``--step-seconds`` still gives the waits their unit."""
    if orders.requests is None and orders.step_seconds is not None and _has_requests(settings, env):
        positive_number("step_seconds", orders.step_seconds)
        orders = replace(orders, step_seconds=None)
    return with_requests(settings, env, orders)


def _has_requests(settings: dict[str, Any], env: str | None) -> bool:
    given = options.preset(env) | settings
    return (
        env == DISPATCH
        or given.get("request_rate") is not None
        or given.get("requests") is not None
    )


def _check_logging(
    settings: dict[str, Any], env: str | None, log: Path | None, report: Path | None
) -> None:
    if not _has_requests(settings, env):
        flag = "--report" if log is None else "--request-log"
        raise InputError(f"{flag} needs requests; add --request-rate or --requests")
    if log is not None:
        check_writable(log)
    if report is not None and any(each.is_file() for each in (report, *report.parents)):
        raise InputError(f"{report} is a file, or is within one; --report takes a folder")


def _lift_step_limit(world: PSMAPFEnv) -> None:
    """A plan is followed to its end, unless stalls would put that off for ever."""
    rate, shortest, longest = settings_of(world).delays
    stalled = rate * (shortest + longest) / 2
    if stalled > MOST_STALLED * (stalled + 1 - rate):
        raise InputError(
            f"agents would be stalled over {MOST_STALLED:.1%} of the time, so the episode might "
            "never end; give a lower --delay-rate, shorter --delay-steps, or --max-steps"
        )
    world.configure(max_steps=watching.ENDLESS)


def _follow_planner(episode: RunEpisode, planner: str, terms: dict[str, Any]) -> None:
    """A one-shot episode is planned first, in view, so that Ctrl-C can keep the best plan."""
    if episode.world.lifelong:
        episode.follow(ExpertPolicy(episode.env, planner, **terms), planner=planner)
        return
    start = episode.world.instance
    result, episode.interrupted = solve_in_view(start, planner, **{"objective": "makespan"} | terms)

    def planned(instance: Instance, **_: Any) -> Plan | None:
        return result.plan if instance == start else solve(instance, planner, **terms).plan

    episode.follow(ExpertPolicy(episode.env, planned), result)


def _report(episode: RunEpisode, written: dict[str, str | None], as_json: bool) -> None:
    if as_json:
        show_json(episode.outcome() | written)
        return
    for line in episode.describe():
        show(line)
    for path in filter(None, written.values()):
        show(f"wrote {path}")
