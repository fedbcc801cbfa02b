import gymnasium as gym
import numpy as np
import pytest

from psmapf_env import Conflict, InputError, shield
from tests.psmapf_env.plain import PlainWorld, started
from tests.worlds import drawn, random_instances

WAIT, UP, DOWN, LEFT, RIGHT = range(5)


def unsolved(seed, count, rules=False):
    return [each for each in random_instances(seed, count, rules, most=14) if not each.solved]


@pytest.mark.parametrize("form", ["actions", "scores", "ties", "infinite"])
@pytest.mark.parametrize("rules", [False, True])
def test_whatever_is_wished_for_a_plain_reading_of_the_rules_cancels_nothing(form, rules):
    rng, moves = np.random.default_rng(0), 0
    for instance in unsolved(1, 150, rules):
        env, plain = started(instance, delay_rate=0.2 * rules), PlainWorld(instance)
        shape = (instance.num_agents, plain.num_actions)
        for _ in range(5):
            wishes = {
                "actions": rng.integers(shape[1], size=shape[0]),
                "scores": rng.normal(size=shape),
                "ties": np.zeros(shape),
                "infinite": rng.choice([-np.inf, 0, np.inf], shape),
            }[form]
            actions = env.shield(wishes)
            assert set(plain.step(actions)) == {"NONE"}
            assert not actions[env.delayed].any()
            if wishes.ndim == 2:
                assert (wishes[actions > 0, actions[actions > 0]] > -np.inf).all()
            moves += np.count_nonzero(actions)
            if env.step(actions)[2]:
                break
    assert moves > 200


@pytest.mark.parametrize("rules", [False, True])
def test_a_joint_action_with_no_conflict_is_left_as_it_is(rules):
    rng, moves = np.random.default_rng(2), 0
    for instance in unsolved(3, 300, rules):
        env = started(instance)
        legal = env.step(rng.integers(env.action_space.nvec))[4]["actions"]
        scores = rng.random((len(legal), env.action_space.nvec[0]))
        scores[np.arange(len(legal)), legal] = 2
        assert shield(instance, legal).tolist() == legal.tolist()
        assert shield(instance, scores).tolist() == legal.tolist()
        moves += np.count_nonzero(legal)
    assert moves > 100


@pytest.mark.parametrize(
    ("rows", "wished", "carried_out"),
    [
        (["Tps"], [UP], [WAIT]),
        (["TUU.pss", "@@@@@@s"], [RIGHT, WAIT, WAIT], [RIGHT, RIGHT, RIGHT]),
        (["psTU", "s@@@"], [RIGHT, WAIT], [WAIT, WAIT]),
        (["UU", "UU", "ss", "ss"], [RIGHT, DOWN, UP, LEFT], [RIGHT, DOWN, UP, LEFT]),
    ],
    ids=["a wall", "a line is pushed", "nowhere to be pushed to", "a rotation"],
)
def test_each_way_of_settling_a_conflict(rows, wished, carried_out):
    assert shield(drawn(*rows), wished).tolist() == carried_out


def test_nobody_is_pushed_by_a_move_that_is_scored_minus_infinity():
    scores = [[0, -np.inf, -np.inf, -np.inf, 1], [0, -np.inf, -np.inf, -np.inf, -np.inf]]
    assert shield(drawn("TU.pss"), scores).tolist() == [WAIT, WAIT]


def test_without_following_only_the_head_of_a_pushed_line_moves():
    line = drawn("TUU.pss", "@@@@@@s", following=False)
    assert shield(line, [RIGHT, WAIT, WAIT]).tolist() == [WAIT, WAIT, RIGHT]


def test_an_agent_that_waits_in_service_is_not_pushed():
    env = started(drawn("UTp.ss", service_time=2), on_conflict="shield")
    env.step([RIGHT, RIGHT])
    assert [env.step([RIGHT, WAIT])[4]["actions"].tolist() for _ in range(3)] == [
        [WAIT, WAIT],
        [WAIT, WAIT],
        [RIGHT, RIGHT],
    ]


def test_an_agent_that_is_refused_or_pushed_takes_its_next_best_score():
    instance = drawn("@s@", "Tu.", "@sp")
    for best in (UP, DOWN, RIGHT):
        scores = np.zeros((2, 5))
        scores[0, [UP, RIGHT]] = 2, 1
        scores[1, [WAIT, best]] = 2, 1
        assert shield(instance, scores).tolist() == [RIGHT, best]


def test_the_function_the_method_and_the_conflict_mode_agree():
    rng, changed = np.random.default_rng(4), 0
    for instance in unsolved(5, 60):
        env, plain = started(instance, on_conflict="shield"), PlainWorld(instance)
        for _ in range(5):
            wished = rng.integers(env.action_space.nvec)
            expected = shield(env.remaining_instance().to_dict(), wished)
            assert (env.shield(wished) == expected).all()
            _, _, terminated, _, info = env.step(wished)
            assert (info["actions"] == expected).all()
            assert (info["cancelled"] == Conflict.SHIELDED * (wished != expected)).all()
            plain.step(info["actions"])
            assert instance.graph.positions(env.positions) == plain.at
            changed += np.count_nonzero(wished != expected)
            if terminated:
                break
    assert changed > 100


def test_each_world_of_a_batch_is_shielded_as_it_would_be_alone():
    envs = gym.make_vec("PSMAPF-v0", 5, layout="random-5-7-20", num_agents=10)
    envs.reset(seed=0)
    scores = np.random.default_rng(0).random((5, 10, 5), np.float32)
    alone = [shield(*pair) for pair in zip(envs.instances, scores, strict=True)]
    assert (envs.shield(scores) == alone).all()


@pytest.mark.parametrize(
    ("wishes", "message"),
    [
        ([0], r"shape \(2,\)"),
        ([0, 5], "agent 1's action is 5"),
        ([0.0, 1.0], "must be integers"),
        (np.zeros((2, 4)), r"shape \(2, 5\)"),
        ([[0] * 5, [0]], "rectangular"),
        ([[0] * 5, [np.nan] * 5], "agent 1 has a score that is NaN"),
    ],
)
def test_bad_wishes_are_named(wishes, message):
    with pytest.raises(InputError, match=message):
        shield(drawn("TUpss"), wishes)
