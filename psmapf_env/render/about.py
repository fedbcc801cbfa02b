"""What a replay is, in words: its floor, its rules, who played, and how it ended."""

from collections.abc import Mapping

from psmapf_env.problem.instance import Instance
from psmapf_env.problem.kinds import listed_kinds
from psmapf_env.render.geometry import printable
from psmapf_env.render.replay import SceneReplay


def facts_of(replay: SceneReplay, about: Mapping[str, object]) -> dict[str, str]:
    """By their headings. ``about`` is the caller's, and wins over what the scenes say."""
    given = {name: value for name, value in {**replay.about, **about}.items() if value is not None}
    name = given.pop("floor", None)
    floor = _floor(replay.instance)
    facts = {"Floor": floor if name is None else f"{name}, {floor}"}
    facts["Rules"] = _rules(replay, given.pop("delay_rate", 0), given.pop("request_rate", 0))
    facts |= {key.replace("_", " ").capitalize(): str(value) for key, value in given.items()}
    return {printable(key): printable(fact) for key, fact in facts.items()}


def result_of(replay: SceneReplay) -> str:
    """A sentence on the last scene, or nothing for a picture of the start."""
    last = replay[-1]
    if last.time == 0:
        return ""
    steps = _counted(last.time, "step")
    if last.requests is not None:
        served, still_open = last.requests
        result = f"{served:,} of {_counted(served + still_open, 'request')} served in {steps}"
        if still_open:
            result += f"; the oldest open one has waited {_counted(int(last.waited.max()), 'step')}"
        return f"{result}."
    if last.parked.all():
        makespan = _counted(int(replay.milestones[1].max()), "step")
        return f"Solved: every agent is served and parked after {makespan}."
    pending = int(last.pending.sum())
    astray = int((~last.parked).sum()) - pending
    return f"Not solved after {steps}: {pending:,} still to be served, and {astray:,} more to park."


def _floor(instance: Instance) -> str:
    graph = instance.graph
    ground = f"a graph of {graph.num_vertices:,} vertices"
    if graph.shape is not None:
        ground = "a grid of {} by {}".format(*graph.shape)
    pivots = _counted(len(instance.pivots), "pivot")
    stations = _counted(len(instance.stations), "station")
    return f"{ground} with {_counted(instance.num_agents, 'agent')}, {pivots} and {stations}"


def _rules(replay: SceneReplay, delay_rate: object, request_rate: object) -> str:
    instance = replay.instance
    times = instance.service_time
    if isinstance(times, int):
        rules = [
            f"a service takes {_counted(times, 'step')}" if times else "a service takes no time"
        ]
    else:
        rules = [
            f"a service takes {min(times.values()):,} to {max(times.values()):,} steps, by kind"
        ]
    follows = "may" if instance.following else "may not"
    rules.append(f"an agent {follows} enter a place as another leaves it")
    if instance.pivot_kinds:
        rules.append(f"the kinds of pivot are {listed_kinds(instance.kind_names)}")
    if replay.has_stalls:
        rules.append(
            f"agents stall with a chance of {delay_rate} a step"
            if delay_rate
            else "agents may stall"
        )
    if request_rate:
        rules.append(f"requests come at {request_rate} a step")
    if replay.robots is not None:
        rules.append(
            f"the agents are pods, for {_counted(replay.robots.shape[2], 'robot')} to carry"
        )
    return "; ".join(rules)


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
