import json

import numpy as np
import pytest

import scenarios
from psmapf_env import Graph, InputError, Instance, Plan
from tests.psmapf_env.problem.walks import random_paths
from tests.scenarios.samples import MAP, SAMPLES, read, write
from tests.worlds import drawn, random_instances


def test_instances_survive_every_format_that_can_hold_them(tmp_path):
    for instance in random_instances(0, 120):
        scenarios.save(instance, tmp_path / "a.json")
        assert json.loads((tmp_path / "a.json").read_text()) == instance.to_dict()
        assert scenarios.load(tmp_path / "a.json") == instance
        if instance.graph.grid is None:
            continue
        in_reading_order = np.sort(instance.pivots), np.sort(instance.stations)
        expected = Instance(instance.graph, instance.origins, instance.tasked, *in_reading_order)
        for name in ("a.txt", "a.csv"):
            scenarios.save(instance, tmp_path / name)
            assert scenarios.load(tmp_path / name) == expected
        for name in ("a.map", "a.txt", "a.csv", "a.json"):
            scenarios.save(instance.graph, tmp_path / name)
            assert scenarios.load_map(tmp_path / name) == instance.graph


@pytest.mark.parametrize("name", ["a.map", "art.txt", "plan.csv"])
def test_a_clean_file_is_written_as_it_was(tmp_path, name):
    scenarios.save(read(tmp_path, name, SAMPLES[name]), tmp_path / f"copy-{name}")
    assert (tmp_path / f"copy-{name}").read_text() == SAMPLES[name]


def test_plans_survive_both_formats(tmp_path):
    rng = np.random.default_rng(0)
    for instance in random_instances(1, 40):
        plan = Plan.from_paths(instance, random_paths(rng, instance))
        for name in ("a.json", "a.txt") if instance.graph.grid else ("a.json",):
            scenarios.save_plan(plan, tmp_path / name)
            assert scenarios.load_plan(tmp_path / name, instance) == plan
        assert json.loads((tmp_path / "a.json").read_text()) == plan.to_dict()


def test_mapf_visualizer_gets_x_first_and_a_trailing_comma(tmp_path):
    scenarios.save_plan(Plan.from_paths(drawn("..U", "u.s"), [[2, 5], [3, 3]]), tmp_path / "a.txt")
    assert (tmp_path / "a.txt").read_text() == "0:(2,0),(0,1),\n1:(2,1),(0,1),\n"


@pytest.mark.parametrize(
    ("name", "message"),
    [("a.jsn", "did you mean '.json'"), ("a.txt", "only grids"), ("b/a.json", "no folder")],
)
def test_a_wrong_target_is_refused_and_nothing_is_written(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        scenarios.save(scenarios.load("campus"), tmp_path / name)
    assert list(tmp_path.iterdir()) == []


def test_a_write_that_fails_half_way_leaves_the_old_file(tmp_path, monkeypatch):
    path = write(tmp_path, "yard.map", MAP).rename(tmp_path / "old.json")
    monkeypatch.setattr(Graph, "to_dict", lambda graph: {"grid": ["..", object()]})
    with pytest.raises(TypeError):
        scenarios.save(drawn("Us").graph, path)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == MAP
