"""A vector environment draws straight into its arrays what ``sample_instance`` gives."""

import gymnasium as gym
import numpy as np
import pytest

from psmapf_env import State, sample_instance
from psmapf_env.simulator import Simulator

EACH = {"pivot_kinds": "each"}


@pytest.mark.parametrize(
    ("layout", "placement"),
    [
        ("random-16-16-20", {"num_agents": 16, "num_pivots": 3}),
        ("random-9-31-0", {"num_stations": 40, "tasked_fraction": 1}),
        ("warehouse-2-2-3-1-1", {"num_agents": 9}),
        (["..@..", "..@..", "@@@@."], {"num_agents": 2, "num_stations": 2}),
        ("random-5-6-50", {"num_agents": 3, "num_stations": 8}),  # many components
        ("random-4-4-10", {"num_agents": 8, "tasked_fraction": 0.6}),  # crowded
        ("empty-1-3", {"num_agents": 1, "num_pivots": 0, "tasked_fraction": 0}),
        ("random-101-100-5", {}),
        ("room-8-8-4", {}),
        ("maze-9-9-1", {"num_agents": 10, "well_formed": False}),
        ("garage-6-6-2", {"num_agents": 30, "start": "stations"}),
        ("lanes-4-3", {"num_agents": 12, "start": "stations", "service_time": 2}),
        ("maze-7-7-1", {"num_agents": 20, "num_pivots": 4, "tasked_fraction": 0.1, **EACH}),
        ("random-6-6-30", {"num_agents": 14, "well_formed": False, **EACH}),
        ("pods-1-4", {"pivot_kinds": ["a", "b"], "service_time": {"a": 1, "b": 5}}),
    ],
)
def test_each_world_draws_what_the_sampler_does(layout, placement, monkeypatch):
    monkeypatch.delattr(Simulator, "load")  # no world is to be loaded from an Instance
    envs = gym.make_vec("PSMAPF-v0", 12, num_threads=2, layout=layout, **placement)
    randoms = [np.random.default_rng(seed) for seed in range(12)]
    for episode in range(4):
        envs.reset(seed=None if episode else 0)
        wanted = tuple(sample_instance(layout, seed=rng, **placement) for rng in randoms)
        assert envs.instances == wanted
        assert envs.kinds == tuple(
            State(each, 0, each.origins, each.pending).kinds for each in wanted
        )
        assert envs.positions.tolist() == [instance.origins.tolist() for instance in wanted]
