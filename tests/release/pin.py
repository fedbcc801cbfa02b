"""What a release promises: its public surface, hashes of seeded episodes, and its policies.

``python -m tests.release.pin FILE`` writes them for the installed code. A file is written once, by
the release that it is named after, and never again. It leaves out the hashes of earlier files.
"""

import dataclasses
import enum
import hashlib
import inspect
import json
import sys
from functools import partial
from importlib import import_module
from pathlib import Path

import gymnasium as gym
import numpy as np
import typer

import planners
import psmapf_env
from planners.demonstrations.mixture import MixedEnv
from psmapf_cli.main import build_app
from psmapf_env.parallel import PSMAPFParallelEnv

PACKAGES = ("psmapf_env", "scenarios", "planners")
ALSO_PUBLIC = (
    "psmapf_env.parallel:PSMAPFParallelEnv",
    "psmapf_env.epymarl:PSMAPFTupleEnv",
    "planners.demonstrations.mixture:MixedEnv",  # datasets name it
    "planners.dispatch.env:DispatchEnv",  # likewise
    "planners.demonstrations:Decisions",
    "planners.demonstrations:Episode",
    "planners.demonstrations:Summary",
    "planners.evaluation:Evaluation",
    "planners.evaluation:Score",
    *(f"planners.job:{name}" for name in ("Attempt", "Clock", "Job")),  # the manual imports them
    "planners.pibt:plan",
    "planners.policies:guidance_policy",
    "planners.policies:pretrained_policy",
)
SIZES = ("", "-Tiny", "-Small", "-Medium", "-Large", "-Warehouse")
SIZES += ("-Garage", "-Pods", "-Lanes", "-Lifelong")
IDS = [f"PSMAPF{size}-v0" for size in SIZES]
OBSERVATIONS = ("global", "local", "graph", "guided", "onboard")
RING = {"vertices": list("abcdefgh"), "edges": list(map(list, ["ab", "bc", "cd", "de", "ea"]))}
RING["edges"] += [["c", "f"], ["f", "g"], ["a", "h"], ["b", "e"]]
FLOOR = {"format": "psmapf-floor", "version": 1, "grid": ["....", ".@..", "...."]}
FLOOR |= {"pivots": [[0, 3]], "stations": [[0, 0], [1, 0], [2, 0], [2, 3]]}
SETTINGS = {
    "rooms": {"layout": "room-16-16-4", "num_agents": 12, "observation": "local", "radius": 1},
    "maze": {"layout": "maze-15-15-1", "num_agents": 9, "observation": "local", "radius": 9},
    "rows": {"layout": ["..@.", "S...", ".TG."], "num_agents": 3, "num_stations": 5},
    "graph": {"layout": RING, "num_agents": 3, "num_pivots": 1},
    "split": {"layout": "random-12-20-40", "num_agents": 8, "observation": "local", "radius": 2},
    "arranged": {"layout": "random-16-16-20", "num_agents": 90, "tasked_fraction": 0.3},
    "full": {"layout": "maze-7-7-1", "num_agents": 24, "num_pivots": 6, "well_formed": False},
    "untasked": {"layout": "empty-2-2", "num_agents": 3, "tasked_fraction": 0, "num_pivots": 0},
    "makespan": {"reward": "makespan", "num_agents": 3},
    "flowtime": {"reward": "flowtime", "num_agents": 3},
    "weights": {"reward": {"distance": 0.3, "time": -0.07}, "observation": "local"},
    "terminate": {"on_conflict": "terminate"},
    "shield": {"on_conflict": "shield", "num_agents": 14},
    "garage": {"layout": "garage-6-6-2", "num_agents": 30, "start": "stations"},
    "pods": {"layout": "pods-2-2", "num_agents": 12, "well_formed": True, "observation": "guided"},
    "lanes": {"layout": "lanes-4-3", "num_agents": 10, "tasked_fraction": 0.3},
    "drawing": {"layout": ["ss.p", "s@..", "s..p"], "num_agents": 3, "start": "stations"},
    "floor": {"layout": FLOOR, "num_agents": 3, "observation": "guided", "radius": 1},
    "stations": {"layout": "room-12-12-4", "num_agents": 9, "start": "stations"},
    "layouts": {"layouts": ["empty-5-5", "maze-7-9-1", "pods-2-2"], "observation": "local"},
    "guided graph": {"layout": RING, "num_agents": 3, "num_pivots": 1, "observation": "guided"},
    "guided maze": {"layout": "maze-15-15-1", "num_agents": 20, "observation": "guided"},
    "rate": {"request_rate": 0.7, "observation": "guided", "radius": 2},
    "overloaded": {"request_rate": 9, "layout": "empty-3-3", "reward": "wait"},
    "listed": {"requests": [(0, 1), (0, 1), (3, 0), (3, 2), (9, 1)], "observation": "local"},
    "shielded requests": {"request_rate": 1, "on_conflict": "shield", "num_agents": 14},
    "flat": {"info": "flat", "request_rate": 0.2},
    "minimal": {"info": "minimal", "layout": "empty-3-3", "num_agents": 2},
}
RULES = {
    "service": {"service_time": 3},
    "no following": {"following": False},
    "delays": {"delay_rate": 0.2, "delay_steps": (1, 4)},
    "all rules": {"service_time": 2, "following": False, "delay_rate": 0.1, "delay_steps": 2},
    "shielded rules": {"service_time": 2, "following": False, "delay_rate": 0.1},
    "served requests": {"service_time": 2, "delay_rate": 0.1, "request_rate": 0.6},
}
RULES["shielded rules"] |= {"on_conflict": "shield", "num_agents": 14}
SETTINGS |= {
    f"{name} {kind}": rules | {"observation": kind}
    for name, rules in RULES.items()
    for kind in OBSERVATIONS
}
SETTINGS |= {
    f"onboard {name}": SETTINGS[name] | {"observation": "onboard", "radius": radius}
    for name, radius in {"graph": 2, "rooms": 1, "maze": 2, "garage": 3, "split": 9}.items()
}
KINDS = {
    "two kinds": {"pivot_kinds": ["a", "b"], "service_time": {"a": 1, "b": 3}},
    "named requests": {"pivot_kinds": "each", "kind_weights": {"0": 3, "1": 1}, "request_rate": 1},
}
SETTINGS |= {
    f"{name} {kind}": kinds | {"observation": kind}
    for name, kinds in KINDS.items()
    for kind in OBSERVATIONS
}
SETTINGS |= {
    f"onboard {features}, radio {radio}": {"observation": "onboard", "num_agents": 12}
    | {"features": features, "radio": radio, "radius": 2, "request_rate": 0.5}
    for features, radio in {"raw": 0, "goal": 1, "traffic": 4}.items()
}
SETTINGS["full without following"] = SETTINGS["full"] | {"num_agents": 12, "following": False}
INSTANCE_2 = {"format": "psmapf-instance", "version": 2, "grid": ["....", ".@..", "...."]}
INSTANCE_2 |= {"pivots": [[0, 3]], "stations": [[0, 0], [2, 3]]}
INSTANCE_2["agents"] = [
    {"origin": [0, 3], "tasked": True, "service_done": 2},
    {"origin": [2, 0], "tasked": True},
]
INSTANCE_2 |= {"service_time": 4, "following": False}
SETTINGS["instance 2"] = {"instance": INSTANCE_2, "observation": "onboard"}
SUITES = ("standard-v1", "storage-v1", "lifelong-v1", "realistic-v1", "overloaded-v1")
SUITES += ("congested-v1", "dispatch-v1")
STEPS = 60


