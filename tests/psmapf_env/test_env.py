import copy
import pickle
import subprocess
import sys

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

from psmapf_env import InputError, Instance, PSMAPFEnv, check_solvable, sample_instance
from psmapf_env.registration import PRESETS
from tests.psmapf_env.plain import started
from tests.worlds import FIGURE1, drawn

KINDS = [
    {"observation": "global"},
    {"observation": "local", "radius": 2},
    {"observation": "graph", "reward": "flowtime"},
    {"layout": nx.petersen_graph()},
    {"observation": "guided", "service_time": 2, "following": False, "delay_rate": 0.2},
]


def play(env, steps=40):
    """Everything that an environment returns under fixed random actions, resets included."""
    rng, record = np.random.default_rng(0), []
    for _ in range(steps):
        record.append(env.step(rng.integers(env.action_space.nvec)))
        if any(record[-1][2:4]):
            record.append(env.reset())
    return tuple(record)


def same(one, other):
    return data_equivalence(one, other, exact=True)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", PRESETS)
def test_every_id_passes_check_env_without_a_warning(name):
    check_env(gym.make(name).unwrapped)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "settings",
    [*KINDS, {"instance": FIGURE1}, {"instance": drawn("Tps")}, {"on_conflict": "shield"}],
)
def test_every_kind_of_world_passes_check_env_without_a_warning(settings):
    check_env(gym.make("PSMAPF-v0", **settings).unwrapped, skip_render_check=True)


@pytest.mark.parametrize("name", PRESETS)
def test_a_seed_gives_the_same_solvable_episodes_and_another_seed_others(name):
    one, other = gym.make(name, max_steps=5), gym.make(name, max_steps=5)
    other.reset(seed=4)
    unrelated = other.unwrapped.instance
    play(other, 3)
    assert same(one.reset(seed=3), other.reset(seed=3))
    first = one.unwrapped.instance
    assert same(play(one, 12), play(other, 12))
    assert len({first, unrelated, one.unwrapped.instance}) == 3
    assert check_solvable(first) if "start" in PRESETS[name] else first.well_formed


def test_sample_instance_gives_what_a_reset_draws():
    settings = {"layout": "room-9-12-4", "num_agents": 7, "tasked_fraction": 0.3}
    assert started(seed=np.int64(5), **settings).instance == sample_instance(seed=5, **settings)


@pytest.mark.parametrize("settings", KINDS)
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_as_the_original_does(settings, clone):
    env = gym.make("PSMAPF-v0", max_steps=15, render_mode="ansi", **settings)
    env.reset(seed=1)
    play(env, 7)
    picture, twin = env.render(), clone(env)
    assert twin.render() == picture
    assert same(play(env), play(twin))


@pytest.mark.parametrize("settings", KINDS)
def test_a_saved_state_restores_any_number_of_times_and_elsewhere(settings):
    env, elsewhere = (PSMAPFEnv(max_steps=15, render_mode="ansi", **settings) for _ in range(2))
    env.reset(seed=2)
    observation = play(env, 9)[-1][0]
    state, picture, future = env.get_state(), env.render(), play(env)
    for target, saved in [
        (env, state),
        (env, state),
        (elsewhere, pickle.loads(pickle.dumps(state))),
    ]:
        assert same(target.set_state(saved)[0], observation)
        assert target.render() == picture
        assert same(play(target), future)


@pytest.mark.parametrize("settings", KINDS)
def test_what_is_handed_out_is_the_users_to_keep_and_to_change(settings):
    env, twin = started(**settings), started(**settings)
    actions = np.ones(4, np.int64)
    observation, *_, info = env.step(actions)
    terms = info.pop("reward_terms")
    for array in (*observation.values(), *info.values(), *terms.values(), *env.action_masks()):
        array[...] = 1
    env.positions[:], env.pending[:] = 0, True
    kept = twin.step(actions)
    before = copy.deepcopy(kept)
    assert (env.scene().attempted == twin.scene().attempted).all()
    assert same(play(env), play(twin))
    assert same(kept, before)
    assert (actions == 1).all()


def test_the_remaining_instance_starts_where_the_agents_are():
    env = started(drawn("Tp.s", "T.s."))
    env.step([4, 4])
    left = env.remaining_instance().to_dict()
    assert left["agents"] == [
        {"origin": [0, 1], "tasked": False},
        {"origin": [1, 1], "tasked": True},
    ]
    assert left | {"agents": None} == env.instance.to_dict() | {"agents": None}


def test_masks_serve_sampling_and_rule_out_moves_with_no_edge():
    env = started(layout="random-5-9-30", max_steps=999)
    env.action_space.seed(0)
    for _ in range(50):
        env.step(env.action_space.sample(mask=env.action_masks()))
    assert env.summary()["conflict_counts"]["no_edge"] == 0
    assert env.summary()["flowtime"] > 0


