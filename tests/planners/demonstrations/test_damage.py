"""A damaged dataset is never read or resumed in silence, and old data outlasts a failed run."""

import json
import os
import shutil
from dataclasses import astuple
from pathlib import Path

import h5py
import minari
import numpy as np
import pytest
from minari.data_collector import EpisodeBuffer

from planners import Demonstrations, dagger, load_episode, replay
from planners.demonstrations.writing import metadata
from psmapf_env import InputError
from tests.planners.demonstrations.datasets import ID, SMALL, contents, files_of, small, usual
from tests.planners.demonstrations.test_writer import WHOLE, WITH_FAILURES, failures
from tests.worlds import drawn


def flip(path, place, bit=0):
    content = bytearray(path.read_bytes())
    content[place] ^= 1 << bit
    path.write_bytes(content)


def test_a_flipped_bit_anywhere_is_reported_or_harmless():
    shard = Path(small(episodes=1).path, "episodes-0.hdf5")
    whole, episode = shard.read_bytes(), load_episode(ID)
    with h5py.File(shard) as file:
        chunk = file["episode_0/observations/window"].id.get_chunk_info(0)
    stored = [
        episode.rewards.tobytes(),
        episode.attempted_actions.tobytes(),
        b'"grid":[".',
        b"pibt",
    ]
    telling = [whole.index(each) + len(each) - 1 for each in stored]
    telling.append(chunk.byte_offset + chunk.size // 2)
    rng = np.random.default_rng(0)
    for place in [*telling, *rng.integers(len(whole), size=150)]:
        shard.write_bytes(whole)
        flip(shard, place, rng.integers(8))
        os.utime(shard, ns=(place, place))  # as writes in quick succession may get one time
        try:
            found = load_episode(ID)
        except InputError as error:
            assert "cannot read episodes-0.hdf5" in str(error)
            continue
        assert place not in telling
        np.testing.assert_equal(astuple(found)[1:], astuple(episode)[1:])
        assert found.instance == episode.instance


def test_a_wrong_size_among_the_strings_is_reported_and_does_not_hang():
    shard = Path(small(episodes=1).path, "episodes-0.hdf5")
    flip(shard, shard.read_bytes().index(b'{"format"') - 8, 7)
    with pytest.raises(InputError, match="heap of strings"):
        load_episode(ID)


DAMAGE = {
    "cut": lambda shard: shard.write_bytes(shard.read_bytes()[: shard.stat().st_size // 2]),
    "deleted": Path.unlink,
    "flipped": lambda shard: flip(shard, shard.read_bytes().index(b'"pivots"')),
    "foreign": lambda shard: shutil.copy(Path(small(WHOLE, seed=1).path, shard.name), shard),
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("episodes", [6, 8])
def test_resume_refuses_a_damaged_shard_wherever_it_is(damage, episodes, monkeypatch):
    monkeypatch.setattr(metadata, "SHARD_AGENTS", 32)
    folder = Path(small().path)
    DAMAGE[damage](folder / "episodes-0.hdf5")
    before = files_of(folder)
    with pytest.raises(InputError, match=r"cannot read episodes-0\.hdf5"):
        small(episodes=episodes, resume=True)
    assert files_of(folder) == before


@pytest.mark.parametrize(
    "other",
    [
        {"seed": 1},
        {"radius": 1},
        {"reward": "makespan"},
        {"reward": "makespan", "episodes": 7},
        {"layout": "empty-9-9"},
        {"planner": "ba"},
        {"noise": 0.5},
    ],
    ids=str,
)
def test_a_shard_from_another_dataset_is_never_read(other):
    shard = Path(usual().path, "episodes-0.hdf5")
    opened = Demonstrations(ID)
    assert opened[0]
    shutil.copy(Path(small(WHOLE, **other).path, shard.name), shard)
    for use in (lambda: opened[1], lambda: load_episode(ID), lambda: replay("new-v0", ID, jobs=1)):
        with pytest.raises(InputError, match=r"episodes-0\.hdf5.*another dataset's"):
            use()


def test_a_damaged_shard_leaves_the_others_readable(monkeypatch):
    monkeypatch.setattr(metadata, "SHARD_AGENTS", 32)
    folder = Path(small().path)
    minari.load_dataset(ID).storage.update_episode_metadata([{"note": "odd"}], [5])
    DAMAGE["cut"](folder / "episodes-0.hdf5")
    assert [each.metadata["index"] for each in Demonstrations(ID)[2:]] == [2, 3, 4, 5]


@pytest.mark.parametrize("episodes", [1, 3, 5])
@pytest.mark.parametrize("shard_agents", [32, 2048])
def test_an_open_reader_never_switches_to_the_data_that_overwrote_its_own(
    episodes, shard_agents, monkeypatch
):
    """Two rounds of DAgger differ in nothing that their metadata holds."""

    def round_with(action, **more):
        dagger(ID, lambda seen: np.full(4, action), **SMALL, max_steps=3, overwrite=True, **more)

    monkeypatch.setattr(metadata, "SHARD_AGENTS", shard_agents)
    round_with(1, episodes=3)
    data = Demonstrations(ID)
    assert data[0]
    round_with(2, episodes=episodes)
    for number in range(3):
        with pytest.raises(InputError, match="overwritten or removed since it was opened"):
            data[number]


def test_an_open_reader_keeps_its_episodes_while_the_dataset_grows():
    small(episodes=2)
    data = Demonstrations(ID)
    small(episodes=5, resume=True)
    assert [each.metadata["index"] for each in data] == [0, 1]


def test_an_episode_that_minari_appended_is_not_left_out_in_silence(caplog):
    small(episodes=2)
    dataset = minari.load_dataset(ID)
    fields = ("observations", "actions", "rewards", "terminations", "truncations")
    buffer = EpisodeBuffer(**{name: getattr(dataset[0], name) for name in fields})
    dataset.update_dataset_from_buffer([buffer])
    for use in (lambda: len(Demonstrations(ID)), lambda: replay(WHOLE, ID, jobs=1).episodes):
        caplog.clear()
        assert use() == 2 and "1 more episodes, which were added through Minari" in caplog.text
    with pytest.raises(InputError, match="another program has added"):
        small(episodes=4, resume=True)


def test_resume_keeps_what_minari_added_to_an_episode():
    usual()
    minari.load_dataset(ID).storage.update_episode_metadata([{"note": "odd"}], [1])
    assert small(episodes=7, resume=True).episodes == 7
    assert load_episode(ID, 1).metadata["note"] == "odd"


@pytest.mark.parametrize(
    "damage",
    [
        Path.unlink,
        lambda path: path.write_bytes(path.read_bytes()[:400]),
        lambda path: path.write_bytes(bytes(path.stat().st_size)),
        lambda path: path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n")),
        lambda path: path.with_name("main_data.hdf5").unlink(),
    ],
    ids=["deleted", "cut", "zeros", "crlf", "no index"],
)
def test_resume_restores_what_can_be_made_again(damage):
    damage(Path(small(**WITH_FAILURES).path, "failures.jsonl"))
    small(**WITH_FAILURES | {"episodes": 8}, resume=True)
    small(WHOLE, **WITH_FAILURES | {"episodes": 8})
    assert (failures(ID), contents(ID)) == (failures(WHOLE), contents(WHOLE))


def test_a_resumed_copy_takes_its_own_id(tmp_path):
    shutil.copytree(Path(usual().path).parent, tmp_path / "datasets/lab/copy-v1")
    assert small("lab/copy-v1", resume=True).dataset_id == "lab/copy-v1"
    assert minari.load_dataset("lab/copy-v1").id == "lab/copy-v1"
    assert list(minari.list_local_datasets()) == ["lab/copy-v1", ID]
    assert "lab" in minari.namespace.list_local_namespaces()


@pytest.mark.parametrize(
    "change",
    [
        lambda data: data["psmapf"].pop("recipe"),
        lambda data: data["psmapf"].update(shard_size=0),
        lambda data: data["psmapf"]["counts"].update(episodes=7),
        lambda data: data["psmapf"]["counts"].update(steps="many"),
        lambda data: data.update(env_spec="{"),
    ],
)
def test_damaged_metadata_is_named(change):
    path = Path(usual().path, "metadata.json")
    change(data := json.loads(path.read_text()))
    path.write_text(json.dumps(data))
    for use in (lambda: Demonstrations(ID), lambda: small(resume=True)):
        with pytest.raises(InputError, match=r"cannot read metadata\.json"):
            use()


def interrupt(summary):
    raise KeyboardInterrupt


@pytest.mark.parametrize(
    ("run", "error"),
    [
        (lambda: small(overwrite=True, progress=interrupt), KeyboardInterrupt),
        (lambda: small(overwrite=True, progress=lambda _: next(iter(()))), StopIteration),
        (lambda: dagger(ID, lambda seen: 1 / 0, overwrite=True, **SMALL), InputError),
    ],
)
def test_an_overwrite_that_gives_no_episode_keeps_the_old_data(run, error):
    small(seed=5)
    before = contents(ID)
    with pytest.raises(error):
        run()
    assert contents(ID) == before
    assert small(seed=5, episodes=7, resume=True).episodes == 7


def test_an_overwrite_in_which_every_instance_fails_keeps_the_old_data(caplog):
    usual()
    summary = small(instance=drawn("Ts@p."), num_agents=None, episodes=2, overwrite=True)
    assert (summary.episodes, len(contents(ID))) == (0, 6) and "is kept" in caplog.text
    assert len(Path(summary.path, "failures.jsonl").read_text().splitlines()) == 2


def test_a_crash_between_the_renames_of_an_overwrite_leaves_the_old_data():
    folder = Path(usual().path)
    shutil.copytree(folder.rename(folder.with_name(".old")), folder.with_name(".new"))
    assert len(Demonstrations(ID)) == 6
    assert small(episodes=7, resume=True).episodes == len(contents(ID)) == 7
    assert {path.name for path in folder.parent.iterdir()} <= {"data", ".lock"}


def test_a_replay_never_overwrites_its_source_under_another_name(tmp_path):
    (tmp_path / "datasets/psmapf/link-v0").symlink_to(Path(usual().path).parent)
    with pytest.raises(InputError, match="into itself"):
        replay("psmapf/link-v0", ID, overwrite=True)
