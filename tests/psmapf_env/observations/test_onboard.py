import pickle
from dataclasses import replace

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from scipy.sparse.csgraph import shortest_path

import planners
from psmapf_env import (
    Graph,
    InputError,
    PSMAPFEnv,
    PSMAPFVectorEnv,
    feature_names,
    sample_instance,
)
from tests.worlds import drawn, random_instances

WORLDS = {
    "plain": {},
    "rules": {"service_time": 2, "following": False, "delay_rate": 0.2, "delay_steps": (1, 3)},
    "lifelong": {"request_rate": 0.5, "service_time": 1},
    "far radio": {"radio": 4},
    "graph": {"layout": nx.connected_watts_strogatz_graph(30, 4, 0.2, seed=0)},
    "kinds": {
        "request_rate": 0.5,
        "num_pivots": 2,
        "pivot_kinds": "each",
        "service_time": {"0": 0, "1": 2},
    },
}
worlds = pytest.mark.parametrize("world", WORLDS)


def settings_of(world):
    shared = {"layout": "random-9-11-15", "num_agents": 9, "observation": "onboard", "radius": 2}
    return shared | WORLDS[world]


def same(first, second):
    return first.keys() == second.keys() and all(
        first[key].tobytes() == second[key].tobytes() for key in first
    )


def row(observation, index):
    return {key: array[index] for key, array in observation.items()}


def best(observation):
    return planners.guidance_policy(temperature=0, observation="onboard")(observation).argmax(-1)


def towards_goal(observation, features):
    """The best action by the last group of features that there is."""
    stem = {"raw": "nearer_vacancy", "goal": "wished"}.get(features, "forecast")
    own, each = {"raw": (9, 16), "goal": (15, 29), "traffic": (24, 35), None: (15, 32)}[features]
    first = feature_names("onboard", features=features).index(f"{stem}_wait")
    assert own <= first < own + each
    return observation["features"][:, first::each].argmax(-1)


def in_view(graph, radius):
    """Which vertices see which, from the definition."""
    if graph.grid is not None:
        cells = graph.grid.cells.astype(int)
        return abs(cells[:, None] - cells).max(axis=-1) <= radius
    edges = nx.to_scipy_sparse_array(nx.Graph(graph.edges.tolist()), range(graph.num_vertices))
    return shortest_path(edges) <= radius


def twins(rng, on_graph):
    """Two instances that differ in the origin, the task and the kind of agent 0, or in none."""
    layout = "random-14-20-10"
    if on_graph:
        layout = nx.connected_watts_strogatz_graph(160, 4, 0.03, seed=int(rng.integers(99)))
    rules = {"service_time": int(rng.integers(3)), "following": bool(rng.integers(2))}
    rules["pivot_kinds"] = "each" if rng.random() < 0.5 else None
    first = sample_instance(layout, num_agents=14, num_pivots=2, seed=rng, **rules)
    origins, tasked = first.origins.copy(), first.tasked.copy()
    if rng.random() < 0.5:
        origins[0] = rng.choice(np.setdiff1d(np.arange(first.graph.num_vertices), origins))
    tasked[0] ^= rng.random() < 0.5
    kind = rng.choice([None, *first.kind_names]) if tasked[0] else None
    return first, replace(first, origins=origins, tasked=tasked, kinds=(kind, *first.kinds[1:]))


@pytest.mark.parametrize("on_graph", [False, True])
@pytest.mark.parametrize(
    "more",
    [
        {},
        {"delay_rate": 0.2},
        {"request_rate": 0},
        {"radio": 0},
        {"radio": 2},
        {"radio": 1, "features": "goal"},
        {"radio": 0, "features": "traffic"},
        {"radio": 2, "features": "traffic"},
        {"radio": 0, "features": "raw"},
        {"radio": 2, "features": "raw"},
    ],
)
def test_an_agent_whose_news_cannot_have_arrived_changes_no_bit(on_graph, more):
    """Agent 0 starts elsewhere, has another task, is called and acts otherwise in a twin world.

    An agent may know of that if it sees or hears one who differs, or hears one who might have known
    before the step. Its observation may also hold the intentions of those heard who might know.
    """
    rng, compared, differed = np.random.default_rng(0), 0, 0
    for seed in range(16):
        radius, instances = int(rng.integers(1, 4)), twins(rng, on_graph)
        terms = {"observation": "onboard", "radius": radius, **more}
        envs = [PSMAPFEnv(instance=each, **terms) for each in instances]
        seen = [env.reset(seed=seed)[0] for env in envs]
        ranges = [in_view(instances[0].graph, far) for far in (radius, more.get("radio", radius))]
        differs = knew = np.arange(14) == 0
        for time in range(12):
            both = [env.positions for env in envs]
            sees, hears = (np.logical_or(*(near[np.ix_(at, at)] for at in both)) for near in ranges)
            differs = differs | (both[0] != both[1])
            knew = hears @ (knew | differs) | sees @ differs
            touched = hears @ knew
            for agent in range(14):
                is_same = same(row(seen[0], agent), row(seen[1], agent))
                assert is_same or touched[agent], (seed, time, agent)
                compared += not touched[agent]
                differed += not is_same
            actions = [towards_goal(each, more.get("features")) for each in seen]
            actions[1][0] = rng.integers(5)
            if "request_rate" in more:
                envs[1].add_request(0)
            results = [env.step(action) for env, action in zip(envs, actions, strict=True)]
            if any(result[2] for result in results):
                break
            seen = [result[0] for result in results]
    assert compared > 1000 and differed > 300


