"""Kinds of pivot, in every format that holds them and through those that cannot."""

import json
from dataclasses import replace

import networkx as nx
import pytest

import scenarios
from psmapf_env import InputError, check_solvable, sample_instance
from tests.scenarios.samples import write
from tests.scenarios.test_variants import EXPORTS, WAYS
from tests.worlds import random_instances

YARD = "T.PP\nU.TS\nS.SP\n"
LINES = "pivot_kinds=pick,charge,pick\nkinds=charge,-,pick\nservice_time=pick=8,charge=40\n"
TIMES = {"pick": 8, "charge": 40}
INSTANCE = replace(
    scenarios.load(YARD),
    pivot_kinds=["pick", "charge", "pick"],
    kinds=["charge", None, "pick"],
    service_time=TIMES,
)


def meaning(instance):
    """A drawing lists pivots in reading order."""
    pivots = dict(zip(instance.pivots.tolist(), instance.pivot_kinds or (), strict=False))
    return pivots, instance.kinds, instance.origins.tolist(), instance.rules


@pytest.mark.parametrize("suffix", [".json", ".txt", ".csv"])
def test_what_is_saved_loads_again(tmp_path, suffix):
    path, count = tmp_path / f"a{suffix}", 0
    for instance in random_instances(seed=1, count=40, rules=True, kinds=True):
        if suffix == ".json" or (instance.graph.grid and not instance.service_done.any()):
            scenarios.save(instance, path)
            assert meaning(scenarios.load(path)) == meaning(instance)
            count += any(instance.kinds)
    assert count > 5
    floor = scenarios.load_floor(YARD, pivot_kinds=["pick", "charge"])
    scenarios.save(floor, path)
    assert scenarios.load_floor(path) == floor and floor.pivot_kinds == INSTANCE.pivot_kinds


def test_only_kinds_make_a_new_version(tmp_path):
    floors = [scenarios.load_floor(YARD, pivot_kinds=kinds) for kinds in (None, "each")]
    versions = []
    for scenario in (scenarios.load(YARD), INSTANCE, *floors):
        scenarios.save(scenario, tmp_path / "a.json")
        versions.append(json.loads((tmp_path / "a.json").read_text())["version"])
    assert versions == [1, 3, 1, 2]


@pytest.mark.parametrize("way", WAYS | EXPORTS)
def test_the_lines_as_a_spreadsheet_saves_them(tmp_path, way):
    sheet = LINES + "".join(",".join(row) + "\n" for row in YARD.split())
    assert scenarios.load(write(tmp_path, "a.csv", (WAYS | EXPORTS)[way](sheet))) == INSTANCE


@pytest.mark.parametrize("kinds", [["charge", None, "pick"], ["charge", "pick"]])
def test_keywords_go_in_reading_order_and_replace_the_file_s_own(kinds):
    others = "pivot_kinds=a,b,c\nkinds=a,b,c\nservice_time=a=1,b=2,c=3\n"
    for source in (YARD, others + YARD):
        given = {"pivot_kinds": ["pick", "charge"], "kinds": kinds, "service_time": TIMES}
        assert scenarios.load(source, **given) == INSTANCE


def test_graphml(tmp_path):
    graph = nx.path_graph("abcd")
    graph.graph["service_time"] = "Pick=2,charge=3"
    graph.nodes["a"].update(agent="tasked", agent_kind="charge", station=True)
    graph.nodes["b"].update(pivot=True, pivot_kind="Pick")
    graph.nodes["d"].update(pivot=True, pivot_kind="charge")
    nx.write_graphml(graph, tmp_path / "a.graphml")
    instance = scenarios.load(tmp_path / "a.graphml")
    assert (instance.pivot_kinds, instance.kinds) == (("Pick", "charge"), ("charge",))
    assert instance.service_time == {"Pick": 2, "charge": 3}
    for attributes, message in (({"pivot_kind": "x"}, "is no pivot"), ({"pivot": True}, "not 'c'")):
        graph.nodes["c"].clear()
        graph.nodes["c"].update(attributes)
        nx.write_graphml(graph, tmp_path / "a.graphml")
        with pytest.raises(InputError, match=message):
            scenarios.load(tmp_path / "a.graphml")


def test_drawn_errands_get_kinds_and_the_seed_keeps_its_fleet():
    floor, seen = "P...S\n.#..S\n...PS\n", set()
    for seed in range(10):
        plain = scenarios.load(floor, num_agents=3, seed=seed)
        drawn = scenarios.load("pivot_kinds=a,b\n" + floor, num_agents=3, seed=seed)
        assert replace(drawn, pivot_kinds=None, kinds=()) == plain and check_solvable(drawn)
        assert [kind is not None for kind in drawn.kinds] == drawn.tasked.tolist()
        seen |= set(drawn.kinds)
    assert seen == {"a", "b", None}
    assert not any(scenarios.load(YARD, pivot_kinds="each").kinds)
    assert scenarios.load(YARD, pivot_kinds="each", kind_weights={"1": 1}).kinds == ("1", None, "1")
    settings = {"pivot_kinds": "each", "num_agents": 5, "seed": 3}
    assert scenarios.load("empty-6-6", **settings) == sample_instance("empty-6-6", **settings)


def test_kinds_that_differ_only_in_case_are_pointed_out(caplog):
    assert scenarios.load("pivot_kinds=pick,Pick,pick\n" + YARD).kind_names == ("pick", "Pick")
    assert "'pick', 'Pick' differ only in case" in caplog.text


def test_a_format_that_cannot_hold_them_says_so(tmp_path, caplog):
    scenarios.save(INSTANCE, tmp_path / "a.map")
    assert "and the kinds" in caplog.text
    for name in ("a,b", "=1+1", "-", "1.0", "a\nb"):
        with pytest.raises(InputError, match=r"cannot hold the kind .*write \.json"):
            scenarios.save(scenarios.load(YARD, pivot_kinds=[name]), tmp_path / "a.csv")
    assert not (tmp_path / "a.csv").exists()


@pytest.mark.parametrize(
    ("source", "how", "message"),
    [
        (LINES.replace("kinds=charge", "kinds=chrage") + YARD, {}, "kinds are 'pick', 'charge'"),
        ("pivot_kinds=a,b\n" + YARD, {}, "3 pivots need 3 pivot_kinds, not 2"),
        ("pivot_kinds=a\nT.S\n..S\n", {}, "it has no pivots"),
        (YARD, {"kinds": ["a", "a"]}, "the pivots have no kinds"),
        (YARD, {"pivot_kinds": ["a"], "kinds": ["a"]}, "each of the 3 agents, or .* the 2"),
        (LINES + YARD, {"kind_weights": {"pick": 1}}, "leave out kind_weights"),
        ("empty-4-4", {"num_agents": 1, "pivot_kinds": "each", "kinds": ["0"]}, "leave out kinds"),
        (
            json.dumps(INSTANCE.to_dict(), indent=0).replace('"kind": "pick"', '"kind": "x"'),
            {},
            r"line \d\d: agent 2 names the kind 'x'.*'pick', 'charge'",
        ),
    ],
)
def test_a_fault_names_its_cause(source, how, message):
    with pytest.raises(InputError, match=message):
        scenarios.load(source, **how)