def surface():
    """The parameters of every public function, method and command, by name."""
    names = [f"{package}:{name}" for package in PACKAGES for name in import_module(package).__all__]
    found = {}
    for name in [*names, *ALSO_PUBLIC]:
        module, attribute = name.split(":")
        value = getattr(import_module(module), attribute)
        found[name] = _parameters(value)
        if inspect.isclass(value):
            found |= {f"{name}.{key}": _parameters(member) for key, member in _members(value)}
    for name, command in typer.main.get_command(build_app()).commands.items():
        for verb, each in {"": command, **getattr(command, "commands", {})}.items():
            found[f"psmapf {name} {verb}".strip()] = [_flag(p) for p in each.params]
    return found


def _members(kind):
    ours = [base for base in kind.__mro__ if base.__module__.split(".")[0] in PACKAGES]
    names = {name for base in ours for name in vars(base) if not name.startswith("_")}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    return [(name, getattr(kind, name, None)) for name in sorted(names)]


def _parameters(value):
    """``[name, kind, default]`` for each. A default of None says that there is none."""
    if isinstance(value, enum.Enum):
        return [["value", "CONSTANT", repr(value.value)]]
    if not callable(value) or isinstance(value, enum.EnumType):
        return []
    try:
        parameters = inspect.signature(value).parameters.values()
    except ValueError:  # an exception with the built-in constructor
        return []
    return [[p.name, p.kind.name, _default(p.default, p.default is p.empty)] for p in parameters]


