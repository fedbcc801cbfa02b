from functools import partial

import numpy as np
import pytest

from psmapf_env import PSMAPFEnv, sample_instance
from psmapf_env.simulator import Simulator
from psmapf_env.world.settings import WorldSettings
from tests.psmapf_env.plain import PlainWorld, started
from tests.worlds import drawn, random_instances

RIGHT = 4


def check_episode(instance, kind, steps, every=1, **settings):
    env, plain = PSMAPFEnv(instance=instance, observation=kind, **settings), PlainWorld(instance)
    expected = partial(getattr(plain, f"observe_{kind}"), **settings)
    rng = np.random.default_rng(0)
    observation, _ = env.reset()
    for step in range(steps):
        if step % every == 0:
            assert observation in env.observation_space
            wanted = expected()
            if "serving" in observation:
                wanted["serving"] = plain.serving
            assert observation.keys() == wanted.keys()
            for key, array in wanted.items():
                np.testing.assert_allclose(observation[key], np.array(array, float), 1e-6, 0, key)
        if all(plain.parked):
            return
        actions = rng.integers(env.action_space.nvec)
        observation = env.step(actions)[0]
        plain.step(actions)


def grids(seed, count):
    return [each for each in random_instances(seed, count, most=30) if each.graph.grid is not None]


def test_global_planes_on_grids_that_are_not_square():
    for instance in grids(7, 90):
        check_episode(instance, "global", 8)


@pytest.mark.parametrize("radius", [1, 2, 3, 4, 5, 7, 8, 17])
def test_local_windows_of_every_width(radius):
    for instance in grids(radius, 30):
        check_episode(instance, "local", 5, radius=radius)


@pytest.mark.parametrize("length", [2**16 - 1, 2**16 + 2])
def test_windows_know_the_way_along_a_corridor_too_long_for_short_integers(length):
    env = PSMAPFEnv(instance=drawn("ps" + "." * (length - 4) + "T."), observation="local", radius=2)
    window = env.reset()[0]["window"][0]
    assert window[5:, 2].tolist() == [[1, 1, 0, 0, 0]] * 2
    assert window[5:].sum() == 4


def test_the_graph_observation_on_graphs_and_grids():
    for instance in random_instances(8, 60, most=20):
        check_episode(instance, "graph", 6)


@pytest.mark.parametrize("name", ["global", "local", "graph"])
def test_kinds_and_their_service_times(name):
    for instance in random_instances(9, 50, rules=True, kinds=True, most=24):
        if name == "graph" or instance.graph.grid is not None:
            check_episode(instance, name, 6, **{"radius": 2} if name == "local" else {})


@pytest.mark.parametrize("radius", [5, 8])
def test_a_wide_window_shows_only_the_pivots_that_serve_its_agent(radius):
    instance = sample_instance(
        "random-9-21-10", num_agents=8, num_pivots=12, pivot_kinds=list("abc"), seed=0
    )
    check_episode(instance, "local", 3, radius=radius)


@pytest.mark.parametrize("layout", ["random-13-21-25", "maze-15-9-1", "room-9-17-4"])
@pytest.mark.parametrize("stations", [12, 40])
def test_the_way_to_a_free_station_stays_right_as_stations_fill_and_empty(layout, stations):
    for seed in range(2):
        instance = sample_instance(
            layout, num_agents=12, num_stations=stations, tasked_fraction=0.2, seed=seed
        )
        check_episode(instance, "graph", 60, every=3)
        check_episode(instance, "local", 60, every=6, radius=5)


def test_agents_that_follow_each_other_all_stay_in_sight():
    instance = drawn("TUTU.pssss")
    planes = started(instance).step([RIGHT] * 4)[0]["planes"]
    assert planes[3:, 0, :5].tolist() == [[0, 1, 0, 1, 0], [0, 0, 1, 0, 1]]
    windows = started(instance, observation="local", radius=3).step([RIGHT] * 4)[0]["window"]
    assert windows[:, 3:5].sum(axis=(1, 2, 3)).tolist() == [4] * 4


@pytest.mark.parametrize("radius", [1, 3, 4, 5, 8])
@pytest.mark.parametrize("agents", [1, 3])
def test_a_worlds_windows_do_not_spill_into_its_neighbours(radius, agents):
    settings = {
        "layout": "empty-5-7",
        "num_agents": agents,
        "observation": "local",
        "radius": radius,
    }
    simulator = Simulator(WorldSettings.create(settings), (6,))
    chosen = np.array([1, 3, 4])
    for index in chosen:
        simulator.load(index, np.random.default_rng(0))
    outputs = simulator.blank()
    windows = outputs[0]["window"]
    windows[:] = 9
    simulator.play(outputs, chosen)
    assert windows[chosen].max() == 1
    assert (windows[[0, 2, 5]] == 9).all()
