"""A user's generator, reward, observation and planner in datasets."""

import json
import sys
from pathlib import Path

import gymnasium as gym
import minari
import networkx as nx
import numpy as np
import pytest

from planners import Demonstrations, collect, dagger, load_episode, replay
from psmapf_env import InputError, PartError, PSMAPFEnv
from tests.planners.demonstrations import own_parts as own
from tests.planners.demonstrations.datasets import ID, assert_replays, contents, small

OTHER, MODULE = "psmapf/other-v0", own.__name__
OBJECTS = {
    "generator": own.generator,
    "reward": own.reward,
    "observation": own.Observation(),
    "planner": own.planner,
}
NAMES = {kind: f"{MODULE}:{kind}" for kind in OBJECTS} | {"observation": f"{MODULE}:Observation"}


def with_parts(dataset_id=ID, **changes):
    return collect(dataset_id, **OBJECTS | {"episodes": 5, "jobs": 1} | changes)


def test_objects_and_the_commands_names_give_one_dataset_which_recovers(psmapf):
    assert with_parts().solved == 5
    flags = [word for kind, name in NAMES.items() for word in (f"--{kind}", name)]
    assert psmapf("collect", OTHER, *flags, "--episodes", 5, "--jobs", 1)[0] == 0
    assert contents(ID) == contents(OTHER)
    assert_replays()
    episode = load_episode(ID, 4)
    assert episode.instance == own.generator(np.random.default_rng(episode.metadata["seed"]))
    assert episode.metadata["planner"] == NAMES["planner"]
    assert episode.observations["time"].tolist() == [*range(len(episode) + 1)]
    assert episode.rewards.sum() == 0.25 * episode.instance.tasked.sum() - 0.5 * (
        (~episode.parked[1:]).sum()
    )
    assert with_parts(OTHER, episodes=6, resume=True).episodes == 6


def test_dagger_takes_every_part():
    terms = {"episodes": 2, "jobs": 1, "max_steps": 6}
    dagger(ID, own.policy, **OBJECTS, **terms)
    dagger(OTHER, f"{MODULE}:policy", **NAMES, **terms)
    assert contents(ID) == contents(OTHER)
    assert_replays()


def test_reading_and_replaying_never_import_what_a_dataset_names(tmp_path, monkeypatch):
    path = Path(with_parts().path, "metadata.json")
    path.write_text(path.read_text().replace(MODULE, "planted"))
    (tmp_path / "planted.py").write_text("raise SystemExit('imported')")
    monkeypatch.syspath_prepend(tmp_path)
    data = Demonstrations(ID)
    seen, labels = next(data.batches(8))
    assert (seen["vertex"].shape, seen["time"].shape, labels.shape) == ((8,), (8,), (8,))
    data.to_npz(tmp_path / "all.npz")
    assert len(list(data[0].scenes())) == len(data[0]) + 1
    replay(OTHER, ID, observation="local", jobs=1)
    replay("third-v0", ID, reward="makespan", jobs=1)
    for old, seen_anew, paid_anew in zip(
        data, Demonstrations(OTHER), Demonstrations("third-v0"), strict=True
    ):
        assert "window" in seen_anew.observations and (seen_anew.rewards == old.rewards).all()
        np.testing.assert_equal(paid_anew.observations, old.observations)
        assert paid_anew.rewards.sum() == -len(old)
    assert next(Demonstrations("third-v0").batches(8))[0]["vertex"].shape == (8,)
    assert "planted" not in sys.modules


def test_a_replay_under_a_users_parts_is_what_collecting_gives():
    with_parts(observation="local", reward="default")
    replay(OTHER, ID, observation=own.Observation, reward=NAMES["reward"], jobs=1)
    with_parts("direct-v0")
    assert contents(OTHER) == contents("direct-v0")
    assert_replays(OTHER)


def test_a_replay_copies_an_observation_that_fits_graphs_of_several_sizes():
    rings = [nx.cycle_graph(5), nx.cycle_graph(7)]
    with_parts(generator=None, layouts=rings, num_agents=3, episodes=2)
    assert replay(OTHER, ID, reward="makespan", jobs=1).episodes == 2
    assert_replays(OTHER)


