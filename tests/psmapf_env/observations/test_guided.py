import hashlib
import tracemalloc

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from psmapf_env import Graph, InputError, Instance, PSMAPFEnv, feature_names, sample_instance
from psmapf_env.compiled import kernel
from psmapf_env.parallel import PSMAPFParallelEnv
from psmapf_env.problem.matching import HIGHEST_COST, blank_matching, match
from tests.psmapf_env.observations.plain_guidance import PlainGuidance
from tests.worlds import drawn, random_instances

KEYS = ("window", "features", "neighbours")
STREAM = {"layout": "pods-1-1", "num_agents": 8, "start": "stations", "request_rate": 0.4}
column = feature_names("guided").index
GUIDED = slice(column("guided_wait"), None, column("guided_up") - column("guided_wait"))


def first_sight(instance, **settings):
    return PSMAPFEnv(instance=instance, observation="guided", **settings).reset()[0]


def wander(env, steps, seed=0):
    """Each observation of an episode in which agents mostly follow their guidance."""
    rng, (observation, _) = np.random.default_rng(seed), env.reset(seed=seed)
    yield observation
    for _ in range(steps):
        guided = observation["features"][:, GUIDED]
        observation, _, *ends, _ = env.step(env.shield(guided + 2 * rng.random(guided.shape)))
        yield observation
        if any(ends):
            return


def check_episode(steps, radius=1, **settings):
    env = PSMAPFEnv(observation="guided", radius=radius, **settings)
    for observation in wander(env, steps):
        assert observation in env.observation_space
        plain = PlainGuidance(env)
        plain.check_choices()
        plain.check_neighbours(observation["neighbours"])
        np.testing.assert_allclose(observation["features"], plain.guided_features(), 1e-6)
        if plain.rows:
            np.testing.assert_array_equal(observation["window"], plain.guided_windows(radius))
        else:
            assert "window" not in observation


def assert_same(one, other):
    for key in one.keys() & KEYS:
        np.testing.assert_array_equal(one[key], other[key], key)


def test_any_small_grid_or_graph_solvable_or_not():
    for instance in random_instances(11, 80, most=20):
        check_episode(2, instance=instance)


def test_kinds_and_rules_on_any_small_grid_or_graph():
    for instance in random_instances(12, 50, rules=True, kinds=True, most=16):
        check_episode(2, instance=instance)


@pytest.mark.parametrize("radius", [2, 5, 8, 17])
def test_windows_of_every_width(radius):
    check_episode(2, radius, layout="random-7-19-20", num_agents=6)


@pytest.mark.parametrize(
    "settings",
    [
        {"layout": "warehouse-2-2-4-2-1", "num_agents": 12, "num_pivots": 1},
        {"layout": "maze-11-11-1", "num_agents": 4, "num_pivots": 1},  # routes pass the horizon
        {"layout": nx.cycle_graph(70), "num_agents": 4, "well_formed": False},
        STREAM,
        STREAM
        | {"layout": "pods-1-3", "pivot_kinds": ["a", "b"], "service_time": {"a": 0, "b": 2}},
    ],
    ids=["warehouse", "maze", "ring", "lifelong", "kinds"],
)
def test_corridors_queues_and_streams(settings):
    check_episode(8, **settings)


@kernel
def matched(matching):
    match(matching, 0, len(matching.costs))


@pytest.mark.parametrize("highest", [2, 1000, HIGHEST_COST])
def test_the_matching_costs_what_scipys_does(highest):
    rng = np.random.default_rng(highest)
    for _ in range(60):
        rows = int(rng.integers(1, 50))
        matching = blank_matching(rows, rows + int(rng.integers(3)) ** 3)
        costs = matching.costs
        costs[:] = np.minimum(rng.integers(2 * highest, size=costs.shape), highest)
        matched(matching)
        columns = np.flatnonzero(matching.row_of >= 0)
        assert sorted(matching.row_of[columns]) == list(range(rows))
        assert costs[matching.row_of[columns], columns].sum() == (
            costs[linear_sum_assignment(costs)].sum()
        )


def guided_actions(*rows):
    rows = first_sight(drawn(*rows))["features"]
    return rows[:, GUIDED].argmax(axis=1).tolist()


def test_parked_agents_move_up_to_make_room():
    assert guided_actions("Uuusp") == [4, 4, 4]


def test_a_route_shuns_the_aisle_that_another_comes_down():
    up, down = 1, 2
    assert guided_actions("@..U..", "sT@@@p", "@.....", "@@@@@s")[1] == down
    assert guided_actions("@@@@@s", "@.....", "sT@@@p", "@..U..")[0] == up


def test_the_bounds_hold_on_a_long_floor_with_a_long_queue():
    env = PSMAPFEnv(instance=drawn("p" + "." * 5000 + "t" * 60), observation="guided", radius=1)
    for observation in wander(env, 2):
        assert observation in env.observation_space
        assert observation["features"][:, column("guided_left")].all()
    assert all(box.is_bounded() for box in env.observation_space.values())


@pytest.mark.parametrize(
    "settings",
    [
        {"layout": "room-12-12-4", "num_agents": 20},
        {"layout": nx.hypercube_graph(4), "num_agents": 5},
        STREAM,
    ],
    ids=["grid", "graph", "lifelong"],
)
def test_neither_history_nor_the_numbering_of_agents_matters(settings):
    env, rng = PSMAPFEnv(observation="guided", **settings), np.random.default_rng(0)
    for seed in range(2):
        for observation in wander(env, 12, seed):
            now, order = env.remaining_instance(), rng.permutation(env.instance.num_agents)
            assert_same(first_sight(now), observation)
            agents = now.origins[order], now.tasked[order]
            seen = first_sight(Instance(now.graph, *agents, now.pivots[::-1], now.stations[::-1]))
            seen["neighbours"] = np.append(order, -1)[seen["neighbours"]]
            assert_same(seen, {key: array[order] for key, array in observation.items()})


