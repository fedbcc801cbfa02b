import json

import pytest

import scenarios
from planners import Demonstrations, collect
from tests.planners.demonstrations.datasets import ID, assert_replays, contents, small
from tests.worlds import drawn

QUICK = ("--planner", "pibt", "--jobs", 1)


def write_map(path, *rows):
    path.write_text(
        f"type octile\nheight {len(rows)}\nwidth {len(rows[0])}\nmap\n" + "\n".join(rows)
    )
    return path


def test_flags_mean_what_the_functions_keywords_do(psmapf):
    code, out, err = psmapf(
        *("collect", ID, *QUICK, "--episodes", 4, "--seed", 3, "--noise", 0.1, "--json"),
        *("--layout", "random-7-9-10", "--agents", 5, "--pivots", 1, "--stations", 6),
        *("--tasked", 0.8, "--observation", "local", "--radius", 2, "--max-steps", 60),
        *("--objective", "flowtime", "--set", "reward=flowtime", "--set", "well_formed=false"),
    )
    summary = small(
        "psmapf/other-v0",
        **{"episodes": 4, "seed": 3, "noise": 0.1, "layout": "random-7-9-10", "num_agents": 5},
        **{"num_pivots": 1, "num_stations": 6, "tasked_fraction": 0.8, "max_steps": 60},
        **{"planner_options": {"objective": "flowtime"}, "reward": "flowtime"},
        well_formed=False,
    )
    assert code == 0 and "0 of 4" in err
    assert json.loads(out)["agent_steps"] == summary.agent_steps
    assert contents(ID) == contents("psmapf/other-v0")


def test_maps_of_several_sizes_replay_without_their_files(psmapf, tmp_path):
    maps = [
        write_map(tmp_path / "wide.map", "......", ".@@..."),
        write_map(tmp_path / "tall.map", "...", ".T.", "...", "..."),
    ]
    assert psmapf("collect", ID, *maps, *QUICK, "--episodes", 4, "--observation", "local")[0] == 0
    for path in maps:
        path.unlink()
    assert [each.instance.graph.shape for each in Demonstrations(ID)] == [(2, 6), (4, 3)] * 2
    assert_replays()


def test_each_scenario_is_tried_once_and_failures_are_reported(psmapf, tmp_path):
    good, bad = tmp_path / "good.json", tmp_path / "bad.json"
    good.write_text(json.dumps(drawn("T.p.s").to_dict()))
    bad.write_text(json.dumps(drawn("Ts@p.").to_dict()))
    code, out, _ = psmapf("collect", ID, good, bad, good, *QUICK)
    assert code == 0 and "2 episodes" in out and "1 instance got no plan" in out
    assert psmapf("collect", ID, bad, *QUICK, "--overwrite")[0] == 1
    assert len(Demonstrations(ID)) == 2


@pytest.fixture
def yard(tmp_path):
    (tmp_path / "yard.txt").write_text("p....p\n......\nssssss\n")
    return tmp_path / "yard.txt"


def test_a_layouts_file_keeps_its_pivots_and_stations(psmapf, yard):
    flags = ("--layout", yard, "--start", "stations", "--episodes", 4)
    code, _, err = psmapf("collect", ID, *flags, *QUICK)
    assert code == 0 and "drops" not in err
    instances = [each.instance for each in Demonstrations(ID)]
    assert {(*each.pivots, *each.stations) for each in instances} == {(0, 5, *range(12, 18))}
    assert all(each.is_station[each.origins].all() for each in instances)
    assert len(set(instances)) > 1
    assert_replays()


@pytest.mark.parametrize("flags", [("--pivots", 1), ("--env", "PSMAPF-Tiny-v0")])
def test_another_number_of_pivots_drops_the_files_and_says_so(psmapf, yard, flags):
    code, _, err = psmapf("collect", ID, "--layout", yard, "--episodes", 1, *flags, *QUICK)
    instance = Demonstrations(ID)[0].instance
    assert code == 0 and "drops its 2 pivots" in err
    assert (len(instance.pivots), instance.stations.tolist()) == (1, [*range(12, 18)])


def test_a_floor_with_few_stations_gets_as_few_agents_unless_more_are_asked_for(psmapf, yard):
    yard.write_text("p....p\n......\n.s.ss.\n")
    assert psmapf("collect", ID, "--layout", yard, "--episodes", 1, *QUICK)[0] == 0
    instance = Demonstrations(ID)[0].instance
    assert (instance.num_agents, instance.stations.tolist()) == (3, [13, 15, 16])


def test_too_few_stations_are_dropped_with_a_warning(psmapf, yard):
    code, _, err = psmapf("collect", ID, "--layout", yard, "--episodes", 1, "--agents", 7, *QUICK)
    assert code == 0 and "drops its 6 stations, as there are 7 agents" in err
    assert Demonstrations(ID)[0].instance.pivots.tolist() == [0, 5]


def test_a_dataset_that_was_begun_without_a_files_marks_resumes_without_them(psmapf, yard):
    collect(ID, layout=scenarios.load_map(yard), episodes=1, planner="pibt", jobs=1)
    code, _, err = psmapf("collect", ID, "--layout", yard, "--episodes", 2, "--resume", *QUICK)
    assert code == 0 and "drops its 6 stations" in err
    assert len(Demonstrations(ID)[1].instance.stations) == 4


def test_placement_flags_complete_a_movingai_scenario(psmapf, tmp_path):
    write_map(tmp_path / "yard.map", "....", "....")
    scenario = tmp_path / "yard.scen"
    scenario.write_text("version 1\n0\tyard.map\t4\t2\t0\t0\t3\t1\t4\n")
    assert psmapf("collect", ID, scenario, "--pivots", 1, "--tasked", 1, *QUICK)[0] == 0
    instance = Demonstrations(ID)[0].instance
    assert instance.graph.positions(instance.stations) == [(1, 3)] and instance.tasked.all()


def test_replay_changes_the_observation(psmapf):
    small()
    assert (
        psmapf("collect", "new-v0", "--replay", ID, "--observation", "global", "--jobs", 1)[0] == 0
    )
    assert "planes" in Demonstrations("new-v0")[5].observations


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--set", "reward"), "must be NAME=VALUE"),
        (("--set", "episodes=3"), "unknown setting 'episodes'"),
        (("--set", "radius=2", "--radius", 3), "set twice"),
        (("figure1", "--layout", "empty-4-4"), "only one kind"),
        (("missing.map",), "missing.map"),
        (("--replay", "psmapf/old-v0", "--noise", 0.1), "leave out --noise"),
        (("--env", "PSMAPF-Smal-v0"), "PSMAPF-Small-v0"),
    ],
)
def test_bad_input_is_told_in_a_line(psmapf, flags, message):
    code, out, err = psmapf("collect", ID, *flags)
    assert (code, out, err.count("\n")) == (2, "", 1) and message in err


def test_a_floor_given_as_a_scenario_says_that_its_fleet_repeats(psmapf):
    terms = ("garage-3-3-1", *QUICK, "--agents", 3, "--episodes", 2, "--overwrite")
    for flag, fleets in ((), 1), (("--layout",), 2):
        warned = "give it after --layout" in psmapf("collect", ID, *flag, *terms)[2]
        assert len({each.instance for each in Demonstrations(ID)}) == fleets
        assert warned == (fleets == 1)