def test_news_travels_one_hop_a_step():
    """A chain of agents, each in sight of the next. The last stands on the only nearby station."""
    floor = "U.U.U.U.u" + "." * 20 + "ssss"
    env = PSMAPFEnv(instance=drawn(floor), observation="onboard", radius=2)
    column = feature_names("onboard").index("to_vacancy")
    distances = [env.reset()[0]["features"][:4, column]]
    distances += [env.step(np.zeros(5, int))[0]["features"][:4, column] for _ in range(4)]
    knows = np.array(distances) == distances[-1]
    assert knows.argmax(axis=0).tolist() == [3, 2, 1, 0]


@worlds
def test_neighbours_are_the_nearest_in_view_with_their_offsets(world):
    env = PSMAPFEnv(**settings_of(world))
    seen, _ = env.reset(seed=1)
    graph = env.instance.graph
    sees = in_view(graph, 2)
    for _ in range(6):
        assert seen in env.observation_space and ("window" in seen) == (world != "graph")
        for agent, here in enumerate(env.positions):
            listed = seen["neighbours"][agent]
            listed = listed[listed >= 0]
            assert {agent, *listed} == set(np.flatnonzero(sees[here, env.positions]))
            if graph.grid is not None:
                cells = graph.grid.cells.astype(int)[env.positions]
                offsets = seen["offsets"][agent, : len(listed)]
                assert np.array_equal(offsets, cells[listed] - cells[agent])
        seen, *_ = env.step(best(seen))


@worlds
def test_the_three_fronts_agree_across_resets(world):
    from psmapf_env.parallel import PSMAPFParallelEnv

    settings = settings_of(world) | {"max_steps": 7}
    env, envs = PSMAPFEnv(**settings), PSMAPFVectorEnv(2, **settings)
    team = PSMAPFParallelEnv(**settings)
    seen, batch, rows = env.reset(seed=4)[0], envs.reset(seed=3)[0], team.reset(seed=4)[0]
    ended = False
    for _ in range(18):
        assert same(seen, row(batch, 1))
        for number, name in enumerate(team.possible_agents):
            assert all((rows[name][key] == seen[key][number]).all() for key in seen)
        actions = best(batch)
        batch = envs.step(actions)[0]
        if ended:
            seen, rows, ended = env.reset()[0], team.reset()[0], False
        else:
            seen, _, *flags, _ = env.step(actions[1])
            rows, ended = team.step(dict(zip(team.agents, actions[1], strict=True)))[0], any(flags)


@worlds
def test_memory_survives_a_snapshot_and_a_pickle(world):
    env, fresh = PSMAPFEnv(**settings_of(world)), PSMAPFEnv(**settings_of(world))
    seen, _ = env.reset(seed=2)
    for _ in range(4):
        seen, *_ = env.step(best(seen))
    snapshot, copy = pickle.loads(pickle.dumps(env.get_state())), pickle.loads(pickle.dumps(env))
    assert same(fresh.set_state(snapshot)[0], seen)
    for _ in range(4):
        action = best(seen)
        seen, *_ = env.step(action)
        assert same(copy.step(action)[0], seen) and same(fresh.step(action)[0], seen)


def test_a_state_with_no_memory_is_refused():
    env = PSMAPFEnv(**settings_of("plain") | {"observation": "guided"})
    env.reset(seed=0)
    with pytest.raises(InputError, match="lacks what the agents remember"):
        PSMAPFEnv(**settings_of("plain")).set_state(env.get_state())


@worlds
def test_a_dataset_holds_what_replay_rebuilds(world, tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    terms = settings_of(world) | {"episodes": 2, "max_steps": 12, "jobs": 1, "planner": "pibt"}
    policy = planners.guidance_policy(observation="onboard")
    planners.dagger("visited-v0", policy, shield=False, **terms)
    planners.replay("global-v0", "visited-v0", observation="graph", jobs=1)
    seeing = {"observation": "onboard", "radius": 2, "radio": terms.get("radio")}
    planners.replay("again-v0", "global-v0", **seeing, jobs=1)
    datasets = map(planners.Demonstrations, ("visited-v0", "again-v0"))
    for episode, rebuilt in zip(*datasets, strict=True):
        assert same(episode.observations, rebuilt.observations)
        env = PSMAPFEnv(**settings_of(world))
        seen, _ = env.reset(seed=episode.metadata["seed"])
        for time, action in enumerate(episode.actions):
            assert same(row(episode.observations, time), seen)
            seen, *_ = env.step(action)


def test_any_legal_instance_is_observed_within_the_space():
    rng = np.random.default_rng(0)
    plain = random_instances(5, 100, rules=True, most=16)
    for instance in plain + random_instances(6, 50, rules=True, kinds=True, most=16):
        radius = int(rng.integers(1, 4))
        env = PSMAPFEnv(instance=instance, observation="onboard", radius=radius, delay_rate=0.1)
        seen, info = env.reset(seed=0)
        for _ in range(5):
            assert seen in env.observation_space
            scores = rng.random(info["action_mask"].shape) * info["action_mask"]
            seen, *_, info = env.step(scores.argmax(-1))


def test_too_large_a_world_is_refused_at_once():
    with pytest.raises(InputError, match="agents"):
        gym.make("PSMAPF-v0", layout="empty-70-70", num_agents=2001, observation="onboard")
    with pytest.raises(InputError, match="vertices"):
        PSMAPFEnv(layout=Graph.from_grid(np.zeros((256, 257), bool)), observation="onboard")
