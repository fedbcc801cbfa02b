"""Datasets whose pivots have kinds."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from planners import Demonstrations, dagger, load_episode, replay
from psmapf_env import InputError, PSMAPFEnv, sample_instance
from tests.planners.demonstrations.datasets import ID, SMALL, assert_replays, contents, small

OTHER = "psmapf/other-v0"
TWO = {"pivot_kinds": ["pick", "charge"], "tasked_fraction": 1}
TIMES = {"service_time": {"pick": 0, "charge": 2}}
STREAM = {"layout": "garage-4-5-2", "request_rate": 0.5, "max_steps": 15}
GIVEN = sample_instance("empty-4-4", num_agents=4, seed=0, **TWO)


def version(summary):
    return json.loads(Path(summary.path, "metadata.json").read_text())["psmapf"]["version"]


@pytest.mark.parametrize(
    "changes",
    [
        TWO | TIMES | {"kind_weights": {"pick": 1, "charge": 3}, "noise": 0.2},
        {"pivot_kinds": "each", "layouts": ["empty-4-4", "empty-3-6"]},
        {"instance": GIVEN.with_rules(**TIMES), "num_agents": None},
        TWO | TIMES | STREAM,
        STREAM | TWO | {"request_rate": None, "requests": [(0, 1, "charge"), (2, 0, None)]},
    ],
    ids=["weights", "each", "instance", "rate", "listed"],
)
def test_kinds_are_stored_and_outlast_resuming_and_replaying(changes):
    assert version(small(episodes=1, **changes)) == 3
    small(episodes=2, resume=True, **changes)
    assert_replays()
    for episode in Demonstrations(ID):
        assert any(episode.instance.kinds) and len(episode.instance.kind_names) == 2
        scenes = list(episode.scenes())
        assert episode.agent_rewards.sum() == pytest.approx(episode.rewards.sum())
        if episode.tasks:
            assert (episode.tasks["kinds"] == [scene.kind_numbers for scene in scenes]).all()
    observation = "guided" if "layouts" in changes else "global"
    replay(OTHER, ID, observation=observation, jobs=1)
    small("direct-v0", episodes=2, **changes, observation=observation)
    assert contents(OTHER) == contents("direct-v0")


def test_other_kinds_are_other_settings():
    small(episodes=1, **TWO)
    for other in ({"pivot_kinds": ["charge", "pick"]}, {"kind_weights": {"pick": 2, "charge": 1}}):
        with pytest.raises(InputError, match=f"{next(iter(other))}.* was .* and is now"):
            small(resume=True, **TWO | other)


def test_dagger_labels_lead_to_the_agents_own_kind():
    dagger(ID, lambda seen: np.zeros(4, int), **SMALL, **TWO, expert_share=0.7, episodes=1)
    episode = load_episode(ID)
    instance = episode.instance
    assert episode.metadata["success"]
    for kind, path in zip(instance.kinds, episode.positions.T, strict=True):
        assert instance.pivots[instance.pivot_kinds.index(kind)] in path


@pytest.mark.parametrize("observation", ["global", "local"])
def test_a_turned_episode_keeps_its_kinds(observation):
    small(instance=GIVEN, num_agents=None, episodes=1, observation=observation)
    data = Demonstrations(ID)
    turn = data._symmetry(True, np.random.default_rng(0))
    episodes = [turn(data[0]) for _ in range(4)]
    assert len({each.instance for each in episodes}) > 1
    for episode in episodes:
        env = PSMAPFEnv(instance=episode.instance, observation=observation, radius=2)
        seen = [env.reset()[0], *(env.step(action)[0] for action in episode.actions)]
        assert env.summary()["success"] and episode.instance.kinds == GIVEN.kinds
        np.testing.assert_equal(episode.observations, {k: [s[k] for s in seen] for k in seen[0]})


def test_one_instance_with_kinds_among_others_raises_the_version():
    plain = replace(GIVEN, pivot_kinds=None, kinds=None)
    both = {"instances": [plain, GIVEN], "num_agents": None, "episodes": 2}
    assert version(small(**both)) == 3
    assert_replays()
    with pytest.raises(InputError, match="as many kinds"):
        small(OTHER, **both, observation="global")


def test_the_command_takes_kinds_and_a_floor_keeps_its_own(psmapf, tmp_path):
    small(episodes=1, **TWO, **TIMES, kind_weights={"pick": 1.0, "charge": 3.0})
    usual = ("--agents", 4, "--observation", "local", "--radius", 2, "--planner", "pibt")
    usual += ("--episodes", 1, "--tasked", 1)
    kinds = ("--pivot-kinds", "pick,charge")
    more = ("--service-time", "pick=0,charge=2", "--kind-weights", "pick=1,charge=3")
    assert psmapf("collect", OTHER, *usual, *kinds, *more)[0] == 0
    assert contents(OTHER) == contents(ID)
    floor = tmp_path / "floor.json"
    assert psmapf("generate", "garage-4-5-2", "--floor", *kinds, "--out", floor)[0] == 0
    assert psmapf("collect", "floor-v0", "--layout", floor, *usual)[0] == 0
    assert load_episode("floor-v0").instance.pivot_kinds == ("pick", "charge")
