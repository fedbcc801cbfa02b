import multiprocessing
import pickle
import threading

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers.vector import DictInfoToList

from psmapf_env import ConflictError, InputError, PSMAPFVectorEnv
from psmapf_env.registration import PRESETS
from psmapf_env.world.threads import share
from tests.psmapf_env.plain import started
from tests.worlds import FIGURE1, drawn

SMALL = {"layout": "random-3-4-15", "num_agents": 2, "max_steps": 14}
TERMINATE = {"on_conflict": "terminate"}
LEFT, RIGHT = 3, 4


def play(envs, steps=40):
    rng, record = np.random.default_rng(0), []
    for _ in range(steps):
        record.append(envs.step(rng.integers(envs.action_space.high + 1)))
        ended = record[-1][2] | record[-1][3]
        if envs.metadata["autoreset_mode"] is AutoresetMode.DISABLED and ended.any():
            record.append(envs.reset(options={"reset_mask": ended}))
    return tuple(record)


def running(count=5, **settings):
    envs = gym.make_vec("PSMAPF-v0", count, **SMALL | settings)
    envs.reset(seed=0)
    return envs


def same(one, other):
    if isinstance(one, list | tuple):
        return len(one) == len(other) and all(map(same, one, other))
    return data_equivalence(one, other, exact=True)


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"observation": "local", "radius": 2, "reward": "flowtime", "on_conflict": "shield"},
        {"layout": nx.lollipop_graph(3, 2), "on_conflict": "terminate"},
        {"service_time": 1, "following": False, "delay_rate": 0.05, "delay_steps": (1, 2)},
        {"pivot_kinds": "each", "service_time": {"0": 0, "1": 2}, "reward": {"distance": 1}}
        | TERMINATE,
        {"pivot_kinds": "each", "request_rate": 0.5, "following": False} | TERMINATE,
    ],
)
def test_it_plays_the_same_episodes_as_single_environments(mode, settings):
    settings = SMALL | settings
    ours = gym.make_vec("PSMAPF-v0", 7, autoreset_mode=mode, num_threads=3, **settings)
    singles = gym.make_vec("PSMAPF-v0", 7, "sync", {"autoreset_mode": mode}, **settings)
    assert isinstance(ours, PSMAPFVectorEnv)
    assert (ours.observation_space, ours.action_space) == (
        singles.observation_space,
        singles.action_space,
    )
    ours, singles = DictInfoToList(ours), DictInfoToList(singles)
    assert same(ours.reset(seed=3), singles.reset(seed=3))
    record = play(ours, 80)
    assert same(record, play(singles, 80))
    assert any(step[2].any() for step in record if len(step) == 5)
    seeds = [5, None, 1, 1, None, 0, 9]
    assert same(ours.reset(seed=seeds), singles.reset(seed=seeds))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", PRESETS)
def test_every_id_has_one_that_keeps_to_its_spaces(name):
    envs = gym.make_vec(name, 2, max_steps=1)
    assert envs.reset(seed=0)[0] in envs.observation_space
    observation, _, terminated, truncated, _ = envs.step(envs.action_space.sample())
    assert observation in envs.observation_space
    assert (terminated.tolist(), truncated.tolist()) == ([False] * 2, [True] * 2)


def test_the_lower_of_the_two_step_limits_holds():
    for limits in ({"max_episode_steps": 3}, {"max_episode_steps": 9, "max_steps": 3}):
        envs = running(instance=None, **limits)
        assert [envs.step(np.zeros((5, 2), int))[3].all() for _ in range(3)] == [False, False, True]


def test_threads_make_no_difference_to_a_large_batch():
    settings = {"layout": "random-12-17-20", "num_agents": 20, "observation": "local"}
    one, many = (running(24, num_threads=threads, **settings) for threads in (1, 5))
    assert same(play(one), play(many))


def test_work_is_shared_out_once_and_errors_come_back():
    parts, threads, meeting = [], set(), threading.Barrier(3, timeout=60)

    def note(part):
        meeting.wait()
        parts.extend(part)
        threads.add(threading.get_ident())

    share(note, np.arange(10), 3)
    assert (sorted(parts), len(threads)) == (list(range(10)), 3)
    with pytest.raises(ZeroDivisionError):
        share(lambda part: 1 / (9 - int(part[-1])), np.arange(10), 3)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*multi-threaded.*:DeprecationWarning")
