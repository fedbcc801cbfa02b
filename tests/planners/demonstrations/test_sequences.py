import pickle
import tracemalloc

import minari
import networkx as nx
import numpy as np
import pytest

from planners import Demonstrations, dagger
from psmapf_env import InputError
from tests.planners.demonstrations import own_parts as own
from tests.planners.demonstrations.datasets import ID, SMALL, small
from tests.worlds import drawn

OTHER = "psmapf/other-v0"


def clumsy(**changes):
    dagger(ID, lambda seen: np.arange(4), **SMALL | {"episodes": 2, "max_steps": 9} | changes)


@pytest.mark.parametrize(
    "make",
    [
        lambda: small(noise=0.3, reward={"distance": 0.5}, layouts=["empty-3-5", "empty-6-4"]),
        lambda: small(observation="graph", layout=nx.petersen_graph(), reward="flowtime"),
        lambda: small(layout="garage-4-5-2", request_rate=0.4, max_steps=20, reward="wait"),
        lambda: clumsy(shield=False, expert_share=0.3),
        lambda: clumsy(shield=False, on_conflict="shield"),
    ],
)
def test_positions_and_each_agent_s_rewards_are_the_environment_s(make):
    make()
    env = minari.load_dataset(ID).recover_environment().unwrapped
    for episode in pickle.loads(pickle.dumps(list(Demonstrations(ID)))):
        env.reset(seed=episode.metadata["seed"])
        positions, rewards = [env.positions], []
        for action in episode.attempted_actions:
            rewards.append(sum(env.step(action)[-1]["reward_terms"].values()))
            positions.append(env.positions)
        np.testing.assert_array_equal(episode.positions, positions)
        np.testing.assert_allclose(episode.agent_rewards, rewards)


def test_a_user_s_reward_must_be_given_and_be_the_same():
    small(reward=own.reward, episodes=1)
    with pytest.raises(InputError, match="reward=mine"):
        Demonstrations(ID).sequences(4)
    assert "returns" not in next(Demonstrations(ID).sequences(4, discount=None))
    with pytest.raises(InputError, match="other rewards"):
        next(Demonstrations(ID, reward=lambda *states: -own.reward(*states)).sequences(4))
    (episode,) = Demonstrations(ID, reward=own.reward)
    assert episode.agent_rewards[:-1].sum() < 0 <= episode.agent_rewards[-1].min()


def test_a_batch_worked_out_by_hand():
    small(instance=drawn("Tp.s"), num_agents=None, episodes=1, reward={"time": -1, "success": 6})
    (batch,) = Demonstrations(ID).sequences(2, discount=0.5)
    order = batch["time"][:, 0].argsort()
    found = {key: batch[key][order].squeeze().tolist() for key in batch if key != "observations"}
    assert found["mask"] == [[True, True], [True, False]]
    assert found["expert_actions"] == [[4, 4], [4, -1]]
    assert found["cells"] == [[[0, 0], [0, 1]], [[0, 2], [0, 0]]]
    assert found["agent_rewards"] == found["rewards"] == [[0, -1], [6, 0]]
    assert found["returns"] == [[1, 2], [6, 0]]


@pytest.mark.parametrize("buffer_mb", [1e-6, 100])
def test_a_pass_has_every_step_once_with_its_whole_fleet(buffer_mb):
    small(observation="guided", noise=0.2)
    small(OTHER, observation="guided", num_agents=2, layout="empty-9-9")
    data = Demonstrations(ID, OTHER)
    batches = list(data.sequences(3, 5, seed=0, buffer_mb=buffer_mb))
    assert {len(batch["mask"]) for batch in batches[:-1]} == {5}
    found = []
    for batch in batches:
        seen, mask = batch["observations"], batch["mask"]
        assert (seen["neighbours"][~mask] == -1).all() and not seen["features"][~mask].any()
        assert (seen["neighbours"] < mask.sum(axis=2)[..., None, None])[mask].all()
        for run, step in zip(*mask[..., 0].nonzero(), strict=True):
            assert batch["time"][run, step] == batch["time"][run, 0] + step
            arrays = seen["features"], batch["positions"], batch["expert_actions"]
            found.append([array[run, step, mask[run, step]].tobytes() for array in arrays])
    expected = [
        [array[time].tobytes() for array in (e.observations["features"], e.positions, labels)]
        for e in data
        for labels in [e.expert_actions]
        for time in range(len(e))
    ]
    assert sorted(found) == sorted(expected) and found != expected


def test_sequences_hold_little_more_than_the_buffer():
    small(num_agents=16, layout="random-16-16-20", radius=8, episodes=30)
    data = Demonstrations(ID)
    whole = sum(each.observations["window"].nbytes for each in data if each.agent_rewards.size)
    tracemalloc.start()
    try:
        assert sum(batch["mask"].sum() for batch in data.sequences(4, 2, buffer_mb=0.5)) > 5000
        assert tracemalloc.get_traced_memory()[1] < whole / 3
    finally:
        tracemalloc.stop()


def test_sizes_that_only_set_a_limit_may_be_absurd():
    steps, huge = small(episodes=2).agent_steps, 10**400
    (batch,) = Demonstrations(ID).sequences(2, huge, buffer_mb=huge)
    ((_, labels),) = Demonstrations(ID).batches(huge)
    assert batch["mask"].sum() == len(labels) == steps
    with pytest.raises(InputError, match="over the limit"):
        small(OTHER, episodes=huge)


def test_datasets_mix_under_the_keys_that_they_share():
    steps = small().agent_steps + small(OTHER, radius=3).agent_steps
    data = Demonstrations(ID, OTHER)
    assert sum(len(seen["features"]) for seen, _ in data.batches(keys=["features"])) == steps
    assert list(next(data.sequences(2, keys=["features"]))["observations"]) == ["features"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"length": 0}, "length must be"),
        ({"length": 10**9}, "does not fit in memory"),
        ({"length": 10**400}, "does not fit in memory"),
        ({"batch_size": 1.5}, "batch_size must be"),
        ({"discount": 2}, "discount must be"),
        ({"keys": "window"}, "must be a list"),
        ({"keys": []}, "keys is empty"),
        ({"keys": ["windows"]}, "did you mean 'window'"),
        ({"symmetries": "no"}, "True or False"),
        ({"buffer_mb": None}, "buffer_mb must be"),
    ],
)
def test_bad_arguments_are_refused_at_the_call(arguments, message):
    small(episodes=1)
    with pytest.raises(InputError, match=message):
        Demonstrations(ID).sequences(**{"length": 2} | arguments)
