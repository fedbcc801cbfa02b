from dataclasses import make_dataclass

import numpy as np
import pytest

from psmapf_env import InputError, PSMAPFEnv, Rewards
from psmapf_env.world.rewards import reported_terms
from tests.psmapf_env.plain import PlainWorld, started
from tests.worlds import drawn, random_instances

WAIT, UP, DOWN, LEFT, RIGHT = range(5)
WEIGHTS = {"pivot": 2, "station": 3, "time": -0.5, "conflict": -7, "success": 11, "distance": 0.25}


def paid(env, term, actions):
    return [env.step([action])[4]["reward_terms"][term].item() for action in actions]


@pytest.mark.parametrize(("rules", "kinds"), [(False, False), (True, False), (True, True)])
def test_every_term_is_what_its_description_says(rules, kinds):
    rng, seen = np.random.default_rng(0), set()
    for instance in random_instances(4, 150, rules, kinds, most=10, most_agents=4):
        env, plain = started(instance, reward=WEIGHTS), PlainWorld(instance)
        to_station = plain.distances(plain.stations)
        to_pivot = [plain.distances(plain.pivots_of(kind)) for kind in plain.called_to]
        for _ in range(20):
            at, pending, parked = plain.at, plain.pending, plain.parked
            if all(parked):
                break
            actions = rng.integers(env.action_space.nvec)
            _, reward, _, _, info = env.step(actions)
            why = plain.step(actions)
            for i in plain.agents:
                goal = to_pivot[i] if pending[i] else to_station
                before, after = goal[at[i]], goal[plain.at[i]]
                counts = {
                    "pivot": pending[i] - plain.pending[i],
                    "station": plain.parked[i] - parked[i],
                    "time": not (parked[i] and at[i] == plain.at[i]),
                    "conflict": why[i] != "NONE",
                    "success": all(plain.parked),
                    "distance": 0 if before == after else before - after,
                }
                terms = {term: values[i] for term, values in info["reward_terms"].items()}
                assert terms == {term: WEIGHTS[term] * count for term, count in counts.items()}
                seen |= {term for term, count in counts.items() if count}
            assert reward == sum(map(np.sum, info["reward_terms"].values()))
            assert (env.agent_rewards == sum(info["reward_terms"].values())).all()
    assert seen == set(WEIGHTS)


def test_a_pivot_pays_once_and_only_the_tasked():
    assert paid(started(drawn("Tp.s")), "pivot", [RIGHT, LEFT, RIGHT, WAIT]) == [1, 0, 0, 0]
    assert paid(started(drawn("Up.s")), "pivot", [RIGHT]) == [0]


def test_a_station_pays_nothing_before_the_pivot():
    assert paid(started(drawn("Tsp")), "station", [RIGHT, RIGHT, LEFT]) == [0, 0, 1]


def test_no_way_back_to_the_same_state_earns_anything():
    rng, loops = np.random.default_rng(1), 0
    for instance in random_instances(5, 60, most=6, most_agents=2):
        env = started(instance, reward=Rewards(time=0, conflict=0, distance=0.5))
        total, totals, terminated = 0, {}, False
        while not terminated and env.time < 60:
            state = (*env.positions, *env.pending)
            loops += state in totals
            assert totals.setdefault(state, total) == total
            _, reward, terminated, _, _ = env.step(rng.integers(env.action_space.nvec))
            total += reward
    assert loops > 500


def test_success_is_paid_once():
    assert paid(started(drawn("Us")), "success", [RIGHT, LEFT, RIGHT]) == [1, 0, 0]


@pytest.mark.parametrize("cost", ["makespan", "flowtime"])
def test_a_solved_episodes_return_is_exactly_minus_its_cost(cost):
    rng, solved = np.random.default_rng(2), 0
    for instance in random_instances(6, 150, most=7, most_agents=3):
        env = started(instance, reward=cost, max_steps=150)
        total, shares, paths, ended = 0, 0, [env.positions], False
        while not ended:
            _, reward, terminated, truncated, info = env.step(rng.integers(env.action_space.nvec))
            total, ended = total + reward, terminated or truncated
            shares = shares + sum(info["reward_terms"].values())
            paths.append(env.positions)
        if terminated:
            moved = np.diff(paths, axis=0) != 0
            arrivals = (moved * np.arange(1, len(paths))[:, None]).max(axis=0)
            assert (
                total == -info[cost] == -(arrivals.max() if cost == "makespan" else sum(arrivals))
            )
            assert shares == pytest.approx(
                [total / len(shares)] * len(shares) if cost == "makespan" else -arrivals
            )
            solved += 1
    assert solved > 60


@pytest.mark.parametrize(
    ("reward", "message"),
    [
        ("makespam", "did you mean 'makespan'"),
        ({"pivots": 1}, "did you mean 'pivot'"),
        ({"time": float("nan")}, "time weight must be a finite number"),
        ({"time": "1"}, "time weight"),
        (np.ones(6), "unknown reward"),
    ],
)
def test_bad_rewards_are_refused(reward, message):
    with pytest.raises(InputError, match=message):
        PSMAPFEnv(reward=reward)


def test_a_further_term_is_reported_only_when_it_has_a_weight():
    longer = make_dataclass("Longer", [("idle", float, 0.0)], bases=(Rewards,), frozen=True)
    assert reported_terms(longer()) == reported_terms(Rewards(pivot=0))
    assert reported_terms(longer(idle=-1)) == reported_terms(Rewards()) | {"idle": 6}
