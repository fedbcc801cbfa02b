import json

import pytest

import planners
import scenarios


@pytest.mark.parametrize("name", ["plan.json", "plan.txt"])
def test_the_plan_that_it_writes_has_the_costs_that_it_prints(psmapf, tmp_path, name):
    code, out, err = psmapf("solve", "figure1", "--out", tmp_path / name, "--json")
    report, plan = json.loads(out), scenarios.load_plan(tmp_path / name, scenarios.load("figure1"))
    assert (code, report["status"]) == (0, "solved") and name in err
    assert (report["makespan"], report["flowtime"]) == (plan.makespan, plan.flowtime)


def test_each_cost_is_printed_beside_its_bound(psmapf):
    code, out, _ = psmapf("solve", "figure1", "--planner", "sat", "--objective", "flowtime")
    assert code == 0 and "flowtime 19 (lower bound 19, optimal)" in out
    assert "makespan 6 (lower bound " in out


def test_solve_and_check_give_the_same_flowtime_bound(psmapf):
    bound = planners.flowtime_bound(scenarios.load("depot"))
    assert f"(lower bound {bound})" in psmapf("solve", "depot")[1].splitlines()[2]
    assert f"flowtime at least {bound} " in psmapf("check", "depot")[1]


@pytest.mark.parametrize("flags", [["ppp", "--order", "2,0,1"], ["sat", "--workers", "2"]])
def test_a_planner_takes_its_own_flags(psmapf, flags):
    code, out, _ = psmapf("solve", "figure1", "--planner", *flags)
    assert code == 0 and f"solved by {flags[0]}" in out


def test_no_plan_is_exit_1_and_leaves_the_old_file(psmapf, tmp_path):
    (old := tmp_path / "plan.json").write_text("old")
    code, out, _ = psmapf("solve", "figure1", "--planner", "ba", "--time-limit", 0, "--out", old)
    assert code == 1 and out.startswith("timeout: ") and "makespan at least 5" in out
    assert old.read_text() == "old"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["figure2"], "did you mean 'figure1'"),
        (["missing.json"], "there is no file missing.json"),
        (["figure1", "--time-limit", "-1"], "--time-limit must be"),
        (["figure1", "--time-limit", "soon"], "--time-limit"),
        (["figure1", "--objective", "speed"], "objective"),
        (["figure1", "--planner", "ppp", "--order", "1,x"], "as in 2,0,1"),
        (["figure1", "--planner", "ppp", "--order", "0,1"], "leaves out agent 2"),
        (["figure1", "--out", "plan.csv"], "cannot write plan.csv"),
        (["campus", "--out", "plan.txt"], "holds only grids"),
    ],
)
def test_bad_input_is_refused_in_a_line(psmapf, arguments, message):
    code, out, err = psmapf("solve", *arguments)
    assert (code, out) == (2, "") and message in err and err.count("\n") == 1


def test_kinds_and_their_service_times_reach_the_planner(psmapf, tmp_path):
    (floor := tmp_path / "floor.txt").write_text("P.TT.P\n..SS..\n")
    flags = ["--pivot-kinds", "a,b", "--kinds", "b,a", "--service-time", "a=2,b=5"]
    code, out, _ = psmapf("solve", floor, *flags, "--planner", "sat")
    assert code == 0 and "makespan 11 (lower bound 11, optimal)" in out  # 3 there, 5, and 3 back
