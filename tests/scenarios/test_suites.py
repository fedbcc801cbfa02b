from itertools import product

import pytest

import scenarios
from psmapf_env import InputError, check_solvable
from scenarios.suites import SWEEPS, sweep, table1

FLEETS = {
    "empty-48-48": [23, 41, 59, 77, 96, 114, 132, 150],
    "random-64-64-10": [37, 56, 75, 94, 113, 132, 151, 170],
    "warehouse-10-20-10-2-1": [57, 97, 138, 178, 219, 259, 300, 340],
}


@pytest.mark.parametrize("name", FLEETS)
def test_table1_is_the_paper_s_grid(name):
    cases = table1(name)
    grid = product((1, 5, 10, 20, 30), (0.1, 0.25, 0.5, 0.75, 1), FLEETS[name])
    assert [(case.num_pivots, case.tasked_fraction, case.num_agents) for case in cases] == list(
        grid
    )
    assert len({case.name for case in cases}) == 200
    for case in cases[39::80]:
        instance = case.instance()
        assert instance.well_formed
        assert len(instance.stations) == instance.num_agents == case.num_agents


def test_a_case_depends_on_its_name_and_the_seed_alone(tmp_path):
    case = table1("empty-48-48")[0]
    assert case.name == "empty-48-48/p1-t10-a23"
    scenarios.save(case.layout, tmp_path / "empty-48-48.map")
    assert case.instance() == table1("empty-48-48", tmp_path)[0].instance()
    assert case.instance() != table1("empty-48-48", seed=1)[0].instance()
    assert sweep("size", 1)[1].instance() == sweep("size", 3)[3].instance()


def test_a_missing_map_is_named(tmp_path):
    with pytest.raises(InputError, match=r"empty-48-48\.map"):
        table1("empty-48-48", tmp_path)


@pytest.mark.parametrize("name", SWEEPS)
def test_every_point_of_a_sweep_can_be_drawn(name):
    for case in sweep(name, 1):
        instance = case.instance()
        assert check_solvable(instance).solvable
        assert instance.well_formed or name != "pivots"


def test_sweeps_count_in_shares_of_the_free_cells():
    densest = sweep("agents", 1)[-1].instance()
    assert densest.graph.num_vertices == 205
    assert (densest.num_agents, densest.tasked.sum(), len(densest.pivots)) == (184, 184, 10)
    assert [case.num_pivots for case in sweep("pivots", 1)] == [1, 1, 2, 6, 20, 62]