def _flag(parameter):
    default = _default(parameter.default, parameter.required)
    if parameter.param_type_name == "argument":
        return ["argument", "POSITIONAL_ONLY", default]
    return [parameter.opts[0], "KEYWORD_ONLY", default]


def _default(value, missing):
    plain = isinstance(value, str | int | float | tuple | None)
    return None if missing else repr(value) if plain else "..."


def episodes():
    """Functions that each play seeded episodes and give their hash, by name."""
    cases = {
        f"{name} {kind}": partial(_single, partial(gym.make, name, observation=kind))
        for name in IDS
        for kind in OBSERVATIONS
    }
    for name, settings in SETTINGS.items():
        make = partial(gym.make, "PSMAPF-v0", max_steps=25, **settings)
        cases[name] = partial(_single, make)
        cases[f"{name} vector"] = partial(_vector, "PSMAPF-v0", "NextStep", **settings)
    for kind in OBSERVATIONS:
        for mode in ("NextStep", "SameStep"):
            for name in IDS[1:3]:
                cases[f"{name} {kind} {mode}"] = partial(_vector, name, mode, observation=kind)
        cases[f"pettingzoo {kind}"] = partial(_parallel, kind)
    layouts = [{"layout": name} for name in ("empty-5-5", "room-12-12-4", "random-8-8-10")]
    fixed = [psmapf_env.sample_instance(**each, seed=1).to_dict() for each in layouts]
    for name, sources in {
        "layouts": layouts,
        "instances": [{"instance": i} for i in fixed],
    }.items():
        make = partial(MixedEnv, sources=sources, observation="local", max_steps=9)
        cases[f"mixed {name}"] = partial(_single, make)
    cases["pettingzoo requests"] = partial(_parallel, "local", request_rate=0.5)
    cases |= {f"suite {name}": partial(_suite, name) for name in SUITES}
    for kind in ("guided", "onboard"):
        cases[f"weights of the {kind} policy"] = partial(_weights, kind)
    for features in ("raw", "traffic"):
        cases[f"weights of the {features} policy"] = partial(_weights, "onboard", features=features)
    return cases


def policies():
    """Each policy's scores for one observation. Rounding differs by machine, so it is no hash."""
    scores = {}
    for kind, prefix in {"guided": "", "onboard": "onboard "}.items():
        observation, _ = gym.make("PSMAPF-v0", observation=kind, num_agents=6).reset(seed=0)
        for make in (planners.guidance_policy, planners.pretrained_policy):
            policy = make(seed=1, observation=kind)
            scores[prefix + make.__name__] = policy(observation).round(4).tolist()
    return scores


