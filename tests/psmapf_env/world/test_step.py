import json
from collections import Counter

import networkx as nx
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from psmapf_env import Conflict, ConflictError, Instance, PSMAPFEnv
from tests.psmapf_env.plain import PlainWorld, started
from tests.worlds import drawn, random_instances

WAIT, UP, DOWN, LEFT, RIGHT = range(5)


def reasons(info):
    return [Conflict(reason).name for reason in info["cancelled"]]


def cells(env):
    return env.instance.graph.positions(env.positions)


@pytest.mark.parametrize(("rules", "kinds", "delay_rate"), [(0, 0, 0), (1, 1, 0), (1, 0, 0.15)])
def test_random_actions_do_what_a_plain_reading_of_the_rules_says(rules, kinds, delay_rate):
    rng, seen = np.random.default_rng(0), Counter()
    for instance in random_instances(1, 200, rules, kinds, most=14):
        env = started(
            instance, seed=int(rng.integers(99)), delay_rate=delay_rate, delay_steps=(1, 3)
        )
        plain, counts = PlainWorld(instance), Counter()
        for _ in range(0 if instance.solved else 15):
            actions = rng.integers(plain.num_actions, size=instance.num_agents)
            actions *= rng.random(len(actions)) > 0.3 * rules  # or few services would end
            plain.stalled = env.delayed.tolist()
            observation, _, terminated, _, info = env.step(actions)
            why, actions = plain.step(actions), actions * ~np.array(plain.stalled)
            plain.stalled = env.delayed.tolist()
            state, remaining = env.state, PlainWorld(env.remaining_instance())
            seen_serving = observation.get("serving", np.zeros(instance.num_agents))
            servings = np.array([state.serving, seen_serving, remaining.serving])
            assert np.abs(servings - plain.serving).max() < 1e-6
            assert (observation.get("delayed", 0) == state.delayed).all()
            assert env.kinds == state.kinds == remaining.kinds == plain.kinds
            assert reasons(info) == why
            assert cells(env) == plain.at
            assert info["pending"].tolist() == plain.pending
            assert info["action_mask"].tolist() == plain.masks()
            assert (info["actions"] == actions * (info["cancelled"] == 0)).all()
            assert (env.scene().attempted == actions - info["actions"]).all()
            assert terminated == all(plain.parked)
            counts.update(reason.lower() for reason in why if reason != "NONE")
            if terminated:
                break
        assert Counter(env.summary()["conflict_counts"]) == counts
        assert env.summary()["conflicts"] == counts.total()
        seen += counts
    assert min(seen[reason] for reason in ("no_edge", "vertex", "swap", "blocked")) > 100


@pytest.mark.parametrize("on_conflict", ["cancel", "shield"])
def test_the_numbering_of_agents_makes_no_difference(on_conflict):
    rng = np.random.default_rng(2)
    for instance in random_instances(3, 120, most=14):
        order = rng.permutation(instance.num_agents)
        places = (instance.pivots, instance.stations)
        shuffled = Instance(
            instance.graph, instance.origins[order], instance.tasked[order], *places
        )
        one, other = (started(each, on_conflict=on_conflict) for each in (instance, shuffled))
        for _ in range(10):
            actions = rng.integers(one.action_space.nvec)
            _, *result, info = one.step(actions)
            _, *other_result, other_info = other.step(actions[order])
            assert result == other_result
            assert (one.positions[order] == other.positions).all()
            assert (info["cancelled"][order] == other_info["cancelled"]).all()


