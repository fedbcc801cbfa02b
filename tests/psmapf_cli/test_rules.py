"""The flags for a floor's rules mean the same in every subcommand."""

import json

import pytest

import scenarios


@pytest.fixture(autouse=True)
def train(tmp_path, monkeypatch):
    """Two agents in a row, of which the second must visit the pivot."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "train.txt").write_text("TUPSS\n")


def test_solve_check_and_validate(psmapf):
    rules = ("--service-time", 3, "--no-following")
    solve = ("solve", "train.txt", "--planner", "pibt", "--json")
    assert json.loads(psmapf(*solve, "--out", "plain.json")[1])["makespan"] == 3
    assert json.loads(psmapf(*solve, "--out", "ruled.json", *rules)[1])["makespan"] == 7
    assert psmapf("validate", "train.txt", "ruled.json", *rules)[0] == 0
    code, out, _ = psmapf("validate", "train.txt", "plain.json", *rules, "--json")
    assert code == 1 and {"following", "pivot"} <= {
        v["kind"] for v in json.loads(out)["violations"]
    }


def test_a_full_ring_is_solvable_only_with_following(psmapf, tmp_path):
    (tmp_path / "ring.txt").write_text("T+S U+S\nU+S U+S+P\n")
    assert psmapf("check", "ring.txt", "--no-bounds")[0] == 0
    assert psmapf("check", "ring.txt", "--no-following")[0] == 1


def test_generate_writes_them_and_a_flag_replaces_them(psmapf):
    psmapf("generate", "train.txt", "--service-time", 3, "--no-following", "--out", "a.txt")
    psmapf("generate", "a.txt", "--following", "--out", "b.json")
    assert scenarios.load("b.json").rules == {"service_time": 3, "following": True}
    code, _, err = psmapf("generate", "pods-1-1", "--floor", "--service-time", 3)
    assert code == 2 and "leave out --service-time" in err