@pytest.mark.parametrize("layout", ["random-9-7-20", nx.petersen_graph()], ids=["grid", "graph"])
def test_all_three_fronts_show_the_same(layout):
    settings = {"layout": layout, "num_agents": 3, "observation": "guided", "max_steps": 4}
    envs = gym.make_vec("PSMAPF-v0", 3, num_threads=2, **settings)
    rng, (batch, _) = np.random.default_rng(0), envs.reset(seed=0)
    for _ in range(12):  # through two automatic resets
        assert batch in envs.observation_space
        for world in range(3):
            alone = first_sight(envs.unwrapped.remaining_instance(world))
            assert_same(alone, {key: array[world] for key, array in batch.items()})
        batch = envs.step(rng.integers(4, size=(3, 3)))[0]
    env = PSMAPFParallelEnv(**settings)
    views, _ = env.reset(seed=0)
    while env.agents:
        alone = first_sight(env.joint.remaining_instance())
        for number, name in enumerate(env.agents):
            assert views[name] in env.observation_space(name)
            assert_same({key: array[number] for key, array in alone.items()}, views[name])
        views = env.step({name: 1 + rng.integers(3) for name in env.agents})[0]


RELEASED = {
    "PSMAPF-Small-v0": "25c2586b0a3ba379",
    "PSMAPF-Medium-v0": "c46f089f20b29b0c",
    "PSMAPF-Warehouse-v0": "fa1d1efc1987761c",
    "PSMAPF-Lanes-v0": "3d1c7492379da682",
    "PSMAPF-Lifelong-v0": "48c40410db32c144",
    "graph": "73281fe4802c6d78",
}
"""Users' networks are trained on these very numbers. A better guidance needs another name."""


@pytest.mark.parametrize("name", RELEASED)
def test_a_seed_gives_the_released_observations(name):
    if name == "graph":
        floor = nx.lollipop_graph(6, 5)
        env = PSMAPFEnv(layout=floor, num_agents=4, well_formed=False, observation="guided")
    else:
        env = gym.make(name, observation="guided").unwrapped
    digest = hashlib.sha256()
    for seed in range(2):
        for observation in wander(env, 20, seed):
            for key in sorted(observation):
                digest.update(observation[key].tobytes())
    assert digest.hexdigest()[:16] == RELEASED[name]


def open_floor(side, agents, pivots, stations):
    graph = Graph.from_grid(np.zeros((side, side), bool))
    return Instance(graph, range(agents), [False] * agents, range(pivots), range(stations))


@pytest.mark.parametrize(
    ("sizes", "limit"),
    [
        ((70, 4001, 1, 4001), "16,000,000 agents times stations"),
        ((70, 1, 4001, 4001), "16,000,000 pivots times stations"),
        ((300, 2, 1, 2800), "250,000,000 vertices times pivots and stations"),
    ],
)
def test_a_problem_past_the_stated_size_is_refused_before_any_table_is_made(sizes, limit):
    instance = open_floor(*sizes)
    first_sight(open_floor(3, 1, 1, 1))  # so that nothing is left to load
    tracemalloc.start()
    try:
        for make in (PSMAPFEnv, PSMAPFParallelEnv, lambda **s: gym.make_vec("PSMAPF-v0", 2, **s)):
            with pytest.raises(InputError, match=limit):
                make(instance=instance, observation="guided")
        assert tracemalloc.get_traced_memory()[1] < 50e6  # a table would take 64 MB or more
    finally:
        tracemalloc.stop()


def test_a_later_instance_that_is_too_large_is_refused_and_the_environment_goes_on():
    small = sample_instance("empty-5-5", num_agents=2, seed=0)
    env = PSMAPFEnv(instance=small, observation="guided")
    before, _ = env.reset()
    with pytest.raises(InputError, match="250,000,000"):
        env.reset(options={"instance": open_floor(300, 2, 1, 2800)})
    with pytest.raises(InputError, match="under 65,535 steps"):
        env.reset(options={"instance": drawn("pss" + "." * 65_540 + "TU")})
    assert_same(env.reset(options={"instance": small})[0], before)


def test_a_batch_that_no_memory_holds_is_refused(monkeypatch):
    monkeypatch.setattr("psutil.virtual_memory", lambda: type("Memory", (), {"available": 1e9}))
    with pytest.raises(InputError, match="use fewer worlds"):
        instance = open_floor(200, 2, 1, 2000)
        gym.make_vec("PSMAPF-v0", 8, instance=instance, observation="guided").reset()


@pytest.mark.parametrize(("following", "period"), [(True, 5), (False, 6)])
def test_the_guidance_counts_the_service_in_its_turns(following, period):
    instance = drawn(".....", "sTpTs", ".....", service_time=4, following=following)
    env = PSMAPFEnv(instance=instance, observation="guided")
    rows = env.reset()[0]["features"]
    assert rows[:, column("until_turn")].tolist() == pytest.approx([0, period / (period + 3)])
    assert rows[0, column("finish")] == pytest.approx(7 / (7 + 10))
    env.step([4, 0])
    rows = env.step([0, 0])[0]["features"]
    assert rows[0, column("guided_wait")] == 1  # it is guided to wait
    wait = period - 2
    assert rows[1, column("until_turn")] == pytest.approx(wait / (wait + 3))