@pytest.mark.parametrize(
    ("rows", "actions", "why", "ends"),
    [
        (["UU.ss"], [RIGHT, RIGHT], ["NONE"] * 2, [(0, 1), (0, 2)]),
        (["UU.ss"], [RIGHT, LEFT], ["SWAP"] * 2, [(0, 0), (0, 1)]),
        (["U.Uss"], [RIGHT, LEFT], ["VERTEX"] * 2, [(0, 0), (0, 2)]),
        (["UU.ss"], [RIGHT, WAIT], ["BLOCKED", "NONE"], [(0, 0), (0, 1)]),
        (["uuU@s"], [RIGHT] * 3, ["BLOCKED", "BLOCKED", "NO_EDGE"], [(0, 0), (0, 1), (0, 2)]),
        (
            ["uUs", "uu."],
            [RIGHT, DOWN, UP, LEFT],
            ["NONE"] * 4,
            [(0, 1), (1, 1), (0, 0), (1, 0)],
        ),
    ],
    ids=["following", "swap", "vertex", "blocked", "cascade", "rotation"],
)
def test_each_rule(rows, actions, why, ends):
    env = started(drawn(*rows))
    assert reasons(env.step(actions)[4]) == why
    assert cells(env) == ends


def test_a_triangle_rotates_and_neighbours_go_in_the_order_of_vertices():
    graph = nx.Graph([("c", "b"), ("b", "a"), ("a", "c"), ("a", "d")])
    instance = Instance.from_networkx(
        graph, origins=list("cba"), tasked=[False] * 3, pivots=[], stations=list("abd")
    )
    env = started(instance)
    assert reasons(env.step([1, 2, 1])[4]) == ["NONE"] * 3
    assert cells(env) == list("bac")


def test_starting_on_a_pivot_serves_an_agent():
    instance = Instance.from_grid(
        ["..."], origins=[(0, 0)], tasked=[True], pivots=[(0, 0)], stations=[(0, 1)]
    )
    env = started(instance)
    assert not env.pending.any()
    assert env.step([RIGHT])[2]


def test_the_step_limit_truncates_and_does_not_terminate():
    env = started(drawn("U.s"), max_steps=2)
    assert env.step([WAIT])[2:4] == (False, False)
    *_, terminated, truncated, info = env.step([WAIT])
    assert (terminated, truncated, info["success"]) == (False, True, False)


def test_solving_on_the_last_step_terminates_and_reports_plain_numbers():
    env = started(drawn("U.s", "Us."), max_steps=3)
    assert "success" not in env.step([UP, RIGHT])[4]
    env.step([RIGHT, WAIT])
    *_, terminated, truncated, info = env.step([RIGHT, WAIT])
    assert (terminated, truncated) == (True, False)
    counts = {"no_edge": 1, "vertex": 0, "swap": 0, "blocked": 0, "shielded": 0}
    end = {"success": True, "makespan": 3, "flowtime": 4, "conflicts": 1, "conflict_counts": counts}
    assert json.loads(json.dumps({key: info[key] for key in end})) == end


def test_a_world_that_starts_solved_ends_at_once_and_costs_nothing():
    env = started(drawn("u.s"), reward="makespan")
    _, reward, terminated, _, info = env.step([RIGHT])
    assert (reward, terminated, info["makespan"], cells(env)) == (0, True, 0, [(0, 0)])


def test_a_conflict_can_end_the_episode():
    env = started(drawn("U..Uss"), on_conflict="terminate")
    assert not env.step([RIGHT, LEFT])[2]
    *_, terminated, truncated, info = env.step([RIGHT, LEFT])
    assert (terminated, truncated, info["success"], info["conflicts"]) == (True, False, False, 2)


def test_a_conflict_can_raise_and_then_nothing_has_moved():
    env, twin = (started(drawn("UUU.sss"), on_conflict="raise") for _ in range(2))
    with pytest.raises(ConflictError, match=r"agent 0 at \(0, 0\).*time 0.*swap.*agent 1"):
        env.step([RIGHT, LEFT, RIGHT])
    assert data_equivalence(env.step([RIGHT] * 3), twin.step([RIGHT] * 3), exact=True)


def test_a_vertex_with_no_edges_can_only_be_waited_on():
    instance = Instance.from_networkx(
        nx.empty_graph(2), origins=[1], tasked=[False], pivots=[], stations=[0]
    )
    env = PSMAPFEnv(instance=instance)
    assert env.reset()[1]["action_mask"].tolist() == [[1]]
    assert reasons(env.step([WAIT])[4]) == ["NONE"]
