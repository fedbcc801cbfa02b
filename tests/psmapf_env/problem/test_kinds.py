"""Kinds of pivot in instances, plans, the validator and solvability."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest

from psmapf_env import InputError, Instance, Plan, check_solvable, validate
from psmapf_env.problem import errands, validator
from psmapf_env.problem.kinds import dealt_kinds
from tests import exhaustive
from tests.worlds import FIGURE1, cases, drawn, random_instances

TWO = {"pivot_kinds": ["pick", "charge"]}


def test_kinds_survive_every_form():
    instances = random_instances(0, 100, rules=True, kinds=True)
    assert sum(isinstance(each.service_time, dict) for each in instances) > 20
    for instance in instances:
        assert instance.to_dict()["version"] == 3
        assert Instance.from_dict(json.loads(json.dumps(instance.to_dict()))) == instance
        assert Instance.from_networkx(instance.to_networkx()) == instance
        assert pickle.loads(pickle.dumps(instance)) == instance


def test_an_agent_with_no_kind_has_no_key_and_kinds_tell_instances_apart():
    instance = drawn("TTppss", **TWO, kinds=["charge", None])
    assert [agent.get("kind", "none") for agent in instance.to_dict()["agents"]] == [
        "charge",
        "none",
    ]
    assert instance != replace(instance, kinds=["pick", None])
    assert instance != replace(instance, pivot_kinds=["charge", "pick"])


def test_an_instance_without_kinds_can_still_be_given_another_fleet():
    plain = Instance.from_dict(FIGURE1)
    fewer = replace(plain, origins=plain.origins[:2], tasked=plain.tasked[:2], service_done=None)
    assert (fewer.kinds, fewer.pivot_kinds, fewer.kind_names) == ((None, None), None, ())


def test_a_setting_is_dealt_to_the_pivots_in_turn():
    assert dealt_kinds(["a", "b"], 5) == ("a", "b", "a", "b", "a")
    assert dealt_kinds("each", 3) == ("0", "1", "2")
    with pytest.raises(InputError, match="1 pivots need 1 pivot_kinds, not 2"):
        dealt_kinds(["a", "b"], 1)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (TWO | {"kinds": ["wash"]}, "agent 0 names the kind 'wash'.* are 'pick', 'charge'"),
        (TWO | {"kinds": [["pick"]]}, "the kinds are 'pick', 'charge', written as strings"),
        (TWO | {"kinds": ["pick", "pick"]}, "1 agents need 1 kinds"),
        (TWO | {"kinds": "pick"}, "kinds must be a list"),
        ({"kinds": ["pick"]}, "the pivots have no kinds"),
        ({"pivot_kinds": ["pick"]}, "2 pivots need 2 pivot_kinds"),
        ({"pivot_kinds": "pick"}, "a list of names or 'each'"),
        ({"pivot_kinds": ["pick", None]}, "pivot 1's kind is None"),
        (TWO | {"service_time": {"pick": 1}}, "no time for 'charge'"),
        (TWO | {"service_time": {"pick": 1, "wash": 1}}, "the kinds are 'pick', 'charge'"),
        (TWO | {"service_time": {"pick": 1, "charge": -1}}, r"service_time\['charge'\] must"),
        ({"service_time": {"pick": 1}}, "the pivots have no kinds"),
    ],
)
def test_wrong_kinds_are_refused(given, message):
    with pytest.raises(InputError, match=message):
        drawn("Tpps", **given)


def test_an_agent_on_another_kinds_pivot_is_pending_and_not_in_service():
    instance = replace(drawn("Tpps", **TWO, kinds=["charge"]), origins=np.array([1]))
    assert instance.pending.tolist() == [True]
    assert replace(instance, kinds=["pick"]).pending.tolist() == [False]
    with pytest.raises(InputError, match="a pivot that serves it"):
        replace(instance, service_time=3, service_done=[1])


def test_the_pivots_kind_sets_the_service_time_and_the_agents_kind_the_pivot():
    instance = drawn("Tpps", **TWO, service_time={"pick": 1, "charge": 2})
    paths = np.array([[0, 1, 1, 2, 2, 3]])
    for kind in (None, "pick"):
        plan = Plan.from_paths(replace(instance, kinds=[kind]), paths)
        assert (validate(plan.instance, plan), plan.time_at_pivot.tolist()) == ([], [2])
    (fault,) = validate(replace(instance, kinds=["charge"]), plan)
    assert str(fault).endswith("stayed on a pivot of kind 'charge' for the service time of 2")


def test_a_kinds_name_stays_text_in_a_violation():
    instance = drawn("Tsp", pivot_kinds=["{0}"], kinds=["{0}"])
    (fault,) = validate(instance, Plan.from_paths(instance, np.array([[0, 1]])))
    assert str(fault).endswith("visited a pivot of kind '{0}'")


def test_both_readings_of_a_plan_agree_with_its_times(monkeypatch):
    rng, verdicts = np.random.default_rng(0), []
    quick = validator.is_plainly_valid
    monkeypatch.setattr(validator, "is_plainly_valid", lambda *_: False)
    for instance in random_instances(1, 400, rules=True, kinds=True, most=5, most_agents=1):
        instance = replace(instance, stations=np.arange(instance.graph.num_vertices))
        path = instance.origins.tolist()
        for _ in range(6):
            path.append(rng.choice([path[-1], *instance.graph.neighbours(path[-1])]))
        plan = Plan.from_paths(instance, np.array([path]))
        verdicts.append(not validate(instance, plan))
        assert verdicts[-1] == quick(instance, plan)
        assert verdicts[-1] == (not instance.tasked[0] or plan.time_at_pivot[0] >= 0)
    assert 20 < verdicts.count(False) < 200


def test_solvability_and_the_exhaustive_search_agree_with_the_reference_cases():
    for number, case in enumerate(cases("kinds")):
        instance = Instance.from_dict(case["instance"])
        assert check_solvable(instance).solvable == case["solvable"]
        if number % 4 == 0:
            assert exhaustive.best_makespan(instance) == case["best_makespan"]


def test_solvability_agrees_with_exhaustive_search():
    instances = random_instances(2, 250, rules=True, kinds=True, most=6)
    verdicts = [check_solvable(each).solvable for each in instances]
    assert verdicts == [exhaustive.best_makespan(each) is not None for each in instances]
    assert 20 < verdicts.count(False) < 200


@pytest.mark.parametrize("following", [True, False])
@pytest.mark.parametrize("row", ["ptup", "pts@pu"])
def test_the_reason_names_the_agent_and_the_kind(row, following):
    rows = [row + "s" * ("@" in row)]
    assert check_solvable(drawn(*rows, **TWO, kinds=["pick", None], following=following))
    verdict = check_solvable(drawn(*rows, **TWO, kinds=["charge", None], following=following))
    assert (verdict.solvable, verdict.agent, verdict.to_dict()["kind"]) == (False, 0, "charge")
    assert "agent 0" in verdict.reason and "pivot of kind 'charge'" in verdict.reason


def test_distances_have_a_row_for_each_kind_up_to_a_limit(monkeypatch):
    instance = drawn("pTsp", **TWO)
    assert errands.pivot_distances(instance).tolist() == [[0, 1, 2, 3], [3, 2, 1, 0], [0, 1, 1, 0]]
    monkeypatch.setattr(errands, "MAX_KIND_DISTANCES", 7)
    with pytest.raises(InputError, match="8 kinds of pivot times vertices is over the limit"):
        errands.pivot_distances(drawn("psTp", **TWO))
