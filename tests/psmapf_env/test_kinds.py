"""Kinds of pivot as the environments take them. The step's own tests play them too."""

import pickle
from collections import Counter
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

from psmapf_env import Floor, Graph, InputError, PSMAPFEnv, check_solvable, sample_instance, shield
from psmapf_env.generation.kinds import with_drawn_kinds
from psmapf_env.parallel import PSMAPFParallelEnv
from tests.psmapf_env.plain import started
from tests.psmapf_env.test_vector import same
from tests.worlds import drawn

WAIT, UP, DOWN, LEFT, RIGHT = range(5)
TWO = {"pivot_kinds": ["pick", "charge"]}
FLOOR = Floor(Graph.from_grid(["...", "..."]), [0, 2], [3, 4, 5], **TWO)


def without_kinds(instance):
    return replace(instance, pivot_kinds=None, kinds=None)


def test_another_kind_of_pivot_is_plain_floor_and_the_pivots_time_counts():
    times = {"pick": 1, "charge": 2}
    env = started(drawn("Tpps", **TWO, kinds=["charge"], service_time=times))
    actions = [RIGHT, WAIT, WAIT, RIGHT, WAIT, WAIT]
    assert [env.step([each])[4]["pending"].item() for each in actions] == [True] * 5 + [False]
    anywhere = started(drawn("Tpps", **TWO, service_time=times))
    assert [anywhere.step([each])[4]["pending"].item() for each in actions[:2]] == [True, False]


def test_the_shield_leans_to_an_agents_own_pivot_and_pushes_it_off_another():
    row = drawn("pT.ps", **TWO)
    for kind, way in (("pick", LEFT), ("charge", RIGHT)):
        assert shield(replace(row, kinds=[kind]), np.zeros((1, 5))).tolist() == [way]
    for kind, actions in (("pick", [WAIT, WAIT]), ("charge", [RIGHT, RIGHT])):
        env = started(drawn("UTp.pss", **TWO, kinds=[None, kind], service_time=2))
        env.step([RIGHT, RIGHT])
        assert env.shield([RIGHT, WAIT]).tolist() == actions


@pytest.mark.parametrize("name", ["PSMAPF-Small-v0", "PSMAPF-Lanes-v0", "PSMAPF-Lifelong-v0"])
def test_a_seed_draws_all_else_as_without_kinds_in_every_episode(name):
    shared = {"delay_rate": 0.1} | ({"log_requests": True} if "Lifelong" in name else {})
    plain, typed = (gym.make(name, **shared, **more).unwrapped for more in ({}, TWO))
    for seed in (5, None, None):
        for env in (plain, typed):
            env.reset(seed=seed)
            for _ in range(30):
                env.step(np.zeros(env.action_space.shape, int))
        assert without_kinds(typed.instance) == plain.instance
        assert [kind is not None for kind in typed.instance.kinds] == plain.instance.tasked.tolist()
        assert (typed.delayed == plain.delayed).all()
        if plain.lifelong:
            log = typed.request_log()
            assert {entry.pop("kind") for entry in log} <= {"pick", "charge"}
            assert log and log == plain.request_log()


@pytest.mark.parametrize("following", [True, False])
@pytest.mark.parametrize(
    ("layout", "agents"), [("maze-5-5-1", 11), ("random-4-5-35", 11), (["ps.s@sp.", "@s@@@s@@"], 3)]
)
def test_a_draw_is_kept_exactly_if_its_kinds_leave_it_solvable(layout, agents, following):
    settings = {"num_agents": agents, "tasked_fraction": 0.25, "following": following}
    settings["well_formed"], outcomes = False, Counter()
    for seed in range(25):
        plain = sample_instance(layout, seed=seed, **settings)
        only = sample_instance(layout, seed=seed, kind_weights={"pick": 1}, **TWO, **settings)
        fits = bool(check_solvable(replace(plain, **TWO, kinds=["pick"] * agents)))
        assert check_solvable(only) and (without_kinds(only) == plain) == fits
        assert check_solvable(sample_instance(layout, seed=seed, **TWO, **settings))
        outcomes[fits] += 1
    assert outcomes[True] and outcomes[False]


def test_names_are_dealt_in_turn_and_drawn_as_often_as_their_weights():
    settings = {"layout": "empty-40-40", "num_agents": 600, "num_pivots": 5, "well_formed": False}
    settings |= {"pivot_kinds": list("abc"), "kind_weights": {"a": 3, "c": 1}}
    env = started(tasked_fraction=1, request_rate=1500, log_requests=True, **settings)
    env.step([WAIT] * 600)
    assert env.instance.pivot_kinds == tuple("abcab")
    requested = [each["kind"] for each in env.request_log() if each["time"]]
    again = with_drawn_kinds(env.instance, {"a": 3, "c": 1}, np.random.default_rng(0))
    for kinds in (env.instance.kinds, requested, again.kinds):
        assert set(kinds) == {"a", "c"}
        assert kinds.count("a") / len(kinds) == pytest.approx(0.75, abs=0.05)


def test_one_placement_still_gets_every_kind():
    floor = Floor(FLOOR.graph, [0, 2], [4], **TWO)
    env = started(layout=floor, start="stations", tasked_fraction=1)
    assert {(env.reset(), env.kinds)[1] for _ in range(20)} == {("pick",), ("charge",)}