def test_a_reset_may_bring_its_own_instance_of_another_size_for_one_episode():
    env, figure1 = PSMAPFEnv(observation="local"), Instance.from_dict(FIGURE1)
    alone = PSMAPFEnv(instance=figure1, observation="local")
    assert same(env.reset(options={"instance": FIGURE1}), alone.reset())
    assert same(play(env, 5), play(alone, 5))
    assert same(env.reset(seed=0), PSMAPFEnv(observation="local").reset(seed=0))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda env: env.step([0, 0, 0]), r"shape \(4,\), one for each agent, not \(3,\)"),
        (lambda env: env.step([[0, 0, 0, 0]]), r"not \(1, 4\)"),
        (lambda env: env.step(np.zeros((4, 5))), r"for scores, step with .*shield"),
        (lambda env: env.step(None), "shape"),
        (lambda env: env.step([0, [1, 2], 0, 0]), "rectangular"),
        (lambda env: env.step([1, 1, 5, 1]), "agent 2's action is 5; it must be from 0.*to 4"),
        (lambda env: env.step([1, -1, 1, 1]), "agent 1's action is -1"),
        (lambda env: env.step(np.full(4, 2**64 - 1, np.uint64)), f"is {2**64 - 1}"),
        (lambda env: env.step([1.0, 1, 1, 1]), "integers, not float64"),
        (lambda env: env.step([True] * 4), "integers"),
        (lambda env: env.reset(seed=-1), "seed must be"),
        (lambda env: env.reset(seed=1.5, options={"instance": FIGURE1}), "seed must be"),
        (lambda env: env.reset(seed=1, options={"instance": FIGURE1}), "needs other spaces"),
        (lambda env: env.reset(seed=1, options={"instance": "figure1"}), "scenarios.load"),
        (lambda env: env.reset(seed=1, options="hard"), "options must be a dict"),
        (lambda env: env.set_state({}), "what get_state returned"),
        (lambda env: env.set_state(started(FIGURE1).get_state()), "needs other spaces"),
        (lambda env: env.render(), "render_mode"),
    ],
)
def test_a_bad_call_says_what_is_wrong_and_changes_nothing(call, message):
    env, twin = started(max_steps=9), started(max_steps=9)
    with pytest.raises(InputError, match=message):
        call(env)
    assert same(play(env, 12), play(twin, 12))


def with_origins(*origins):
    return FIGURE1 | {"agents": [{"origin": origin, "tasked": True} for origin in origins]}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"instance": with_origins([0, 0], [1, 2])}, "agent 1's origin.*wall"),
        ({"instance": with_origins([5, 0])}, "agent 0's origin.*exchanged"),
        ({"instance": with_origins([0, 0], [0, 0])}, "agents 0 and 1"),
        ({"instance": FIGURE1 | {"stations": [[0, 0]]}}, "add stations"),
        ({"instance": FIGURE1 | {"pivots": []}}, "add a pivot"),
        ({"instance": FIGURE1, "num_agents": 3}, "num_agents= has no use"),
        ({"num_stations": 3}, "num_stations"),
        ({"num_pivots": 0}, "need a pivot"),
        ({"num_agents": 100}, "do not fit"),
        ({"agents": 3}, "did you mean 'num_agents'"),
        ({"observation": "locale"}, "did you mean 'local'"),
        ({"observation": np.zeros(2)}, "unknown observation"),
        ({"observation": "local", "layout": nx.petersen_graph()}, "use observation='graph'"),
        ({"on_conflict": "ignore"}, "unknown conflict mode.*cancel"),
        ({"on_conflict": np.zeros(2)}, "unknown conflict mode"),
        ({"render_mode": "rgb"}, "unknown render mode"),
        ({"radius": 0}, "radius"),
        ({"radius": 1000}, "radius"),
        ({"max_steps": 0}, "max_steps"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        PSMAPFEnv(**settings)


def test_a_step_before_the_first_reset_asks_for_one():
    with pytest.raises(gym.error.ResetNeeded):
        PSMAPFEnv().step([0] * 4)


def test_making_an_environment_by_module_name_imports_no_slow_library():
    script = (
        "import sys, gymnasium as gym; gym.make('psmapf_env:PSMAPF-v0').reset();"
        "print(*{'pygame', 'networkx', 'ortools', 'pettingzoo', 'torch', 'PIL'} & set(sys.modules))"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert done.stdout.split() == []


def test_an_unknown_option_of_a_reset_gets_a_warning_with_the_nearest_key():
    with pytest.warns(UserWarning, match="ignores .*'instanse'; did you mean 'instance'"):
        PSMAPFEnv().reset(options={"instanse": FIGURE1})
    with pytest.warns(UserWarning, match="'mask'; did you mean 'reset_mask'"):
        gym.make_vec("PSMAPF-v0", 2).reset(options={"mask": np.ones(2, bool)})


def test_a_restored_episode_keeps_its_own_step_limit():
    def length(env):
        while not env.step([0] * 4)[3]:
            pass
        return env.time

    env = started(max_steps=9)
    env.configure(max_steps=5)
    env.set_state(state := env.get_state())
    assert length(env) == 9
    (other := started(max_steps=20)).set_state(state)
    assert length(other) == 20


def test_the_rules_of_an_environment_override_those_of_an_instance():
    own = Instance.from_dict(FIGURE1 | {"service_time": 3, "following": False})
    for source in ({"instance": own}, {"instances": [own]}, {"generator": lambda rng: own}):
        assert started(**source).instance == own
        assert started(**source, service_time=0).instance == own.with_rules(service_time=0)
    env = started(FIGURE1, following=False)
    env.reset(options={"instance": FIGURE1})
    assert not env.instance.following
    with pytest.raises(InputError, match="service_time over 0 needs the observation's key"):
        env.reset(options={"instance": own})


@pytest.mark.parametrize("cost", ["makespan", "flowtime"])
def test_an_agent_arrives_no_earlier_than_its_service_ends(cost):
    places = {"origins": [(0, 0)], "pivots": [(0, 1)], "stations": [(0, 1)]}
    env = started(Instance.from_grid([".."], tasked=[True], **places), service_time=2, reward=cost)
    steps = [env.step([action]) for action in (4, 0, 0)]
    assert [step[2] for step in steps] == [False, False, True]
    assert steps[-1][4][cost] == 3 == -sum(step[1] for step in steps)
