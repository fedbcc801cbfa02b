import json

import pytest

import scenarios
from psmapf_env import Instance, check_solvable
from tests.scenarios.samples import SCEN, write


def test_it_prints_an_instance_with_the_counts_asked_for(psmapf):
    flags = ("random-8-12-10", "--agents", 8, "--pivots", 3, "--stations", 9, "--tasked", 0.25)
    code, out, err = psmapf("generate", *flags)
    instance = Instance.from_dict(json.loads(out))
    assert (code, instance.graph.shape, instance.num_agents) == (0, (8, 12), 8)
    assert (len(instance.pivots), len(instance.stations), instance.tasked.sum()) == (3, 9, 2)
    assert "agents 8, tasked 2, pivots 3, stations 9" in err
    assert out == psmapf("generate", *flags)[1] != psmapf("generate", *flags, "--seed", 1)[1]


@pytest.mark.parametrize("name", ["a.json", "a.txt", "a.csv"])
def test_it_converts_between_formats(psmapf, tmp_path, name):
    code, out, _ = psmapf("generate", "depot", "--out", tmp_path / name, "--json")
    assert (code, json.loads(out)["agents"]) == (0, 24)
    assert scenarios.load(tmp_path / name) == scenarios.load("depot")


def test_it_says_that_a_map_keeps_only_the_floor(psmapf, tmp_path, caplog):
    code, *_ = psmapf("generate", "figure1", "--out", tmp_path / "a.map")
    assert code == 0 and "the walls alone" in caplog.text
    assert scenarios.load_map(tmp_path / "a.map") == scenarios.load_map("figure1")


def test_a_scen_file_takes_pivots_by_their_cells(psmapf, tmp_path):
    scen = write(tmp_path, "a.scen", SCEN)
    made = json.loads(
        psmapf("generate", scen, "--agents", 2, "--pivot", "0,2", "--pivot", "2,1")[1]
    )
    assert [agent["origin"] for agent in made["agents"]] == [[0, 0], [0, 4]]
    assert made["pivots"] == [[0, 2], [2, 1]]


def test_a_graph_takes_pivots_by_their_names(psmapf, tmp_path):
    edges = write(tmp_path, "a.edges", "0 1\n1 2\n2 10\n10 0\n")
    assert json.loads(psmapf("generate", edges, "--agents", 1, "--pivot", 10)[1])["pivots"] == [10]


def test_a_nearly_full_floor_is_solvable_though_not_well_formed(psmapf):
    flags = ("--agents", 46, "--tasked", 1, "--any-solvable")
    verdict = check_solvable(json.loads(psmapf("generate", "random-8-8-20", *flags)[1]))
    assert verdict.solvable and not verdict.well_formed


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["empty-2-2", "--agents", "5"], "agents"),
        (["empty-4-4", "--agents", "0"], "--agents"),
        (["empty-4-4", "--tasked", "50"], "--tasked"),
        (["empty-4-4", "--pivot", "4"], "ROW,COL"),
        (["empty-4-4", "--pivot", "4,0"], "outside"),
        (["figure1", "--agents", "3"], "4 agents already"),
        (["figure1", "--out", "a.png"], "cannot write a.png"),
    ],
)
def test_bad_input_is_refused_in_a_line(psmapf, arguments, message):
    code, out, err = psmapf("generate", *arguments)
    assert (code, out) == (2, "") and message in err and err.count("\n") == 1


def test_a_picture_becomes_a_floor_and_the_floor_gets_a_fleet(psmapf, tmp_path):
    (tmp_path / "a.pgm").write_text("P2 3 2 1\n1 1 0\n1 1 1\n")
    floor = tmp_path / "floor.json"
    flags = ("--pixels-per-cell", 1, "--floor", "--pivot", "1,2", "--out", floor)
    assert psmapf("generate", tmp_path / "a.pgm", *flags)[0] == 0
    made = json.loads(psmapf("generate", floor, "--agents", 2, "--start", "stations")[1])
    assert (made["grid"], made["pivots"]) == (["..@", "..."], [[1, 2]])
    assert sorted(agent["origin"] for agent in made["agents"]) == sorted(made["stations"])


def test_kinds_go_to_a_drawing_s_pivots_in_reading_order(psmapf, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "yard.txt").write_text("T.PS\nP.PS\n")
    kinds = ("--pivot-kinds", "pick,charge")
    psmapf("generate", "yard.txt", *kinds, "--kind-weights", "charge=1", "--out", "a.csv")
    instance = scenarios.load("a.csv")
    assert (instance.pivot_kinds, instance.kinds) == (("pick", "charge", "pick"), ("charge",))
    psmapf("generate", "yard.txt", *kinds, "--floor", "--out", "floor.json")
    assert scenarios.load_floor("floor.json").pivot_kinds == instance.pivot_kinds
    (tmp_path / "plan.json").write_text('{"paths": [[[0, 0], [0, 1], [0, 2], [0, 3]]]}')
    assert psmapf("validate", "yard.txt", "plan.json", *kinds)[0] == 0
    code, out, _ = psmapf("validate", "a.csv", "plan.json")
    assert code == 1 and "charge" in out
    code, _, err = psmapf("check", "a.csv", "--pivot-kinds", "x,y", "--no-bounds")
    assert code == 2 and "the kinds are 'x', 'y'" in err


def test_each_gives_every_pivot_a_kind_of_its_own(psmapf, tmp_path):
    file = tmp_path / "a.json"
    psmapf(
        "generate",
        "empty-4-4",
        "--agents",
        2,
        "--pivots",
        3,
        "--pivot-kinds",
        "each",
        "--out",
        file,
    )
    assert scenarios.load(file).pivot_kinds == ("0", "1", "2")