def _suite(name):
    """Every case with its fingerprint and costs, and the instance of every twentieth."""
    cases, digest = planners.load_suite(name), hashlib.sha256()
    fields = ("floor", "settings", "seed", "fingerprint", "best_makespan", "makespan_bound")
    fields += ("makespan_proved", "best_flowtime", "flowtime_bound", "flowtime_proved")
    _add(digest, *(getattr(case, field) for case in cases for field in fields))
    _add(digest, *(case.instance() for case in cases[::20]))
    return digest.hexdigest()[:16]


def _weights(kind, **settings):
    return digest_of(dict(planners.pretrained_policy(observation=kind, **settings).weights))


def _single(make):
    env, rng, digest = make(), np.random.default_rng(0), hashlib.sha256()
    world = env.unwrapped
    _add(digest, repr(env.observation_space), repr(env.action_space), world.max_steps)
    for seed in (0, None, None, 2**40 + 1):
        _add(digest, *env.reset(seed=seed), world.instance)
        for _ in range(STEPS // 3):
            outcome = env.step(_act(world.instance, world.positions, world.pending, rng))
            _add(digest, *outcome)
            if outcome[2] or outcome[3]:
                break
    return digest.hexdigest()[:16]


def _vector(name, mode, **settings):
    envs = gym.make_vec(name, 3, autoreset_mode=mode, max_steps=14, **settings)
    rng, digest, worlds = np.random.default_rng(0), hashlib.sha256(), envs.unwrapped
    _add(digest, *envs.reset(seed=5))
    for _ in range(STEPS):
        states = zip(worlds.instances, worlds.positions, worlds.pending, strict=True)
        _add(digest, *envs.step(np.array([_act(*state, rng) for state in states])))
        _add(digest, *worlds.instances)
    return digest.hexdigest()[:16]


def _parallel(kind, **settings):
    env = PSMAPFParallelEnv(observation=kind, max_steps=20, **settings)
    rng, digest, world = np.random.default_rng(0), hashlib.sha256(), env.joint
    for seed in (3, None):
        _add(digest, *env.reset(seed=seed), world.instance)
        while env.agents:
            action = _act(world.instance, world.positions, world.pending, rng)
            _add(digest, *env.step(dict(zip(env.agents, action, strict=True))), env.state())
    return digest.hexdigest()[:16]


def _act(instance, positions, pending, rng):
    """Mostly towards the nearest pivot or station, so that every kind of reward is paid."""
    offsets, targets = instance.graph.moves
    actions = []
    for here, waiting in zip(positions, pending, strict=True):
        distance = instance.pivot_distance if waiting else instance.station_distance
        best = distance[[here, *targets[offsets[here] : offsets[here + 1]]]].argmin()
        actions.append(
            best if rng.random() < 0.7 else int(rng.random() * instance.graph.num_actions)
        )
    return np.array(actions)


def digest_of(*values):
    digest = hashlib.sha256()
    _add(digest, *values)
    return digest.hexdigest()[:16]


def _add(digest, *values):
    for value in values:
        if isinstance(value, psmapf_env.Instance):
            digest.update(json.dumps(value.to_dict()).encode())
        elif isinstance(value, dict):
            _add(digest, *(part for key in sorted(value) for part in (key, value[key])))
        elif isinstance(value, np.ndarray) and value.dtype == object:
            _add(digest, *value)
        elif isinstance(value, np.ndarray):
            digest.update(f"{value.dtype}{value.shape}".encode() + value.tobytes())
        else:
            digest.update(repr(value).encode())


def releases():
    """What each release pinned, by its version."""
    files = sorted(Path(__file__).parent.glob("*.json"))
    return {path.stem: json.loads(path.read_text()) for path in files}


if __name__ == "__main__":
    earlier = {name for release in releases().values() for name in release["episodes"]}
    hashes = {name: play() for name, play in episodes().items() if name not in earlier}
    pinned = {"surface": surface(), "episodes": hashes, "policies": policies()}
    parts = [
        f' "{part}": {{\n'
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in rows.items())
        + "\n }"
        for part, rows in pinned.items()
    ]
    Path(sys.argv[1]).write_text("{\n" + ",\n".join(parts) + "\n}\n")