def test_a_forked_child_goes_on_stepping():
    envs, context = running(num_threads=2), multiprocessing.get_context("fork")
    play(envs, 3)
    results = context.Queue()
    child = context.Process(target=lambda: results.put(play(envs)), daemon=True)
    child.start()
    assert same(results.get(timeout=60), play(envs))
    child.join(60)
    assert child.exitcode == 0


def test_a_pickled_copy_goes_on_as_the_original_does():
    envs = running(observation="local", num_threads=2)
    play(envs, 14)
    twin = pickle.loads(pickle.dumps(envs))
    assert same(play(twin), play(envs))


def test_each_world_can_be_read_as_a_single_environment_can():
    envs, single = running(render_mode="ansi"), started(seed=3, render_mode="ansi", **SMALL)
    actions = np.full((5, 2), LEFT)
    envs.step(actions)
    single.step(actions[3])
    assert envs.instances[3] == single.instance
    assert envs.remaining_instance(3) == single.remaining_instance()
    assert envs.render()[3] == single.render()
    assert (envs.action_masks()[3] == single.action_masks()).all()
    assert (envs.shield(actions)[3] == single.shield(actions[3])).all()


def test_a_conflict_names_its_world_but_not_in_a_world_that_is_restarting():
    envs = gym.make_vec("PSMAPF-v0", 2, instance=drawn("Us"), on_conflict="raise", max_steps=1)
    envs.reset()
    with pytest.raises(ConflictError, match="world 1, agent 0"):
        envs.step([[RIGHT], [LEFT]])
    envs.step([[0], [0]])
    assert envs.ended.all()
    assert envs.step([[LEFT], [LEFT]])[4]["_actions"].tolist() == [False, False]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda envs: envs.step(np.zeros((2, 5), int)), r"shape \(5, 2\)"),
        (lambda envs: envs.step(np.arange(10).reshape(5, 2)), "world 2, agent 1's action is 5"),
        (lambda envs: envs.reset(seed=[1, 2]), "5 worlds need a seed each"),
        (lambda envs: envs.reset(seed=[1, 2, 3, 4, -5]), "seed must be"),
        (lambda envs: envs.reset(options={"reset_mask": [1, 0]}), "array of 5 booleans"),
        (lambda envs: envs.reset(seed=1, options={"instance": FIGURE1}), "make a new environment"),
        (lambda envs: envs.remaining_instance(5), "no world 5"),
    ],
)
def test_a_bad_call_says_what_is_wrong_and_changes_nothing(call, message):
    envs, twin = running(), running()
    assert same(play(envs, 14), play(twin, 14))  # some worlds now wait to restart
    with pytest.raises(InputError, match=message):
        call(envs)
    assert same(play(envs), play(twin))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"num_envs": 0}, "num_envs"),
        ({"num_threads": 0}, "num_threads"),
        ({"autoreset_mode": "same_step"}, "SameStep"),
        ({"render_mode": "human"}, "rgb_array"),
        ({"max_episode_steps": 0}, "max_episode_steps"),
        ({"steps": 5}, "did you mean 'max_steps'"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        gym.make_vec("PSMAPF-v0", **settings)


def test_it_asks_for_the_resets_that_it_does_not_do_itself():
    envs = gym.make_vec("PSMAPF-v0", 2, autoreset_mode="Disabled", max_steps=1)
    waits = np.zeros((2, 4), int)
    with pytest.raises(gym.error.ResetNeeded):
        envs.reset(options={"reset_mask": np.array([True, False])})
    with pytest.raises(gym.error.ResetNeeded):
        envs.step(waits)
    envs.reset()
    envs.step(waits)
    with pytest.raises(gym.error.ResetNeeded, match="reset_mask"):
        envs.step(waits)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_without_copies_the_same_observations_are_written_over_the_last(mode):
    settings = {"observation": "local", "max_steps": 3, "autoreset_mode": mode}
    new, reused = (gym.make_vec("PSMAPF-v0", 3, copy=copy, **settings) for copy in (True, False))
    first_new, first_reused = (envs.reset(seed=0)[0] for envs in (new, reused))
    for _ in range(8):
        actions = new.action_space.sample()
        wanted, got = new.step(actions), reused.step(actions)
        np.testing.assert_equal(got[:4], wanted[:4])
        np.testing.assert_equal(*(list(each[4].get("final_obs", ())) for each in (got, wanted)))
        assert got[0]["window"] is first_reused["window"]
        assert not np.shares_memory(wanted[0]["window"], first_new["window"])


def own_reward(before, after):
    return 1.0 * after.parked - before.parked


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("info", ["full", "flat", "minimal"])
@pytest.mark.parametrize("reward", [{"distance": 0.5}, own_reward])
def test_each_agents_reward_is_that_of_a_single_environment(mode, info, reward):
    envs, rng, solved = (
        running(autoreset_mode=mode, info=info, reward=reward),
        np.random.default_rng(0),
        0,
    )
    singles = gym.make_vec("PSMAPF-v0", 5, "sync", {"autoreset_mode": mode}, reward=reward, **SMALL)
    singles.reset(seed=0)
    assert not envs.agent_rewards.any()
    for _ in range(150):
        actions = rng.integers(5, size=(5, 2))
        *_, terminated, _, found = envs.step(actions)
        told = singles.step(actions)[4]
        terms = [each.get("reward_terms", {}) for each in (told, told.get("final_info", {}))]
        wanted = sum(
            (v for each in terms for k, v in each.items() if k[0] != "_"), np.zeros((5, 2))
        )
        np.testing.assert_allclose(envs.agent_rewards, wanted)
        if info == "flat":
            flat = sum(value for key, value in found.items() if key.startswith("reward_"))
            np.testing.assert_allclose(flat, wanted)
            assert (found["success"] == terminated).all()
        solved += terminated.sum()
    assert solved


@pytest.mark.parametrize(
    ("layout", "observation", "key"),
    [("random-5-7-20", "global", "planes"), (nx.petersen_graph(), "graph", "vertices")],
)
def test_the_critics_state_is_the_whole_worlds_observation(layout, observation, key):
    blind, seeing = (running(layout=layout, observation=kind) for kind in ("guided", observation))
    for steps in range(1, 20):
        play(blind, steps % 3 + 1)
        assert same(blind.critic_state(), play(seeing, steps % 3 + 1)[-1][0][key])
    assert same(blind.call("critic_state"), tuple(blind.critic_state()))


def test_worlds_of_two_sizes_give_frames_and_states_of_one_size():
    sizes = {"layouts": ["empty-8-8", "empty-6-20"], "observation": "local"}
    envs = gym.make_vec("PSMAPF-v0", 2, render_mode="rgb_array", **sizes)
    envs.reset(seed=0)
    assert len({frame.shape for frame in envs.render()}) == 1
    walls = envs.critic_state()[:, 0]
    assert walls.shape == (2, 8, 20) and (1 - walls).sum(axis=(1, 2)).tolist() == [64, 120]


def test_it_answers_for_each_world_as_gymnasiums_own_does():
    ours, singles = (gym.make_vec("PSMAPF-v0", 3, mode, **SMALL) for mode in (None, "sync"))
    for envs in (ours, singles):
        envs.reset(seed=7)
        play(envs, 3)
        envs.set_attr("label", ["a", "b", "c"])
        envs.call("configure", max_steps=5)
    for name in ("np_random_seed", "time", "positions", "summary", "max_steps", "label"):
        assert same(ours.get_attr(name), singles.get_attr(name))
    for name in ("instance", "remaining_instance", "action_space"):
        assert ours.call(name) == singles.call(name)
    assert ours.np_random_seed == 7
    with pytest.raises(AttributeError, match="did you mean 'positions'"):
        ours.get_attr("position")
    with pytest.raises(InputError, match="configure"):
        ours.set_attr("max_steps", 3)


def test_a_replay_is_told_the_seed_only_of_the_episode_that_it_began():
    envs = running(2, delay_rate=0.5)
    told = {"floor": "random-3-4-15", "delay_rate": 0.5}
    assert envs._simulator.about(1) == told | {"seed": 1}
    envs.reset()
    assert envs._simulator.about(1) == told
    assert started(drawn("Tps"), seed=0)._simulator.about(0) == {"seed": 0}