def test_a_module_that_exits_as_it_is_imported_is_named(tmp_path, monkeypatch):
    (tmp_path / "script.py").write_text("raise SystemExit(0)")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(PartError, match=r"cannot import the reward script:reward \(SystemExit"):
        with_parts(reward="script:reward")


def test_an_object_with_parameters_is_not_recovered_without_them():
    with_parts(observation=own.Observation(offset=7))
    with pytest.raises(InputError, match="observation"):
        minari.load_dataset(ID).recover_environment()
    assert_replays(observation=own.Observation(offset=7))


def test_rows_say_whose_they_are_if_no_key_is_per_agent():
    observation = own.Observation()
    observation.per_agent = ()
    with_parts(observation=observation, episodes=1)
    seen, labels = next(Demonstrations(ID).batches(1000))
    assert (load_episode(ID).expert_actions[seen["time"], seen["agent"]] == labels).all()


@pytest.mark.parametrize(
    ("kind", "first", "second"),
    [
        ("observation", own.Observation(1), own.Observation(2)),
        ("reward", lambda *states: own.reward(*states), lambda *states: -own.reward(*states)),
        ("generator", lambda rng: own.generator(rng), lambda rng: own.generator(rng.spawn(1)[0])),
    ],
)
def test_resuming_notices_a_part_that_acts_otherwise(kind, first, second):
    with_parts(**{kind: first})
    with pytest.raises(InputError, match=f"the {kind} does not act as"):
        with_parts(**{kind: second}, episodes=6, resume=True)
    assert with_parts(**{kind: first}, episodes=6, resume=True).episodes == 6


@pytest.mark.parametrize(
    ("how", "message"),
    [("raises", "raised StopIteration"), ("nan", "NaN"), ("exits", "SystemExit")],
)
def test_a_faulty_part_is_named_and_loses_no_finished_episode(how, message):
    with_parts(OTHER, episodes=9)
    failing = own.Failing(load_episode(OTHER, 6).instance, how)
    with pytest.raises(PartError, match=f"reward {MODULE}:Failing .*{message}.* episode 6"):
        with_parts(episodes=9, reward=failing)
    assert contents(ID) == contents(OTHER)[:6]
    with_parts(episodes=9, reward=own.Failing(), resume=True)
    assert contents(ID) == contents(OTHER)


@pytest.fixture
def register():
    def under_a_name(**terms):
        gym.register("Mine-v0", **{"entry_point": "psmapf_env:PSMAPFEnv"} | terms)
        return "Mine-v0"

    yield under_a_name
    del gym.registry["Mine-v0"]


def test_an_ids_parts_and_time_limit_are_honoured(register):
    keywords = {"generator": own.generator, "observation": own.Observation, "max_steps": 50}
    name = register(entry_point=PSMAPFEnv, kwargs=keywords, max_episode_steps=2)
    assert collect(ID, name, episodes=3, planner="pibt", jobs=1).steps == 6
    assert_replays()


@pytest.mark.parametrize(
    "terms",
    [
        {"additional_wrappers": (gym.wrappers.FlattenObservation.wrapper_spec(),)},
        {"entry_point": lambda: gym.wrappers.FlattenObservation(PSMAPFEnv())},
    ],
)
def test_an_ids_wrappers_are_refused_with_advice(register, terms):
    with pytest.raises(InputError, match="observation= in place of a wrapper"):
        small(env=register(**terms))


@pytest.mark.parametrize(
    "sources", [{}, {"layouts": ["empty-4-4", "garage-4-5-1"]}, {"info": "minimal"}], ids=str
)
def test_the_spec_needs_psmapf_env_alone_and_makes_the_vector_environment(sources):
    text = Path(small(**sources).path, "metadata.json").read_text()
    assert "planners" not in text and json.loads(text)["requirements"][0].startswith("psmapf")
    envs = gym.make_vec(minari.load_dataset(ID).env_spec, 2)
    episodes = list(Demonstrations(ID)[:2])
    seen, _ = envs.reset(seed=[each.metadata["seed"] for each in episodes])
    assert type(envs.unwrapped).__name__ == "PSMAPFVectorEnv"
    assert (seen["window"] == [each.observations["window"][0] for each in episodes]).all()
