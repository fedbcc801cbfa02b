"""Each folder under ``released`` was written by the release that names it. Never write it again."""

import json
import shutil
from pathlib import Path

import gymnasium as gym
import minari
import numpy as np
import pytest

from planners import Demonstrations, dagger, replay
from psmapf_env import InputError, Instance
from tests.planners.demonstrations import kinds
from tests.planners.demonstrations import own_parts as own
from tests.planners.demonstrations.datasets import assert_replays, contents, episodes_of

RELEASED = Path(__file__).parent / "released"
RESUMABLE = [f"{release}/{kind}" for release, calls in kinds.KINDS.items() for kind in calls]
COUNTS = dict.fromkeys([*RESUMABLE, "0.1.0/kept"], 2) | {"0.1.0/mixed": 3, "0.2.0/killed": 3}


def install(stored, tmp_path):
    """Put a stored dataset where datasets live, and give its id."""
    name = f"psmapf/{Path(stored).name}-v0"
    shutil.copytree(RELEASED / stored, tmp_path / "datasets" / name / "data")
    return name


def unnamed_parts(stored):
    return {"reward": kinds.idleness} if stored.endswith("unnamed") else {}


def test_every_stored_dataset_is_tested():
    assert {path.relative_to(RELEASED).as_posix() for path in RELEASED.glob("*/*")} == set(COUNTS)


@pytest.mark.parametrize("stored", COUNTS)
def test_a_released_dataset_opens_whole_and_replays(stored, tmp_path):
    name = install(stored, tmp_path)
    data = Demonstrations(name, reward=kinds.idleness if "unnamed" in stored else own.reward)
    assert len(data) == COUNTS[stored]
    for (kept, metadata), episode in zip(episodes_of(name), data, strict=True):
        assert episode.instance == Instance.from_dict(json.loads(metadata["instance"]))
        assert episode.metadata.items() < metadata.items()
        assert metadata.keys() - episode.metadata <= {"id", "total_steps", "instance", "checksum"}
        np.testing.assert_equal(episode.observations, kept.observations)
        np.testing.assert_equal(episode.expert_actions, kept.infos["expert_actions"][:-1])
    stalls = sum(e.delayed[:-1].sum() for e in data if e.delayed is not None)
    rows = sum(len(labels) for _, labels in data.batches())
    assert rows + stalls == sum(e.actions.size for e in data)
    batches = list(data.sequences(4))
    assert sum(batch["mask"].sum() for batch in batches) == sum(e.actions.size for e in data)
    paid = sum(batch["agent_rewards"].sum() for batch in batches)
    assert paid == pytest.approx(sum(episode.rewards.sum() for episode in data), abs=1e-4)
    assert_replays(name, **unnamed_parts(stored))
    replay("again-v0", name, jobs=1)
    since = "checksum" if stored.startswith("0.1.0") else None
    assert contents("again-v0", but=since) == contents(name)
    replay("anew-v0", name, observation="guided", radius=2, reward="wait", jobs=1)
    assert_replays("anew-v0")


@pytest.mark.parametrize("stored", RESUMABLE)
def test_a_released_dataset_resumes(stored, tmp_path):
    name, (release, kind) = install(stored, tmp_path), stored.split("/")
    make = kinds.KINDS[release][kind]
    if kind == "replay":
        kinds.SECOND["own"](install("0.2.0/own", tmp_path), episodes=5, resume=True)
    before = contents(name)
    summary = make(name, episodes=5, resume=True)
    assert summary.tried == summary.requested and summary.episodes > len(before)
    assert contents(name)[: len(before)] == before
    assert_replays(name, **unnamed_parts(stored))
    make("fresh-v0", episodes=5)
    resumed, fresh = ([e.instance for e in Demonstrations(each)] for each in (name, "fresh-v0"))
    assert resumed == fresh
    spec = minari.load_dataset(name).env_spec
    assert spec == minari.load_dataset("fresh-v0").env_spec
    assert gym.make_vec(spec, 2, **unnamed_parts(stored)).reset(seed=0)


@pytest.mark.parametrize(
    "stored",
    [f"0.2.0/{kind}" for kind in ("plain", "guided", "graph", "rate", "listed", "noisy", "own")]
    + [f"0.3.0/{kind}" for kind in kinds.THIRD],
)
def test_the_same_call_describes_and_lays_out_a_dataset_as_the_release_did(stored, tmp_path):
    """The plans may have improved, so the arrays' values are not compared."""

    def form(name):
        metadata = minari.load_dataset(name).storage.metadata
        own = {k: v for k, v in metadata["psmapf"].items() if k not in ("counts", "checksums")}
        episode, attributes = episodes_of(name)[0]
        arrays = episode.observations | episode.infos
        layout = {key: (array.dtype, array.shape[1:]) for key, array in arrays.items()}
        spaces = metadata["observation_space"], metadata["env_spec"]
        return own, spaces, layout, set(metadata), set(attributes), attributes["instance"]

    release, kind = stored.split("/")
    kinds.KINDS[release][kind]("fresh-v0", episodes=2)
    assert form("fresh-v0") == form(install(stored, tmp_path))


def test_a_foreign_shard_is_noticed_in_a_dataset_with_no_checksums(tmp_path):
    name = install("0.1.0/dagger", tmp_path)
    shutil.copy(RELEASED / "0.1.0/mixed/episodes-0.hdf5", tmp_path / "datasets" / name / "data")
    with pytest.raises(InputError, match="another dataset's"):
        Demonstrations(name)[0]


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_a_released_round_of_dagger_knows_its_policy(release, tmp_path):
    name = install(f"{release}/dagger", tmp_path)
    with pytest.raises(InputError, match="policy does not act as"):
        dagger(name, lambda seen: np.full(2, 1), episodes=4, resume=True, **kinds.DAGGER)
