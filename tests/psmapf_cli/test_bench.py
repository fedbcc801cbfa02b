import csv
import json

import pytest
from PIL import Image

import planners
import scenarios
from planners.evaluation.experiments import measure, sweeps, table1
from planners.evaluation.experiments.design import BenchSettings
from planners.evaluation.experiments.results import BenchFolder, Measurement

SETTINGS = BenchSettings("table1", 0, 2, 10.0, 1, False)


@pytest.fixture
def bench(psmapf, tmp_path, monkeypatch):
    """Two instances of Table 1's first map, with no plots unless a test asks for them."""
    monkeypatch.setattr("planners.evaluation.experiments.summary.find_spec", lambda name: None)
    usual = ("--only", "empty", "--instances", 2, "--jobs", 1, "--out", tmp_path / "run")
    return lambda *flags: psmapf("bench", "table1", *usual, "--planners", "ba", *flags)


def rows_in(folder, *columns):
    with (folder / "results.csv").open() as file:
        return sorted([row[column] for column in columns] for row in csv.DictReader(file))


def row(case, planner, makespan, **fields):
    status = "failed" if makespan is None else "solved"
    bounds = {"pivot_bound": 3, "flow_bound": 5, "flowtime_bound": 10}
    place = (case, "empty-48-48", 4, 4, 50, 1, "i0")
    costs = {"makespan": makespan, "flowtime": makespan, "seconds": 1.0}
    return Measurement(*place, **bounds, planner=planner, status=status, **costs | fields)


def cells(lines, first):
    table = ([cell.strip() for cell in line.split("|")[1:-1]] for line in lines)
    return next(line for line in table if line[:1] == [first])


def test_table1_averages_over_the_commonly_solved_instances():
    rows = [row("a", "ba", 100), row("b", "ba", 900), row("a", "ppp-sh", 7)]
    lines = table1.report([*rows, row("b", "ppp-sh", None, phase="2")], SETTINGS)
    assert cells(lines, "ba")[3:5] == ["100.00", "3,859.72"]
    assert cells(lines, "ppp-sh")[7:] == ["50.0", "86.5"]
    assert "- ppp-sh: failed in phase 2, 1" in lines


def test_a_bound_s_tightness_counts_only_proved_optima():
    rows = [row("a", "sat", 5), row("b", "sat", 7, lower_bound=7), row("c", "sat", None)]
    assert cells(sweeps.report(rows, SETTINGS), "all")[1:] == ["3", "2", "0", "3.00", "50", "1.00"]


def test_a_sweep_writes_a_csv_a_report_and_a_plot(psmapf, tmp_path):
    flags = ("--instances", 1, "--planners", "ppp-mc", "--jobs", 1, "--out", tmp_path)
    code, out, _ = psmapf("bench", "pivots", *flags)
    assert code == 0 and "Tightness" in out
    assert out.strip() == (tmp_path / "report.md").read_text().strip()
    bounds = rows_in(tmp_path, "pivot_bound", "flow_bound")
    assert len(bounds) == 6 and all(int(pivot) <= int(flow) for pivot, flow in bounds)
    with Image.open(tmp_path / "pivots.png") as plot:
        assert plot.width > 1000


def test_two_jobs_give_what_one_does(bench, tmp_path):
    assert bench()[0] == bench("--jobs", 2, "--out", tmp_path / "other")[0] == 0
    columns = ("case", "checksum", "status", "makespan", "flowtime")
    assert rows_in(tmp_path / "run", *columns) == rows_in(tmp_path / "other", *columns)


def test_resuming_runs_only_a_torn_row_and_a_new_planner(bench, tmp_path):
    bench()
    table = tmp_path / "run" / "results.csv"
    kept = table.read_text().splitlines()[:2]
    table.write_text(table.read_text()[:-9])
    code, out, err = bench("--planners", "ba,ppp-sh", "--json")
    assert (code, json.loads(out)["runs"]) == (0, 4) and "1 runs are done already" in err
    assert table.read_text().splitlines()[:2] == kept


def test_a_crash_is_a_row_and_is_tried_again(bench, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("planners.evaluation.experiments.runner.warm_up", lambda *_: None)
        patch.setattr(planners, "solve", lambda *_, **__: 1 / 0)
        code, _, err = bench()
    assert code == 1 and "ZeroDivisionError" in err
    assert bench()[0] == 0 and rows_in(tmp_path / "run", "status") == [["solved"]] * 2


def test_ctrl_c_keeps_what_is_done_and_reports_it(bench, tmp_path, monkeypatch):
    done = []

    def interrupted(*work):
        if done:
            raise KeyboardInterrupt
        done.append(work)
        return measure.measure(*work)

    monkeypatch.setattr("planners.evaluation.experiments.runner.measure", interrupted)
    assert bench()[0] == 130
    assert "1 of 1 instances" in (tmp_path / "run" / "report.md").read_text()


def test_a_run_is_not_resumed_with_other_settings_or_another_map(bench, tmp_path):
    scenarios.save(scenarios.load_map("empty-48-48"), tmp_path / "empty-48-48.map")
    assert bench("--maps", tmp_path)[0] == 0
    assert "with seed 0, not 1" in bench("--maps", tmp_path, "--seed", 1)[2]
    scenarios.save(scenarios.load_map("empty-24-96"), tmp_path / "empty-48-48.map")
    code, _, err = bench("--maps", tmp_path)
    assert code == 2 and "its map or the release of psmapf has changed" in err


def test_a_folder_takes_one_run_at_a_time(bench, tmp_path):
    with BenchFolder(tmp_path / "run", SETTINGS):
        code, _, err = bench()
    assert code == 2 and "another process is writing" in err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--planners", "ppp-xx"], "planner"),
        (["--only", "paris"], "Table 1 map"),
        (["--maps", "nowhere"], "empty-48-48.map"),
        (["--time-limit", "inf"], "number of seconds"),
    ],
)
def test_bad_flags_are_refused_before_anything_is_written(bench, tmp_path, flags, message):
    code, out, err = bench(*flags)
    assert (code, out) == (2, "") and message in err and not (tmp_path / "run").exists()
