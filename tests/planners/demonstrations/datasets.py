"""Small datasets, and checks on them that go through Minari alone."""

from dataclasses import replace
from pathlib import Path

import minari
import numpy as np

from planners import collect
from planners.demonstrations.storage.folder import locate

ID = "psmapf/test-v0"
SMALL = {"num_agents": 4, "observation": "local", "radius": 2, "planner": "pibt", "jobs": 1}


def small(dataset_id=ID, **changes):
    return collect(dataset_id, **(SMALL | {"episodes": 6} | changes))


_USUAL = []


def usual():
    """What ``small()`` gives, copied from the first such call."""
    if not _USUAL:
        summary = small()
        _USUAL.extend([summary, files_of(Path(summary.path))])
        return summary
    summary, files = _USUAL
    folder = locate(ID)
    folder.mkdir(parents=True)
    (folder.parents[1] / "namespace_metadata.json").write_text("{}")
    for path, content in files.items():
        (folder / path.name).write_bytes(content)
    return replace(summary, path=str(folder))


def episodes_of(dataset_id):
    """Each episode with its metadata."""
    dataset = minari.load_dataset(dataset_id)
    metadata = list(dataset.storage.get_episode_metadata(dataset.episode_indices))
    episodes = list(dataset)
    assert [each["id"] for each in metadata] == list(range(dataset.total_episodes))
    assert sum(map(len, episodes)) == dataset.total_steps
    return list(zip(episodes, metadata, strict=True))


def contents(dataset_id, but=None):
    """Everything in a dataset, in a form that compares with ==."""

    def plain(value):
        if isinstance(value, dict):
            return {key: plain(part) for key, part in value.items() if key != but}
        return (value.dtype, value.tobytes()) if isinstance(value, np.ndarray) else value

    return [plain(vars(episode) | metadata) for episode, metadata in episodes_of(dataset_id)]


def assert_replays(dataset_id=ID, **parts):
    env = minari.load_dataset(dataset_id).recover_environment(**parts)
    episodes = episodes_of(dataset_id)
    assert episodes
    for episode, metadata in episodes:
        seen = [env.reset(seed=metadata["seed"])[0]]
        for time, action in enumerate(episode.actions):
            assert action in env.action_space
            observation, *outcome, info = env.step(action)
            stored = episode.rewards, episode.terminations, episode.truncations
            assert outcome == [column[time] for column in stored]
            assert (info["actions"] == episode.infos["carried_out"][time]).all()
            seen.append(observation)
        assert episode.terminations[-1] or episode.truncations[-1]
        assert episode.observations.keys() == seen[0].keys()
        for key, array in episode.observations.items():
            np.testing.assert_array_equal(array, np.array([row[key] for row in seen]), strict=True)
        assert all(info[key] == metadata[key] for key in ("success", "makespan", "flowtime"))


def files_of(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
