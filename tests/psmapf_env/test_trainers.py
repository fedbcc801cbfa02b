"""Gymnasium's wrappers and Stable-Baselines3 take the environment as it is."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers

from tests.worlds import drawn

RIGHT = 4


def test_episode_statistics_of_a_single_environment():
    env = gym.make("PSMAPF-v0", instance=drawn("Tps"), reward="makespan")
    env = wrappers.RecordEpisodeStatistics(env)
    env.reset()
    env.step([RIGHT])
    episode = env.step([RIGHT])[4]["episode"]
    assert (episode["r"], episode["l"]) == (-2, 2)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_episode_statistics_of_the_vector_environment(mode):
    envs = gym.make_vec(
        "PSMAPF-v0", 2, instance=drawn("Tps"), reward="makespan", autoreset_mode=mode
    )
    envs = wrappers.vector.RecordEpisodeStatistics(envs)
    envs.reset()
    for _ in range(6):
        envs.step([[RIGHT], [0]])
    assert len(envs.return_queue) >= 2
    assert set(envs.return_queue) == {-2}


@pytest.mark.parametrize("observation", ["global", "local", "graph"])
def test_observations_flatten_and_come_back(observation):
    env = gym.make("PSMAPF-v0", observation=observation)
    original, _ = env.reset(seed=0)
    flat, _ = wrappers.FlattenObservation(env).reset(seed=0)
    restored = gym.spaces.unflatten(env.observation_space, flat)
    assert all((restored[key] == array).all() for key, array in original.items())
    envs = wrappers.vector.FlattenObservation(gym.make_vec("PSMAPF-v0", 2, observation=observation))
    assert (envs.reset(seed=0)[0][0] == flat).all()


def test_record_video_writes_a_frame_for_the_reset_and_for_each_step(tmp_path):
    moviepy = pytest.importorskip("moviepy")
    env = gym.make("PSMAPF-v0", instance=drawn("T.p.s"), render_mode="rgb_array")
    with wrappers.RecordVideo(env, str(tmp_path / "videos")) as env:
        env.reset()
        for _ in range(4):
            env.step([RIGHT])
    (path,) = (tmp_path / "videos").glob("*.mp4")
    with moviepy.VideoFileClip(path) as clip:
        assert clip.n_frames == 5


@pytest.mark.filterwarnings("ignore:.*multi-threaded.*:DeprecationWarning")
def test_worker_processes_play_what_the_vector_environment_does_even_after_it_has_run():
    name, actions = "psmapf_env:PSMAPF-Tiny-v0", np.full((2, 2), RIGHT)

    def last_planes(envs):
        envs.reset(seed=0)
        steps = [envs.step(actions) for _ in range(30)]
        envs.close()
        return steps[-1][0]["planes"]

    expected = last_planes(gym.make_vec(name, 2, num_threads=2))
    assert (last_planes(gym.make_vec(name, 2, "async")) == expected).all()


@pytest.mark.filterwarnings("ignore:.*unconventional shape", "ignore:It seems that your obs")
@pytest.mark.filterwarnings("ignore:The minimal resolution", "ignore:Treating image space")
@pytest.mark.parametrize("observation", ["global", "local", "graph"])
def test_ppo_takes_every_observation(observation):
    sb3 = pytest.importorskip("stable_baselines3")
    from stable_baselines3.common.env_checker import check_env

    env = gym.make("PSMAPF-Tiny-v0", observation=observation)
    check_env(env)
    model = sb3.PPO("MultiInputPolicy", env, n_steps=32, batch_size=32, n_epochs=1, seed=0)
    action, _ = model.learn(32).predict(env.reset(seed=0)[0])
    assert action in env.action_space


def test_maskable_ppo_never_takes_a_masked_action():
    contrib = pytest.importorskip("sb3_contrib")
    env = gym.make("PSMAPF-v0", instance=drawn("T.@", "@.U", "ss@", "@@p"), max_steps=999)
    contrib.MaskablePPO("MultiInputPolicy", env, n_steps=64, n_epochs=1, seed=0).learn(64)
    assert env.unwrapped.time == 64
    assert env.unwrapped.summary()["conflict_counts"]["no_edge"] == 0