def test_a_floor_keeps_its_kinds_in_version_2_unless_the_setting_names_others():
    bare = Floor(FLOOR.graph, FLOOR.pivots, FLOOR.stations)
    assert (FLOOR.to_dict()["version"], bare.to_dict()["version"]) == (2, 1)
    assert "pivot_kinds" not in bare.to_dict()
    assert Floor.from_dict(FLOOR.to_dict()) == pickle.loads(pickle.dumps(FLOOR)) == FLOOR != bare
    assert started(layout=FLOOR.to_dict()).instance.pivot_kinds == ("pick", "charge")
    assert started(layout=FLOOR, pivot_kinds="each").instance.pivot_kinds == ("0", "1")


def test_the_setting_names_a_given_instances_pivots_and_leaves_its_errands():
    env = started(drawn("Tpps"), **TWO, service_time={"pick": 1, "charge": 4})
    assert (env.instance.pivot_kinds, env.kinds) == (("pick", "charge"), (None,))
    env.reset(options={"instance": drawn("pTps", **TWO, kinds=["charge"])})
    assert env.kinds == ("charge",) and env.instance.service_time["charge"] == 4


def test_a_snapshot_carries_kinds_to_an_environment_that_has_not_met_them():
    settings = {"layout": "pods-1-4", "observation": "local", "request_rate": 2, "radius": 2}
    typed, plain = started(**settings, **TWO), started(**settings)
    plain.set_state(typed.get_state())
    for action in np.random.default_rng(0).integers(5, size=(30, 4)):
        assert same(typed.step(action), plain.step(action)) and typed.kinds == plain.kinds
    assert any(plain.kinds)


def test_every_front_takes_a_request_of_a_kind():
    settings = {"layout": FLOOR, "start": "stations", "tasked_fraction": 0, "request_rate": 0}
    parallel, envs = PSMAPFParallelEnv(**settings), gym.make_vec("PSMAPF-v0", 2, **settings)
    parallel.reset(seed=0), envs.reset(seed=0)
    parallel.add_request("agent_1", kind="charge")
    envs.add_request(1, 2, kind="pick")
    parallel.step(dict.fromkeys(parallel.agents, WAIT)), envs.step(np.zeros((2, 3), int))
    assert parallel.kinds == (None, "charge", None)
    assert envs.kinds == envs.get_attr("kinds") == ((None,) * 3, (None, None, "pick"))


def test_configure_changes_the_kinds_of_later_episodes():
    envs = gym.make_vec("PSMAPF-Small-v0", 3, observation="local", radius=2)
    envs.reset(seed=0)
    envs.configure(pivot_kinds="each", kind_weights={"2": 1})
    assert not any(envs.kinds[0])
    envs.reset()
    assert {kind for kinds in envs.kinds for kind in kinds} == {None, "2"}


LISTS_THEM = "'fix', which no pivot has; the kinds are 'pick', 'charge'"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (TWO | {"kind_weights": {"fix": 1}}, LISTS_THEM),
        (TWO | {"service_time": {"fix": 1}}, LISTS_THEM),
        (TWO | {"requests": [(0, 1, "fix")]}, LISTS_THEM),
        (TWO | {"instance": drawn("Tpps"), "kind_weights": {"fix": 1}}, LISTS_THEM),
        (TWO | {"service_time": {"pick": 1}}, "no time for 'charge'"),
        (TWO | {"kind_weights": {"pick": 0}}, "no weight over 0"),
        (TWO | {"kind_weights": {"pick": 10**400}}, r"kind_weights\['pick'\]"),
        (TWO | {"kind_weights": [9, 1]}, "must be a dict"),
        ({"pivot_kinds": "each", "requests": [(0, 1, 0)]}, "written as a string"),
        ({"kind_weights": {"pick": 1}}, "give pivot_kinds"),
        ({"pivot_kinds": list("abc")}, "2 pivots need 2 pivot_kinds, not 3"),
        ({"pivot_kinds": "pick"}, "a list of names or 'each'"),
        (TWO | {"instance": drawn("Ups@p"), "request_rate": 1}, "never be served.*'charge'"),
        (
            TWO | {"layout": ["ps@p"], "tasked_fraction": 1, "kind_weights": {"charge": 1}},
            "its kind",
        ),
    ],
)
def test_bad_kinds_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        PSMAPFEnv(**settings)


def test_a_request_is_refused_only_for_a_kind_that_is_unknown_or_out_of_reach():
    env = started(drawn("Ups@p"), **TWO, request_rate=1, kind_weights={"pick": 1})
    env.add_request(0, "pick")
    for kind, message in (("fix", LISTS_THEM), ("charge", "never be served"), ([], "no pivot has")):
        with pytest.raises(InputError, match=message):
            env.add_request(0, kind)


def test_too_many_distance_tables_are_refused():
    with pytest.raises(InputError, match="kinds times vertices times worlds is over the limit"):
        gym.make_vec("PSMAPF-Large-v0", 100, num_pivots=1000, pivot_kinds="each")


def test_the_log_keeps_what_a_file_said_of_each_order():
    class Order(tuple):
        pass

    orders = [Order(each) for each in [(2, 0), (1, 1), (1, 0), (1, 0)]]
    for row, order in enumerate(orders):
        order.order = {"row": row}
    env = started(drawn("uTps"), requests=orders, log_requests=True)
    env.add_request(0)
    env.step([WAIT] * 2), env.step([WAIT] * 2)
    assert [each.get("row") for each in env.request_log()] == [None, 2, 3, None, 1, 0]
