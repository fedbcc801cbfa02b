import json
import tracemalloc
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from planners import Demonstrations, load_episode
from psmapf_env import InputError
from tests.planners.demonstrations.datasets import ID, episodes_of, small, usual

OTHER = "psmapf/other-v0"


def rows(batches):
    """Each sample as a hashable value."""
    return [
        (*(seen[key][row].tobytes() for key in sorted(seen)), int(action))
        for seen, actions in batches
        for row, action in enumerate(actions)
    ]


def expected_rows(shared=(), keep=lambda episode, time, agent: True):
    return [
        (
            *(
                (array[time] if key in shared else array[time, agent]).tobytes()
                for key, array in sorted(episode.observations.items())
            ),
            episode.infos["expert_actions"][time, agent],
        )
        for episode, _ in episodes_of(ID)
        for time, agent in np.ndindex(episode.actions.shape)
        if keep(episode, time, agent)
    ]


@pytest.mark.parametrize("buffer_mb", [1e-6, 0.02, 100])
@pytest.mark.parametrize(
    ("observation", "shared"),
    [("local", ()), ("guided", ()), ("global", ("planes",)), ("graph", ("vertices", "edges"))],
)
def test_a_pass_gives_every_decision_once_with_its_label(observation, shared, buffer_mb):
    small(observation=observation, layout="empty-5-7", noise=0.2)
    batches = list(Demonstrations(ID).batches(50, buffer_mb=buffer_mb, seed=0))
    assert {len(actions) for _, actions in batches[:-1]} == {50}
    assert Counter(rows(batches)) == Counter(expected_rows(shared))
    assert rows(batches) != expected_rows(shared)


def test_the_seed_fixes_the_order():
    usual()
    first, again, other = (rows(Demonstrations(ID).batches(seed=seed)) for seed in (1, 1, 2))
    assert first == again != other


def test_thinning_drops_only_the_waits_of_parked_agents():
    small(episodes=20)

    def active(episode, time, agent):
        parked = episode.observations["features"][time, agent, 1]
        return not parked or episode.actions[time, agent] != 0

    none, some, every = (
        rows(Demonstrations(ID).batches(keep_waits=share, seed=0)) for share in (0, 0.25, 1)
    )
    assert Counter(none) == Counter(expected_rows(keep=active))
    assert 0.15 < (len(some) - len(none)) / (len(every) - len(none)) < 0.35


def test_batches_hold_little_more_than_the_buffer():
    small(num_agents=16, layout="random-16-16-20", radius=8, episodes=30)
    data = Demonstrations(ID)
    whole = sum(episode.observations["window"].nbytes for episode in data)
    tracemalloc.start()
    try:
        assert sum(len(actions) for _, actions in data.batches(32, buffer_mb=0.5)) > 5000
        assert tracemalloc.get_traced_memory()[1] < whole / 3
    finally:
        tracemalloc.stop()


def test_batches_come_as_tensors_if_asked():
    torch = pytest.importorskip("torch")
    usual()
    seen, actions = next(Demonstrations(ID).batches(8, seed=0, torch=True))
    arrays, labels = next(Demonstrations(ID).batches(8, seed=0))
    assert actions.dtype == torch.int64 and actions.tolist() == labels.tolist()
    assert torch.equal(seen["window"], torch.from_numpy(arrays["window"]))


def test_a_split_is_by_episode_across_datasets():
    usual()
    small(OTHER, seed=1, episodes=4)
    data = Demonstrations(ID, OTHER)
    rest, held = ({each.metadata["seed"] for each in part} for part in data.split(0.3))
    assert (len(rest), len(held), len(rest | held)) == (7, 3, 10)
    parts = [Counter(rows(part.batches())) for part in data.split(0.3)]
    assert parts[0] + parts[1] == Counter(rows(data.batches()))


def test_datasets_mix_only_if_their_observations_stack(tmp_path):
    steps = usual().agent_steps + small(OTHER, num_agents=6).agent_steps
    assert len(rows(Demonstrations(ID, OTHER).batches())) == steps
    with pytest.raises(InputError, match="read them apart"):
        Demonstrations(ID, OTHER).to_npz(tmp_path / "both.npz")
    small(OTHER, radius=3, overwrite=True)
    with pytest.raises(InputError, match="read them apart"):
        Demonstrations(ID, OTHER).batches()


def test_the_npz_file_holds_every_episode(tmp_path):
    small(noise=0.2)
    Demonstrations(ID).to_npz(tmp_path / "all.npz")
    with np.load(tmp_path / "all.npz") as arrays:
        for episode, metadata in episodes_of(ID):
            own = arrays["episode"] == episode.id
            for key, array in episode.observations.items():
                assert (arrays[f"observations/{key}"][own] == array[:-1]).all()
                assert (arrays[f"final_observations/{key}"][episode.id] == array[-1]).all()
            assert (arrays["actions"][own] == episode.actions).all()
            assert (arrays["expert_actions"][own] == episode.infos["expert_actions"][:-1]).all()
            assert (arrays["rewards"][own] == episode.rewards).all()
            assert arrays["seed"][episode.id] == metadata["seed"]


def test_what_cannot_be_read_is_named():
    folder = Path(usual().path)
    with pytest.raises(InputError, match="no episode 6; there are 6"):
        load_episode(ID, 6)
    with pytest.raises(InputError, match="no dataset psmapf/other-v0"):
        load_episode(OTHER, 0)
    shard = folder / "episodes-0.hdf5"
    shard.write_bytes(shard.read_bytes()[:5000])
    for use in (lambda: load_episode(ID, 0), lambda: small(episodes=7, resume=True)):
        with pytest.raises(InputError, match=r"cannot read episodes-0\.hdf5"):
            use()
    metadata = json.loads((folder / "metadata.json").read_text())
    metadata["psmapf"]["version"] = 4
    (folder / "metadata.json").write_text(json.dumps(metadata))
    with pytest.raises(InputError, match=r"format version 4.*upgrade"):
        load_episode(ID, 0)
