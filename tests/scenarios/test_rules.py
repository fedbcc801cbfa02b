"""A file with a service time or with no following is never read as if it had the paper's rules."""

import json
from dataclasses import replace

import pytest

import scenarios
from psmapf_env import InputError, Plan, check_solvable, sample_instance
from tests.scenarios.samples import GRAPHML, SAMPLES, read, write
from tests.scenarios.test_variants import EXPORTS, WAYS
from tests.worlds import drawn

RULES = {"service_time": 8, "following": False}
LINES = "service_time=8\nfollowing=false\n"
INSTANCE = drawn("Tp.", "ssU", **RULES)


@pytest.mark.parametrize("suffix", [".json", ".txt", ".csv"])
def test_rules_are_saved_and_can_be_replaced(tmp_path, suffix):
    path = tmp_path / f"a{suffix}"
    scenarios.save(INSTANCE, path)
    assert scenarios.load(path) == INSTANCE
    assert scenarios.load(path, service_time=0).rules == {"service_time": 0, "following": False}
    assert scenarios.load(path, service_time=0, following=True).rules == {}


def test_a_service_under_way_is_kept_or_refused(tmp_path):
    serving = replace(INSTANCE, origins=[1, 5], service_done=[3, 0])
    scenarios.save(serving, tmp_path / "a.json")
    assert scenarios.load(tmp_path / "a.json") == serving
    assert scenarios.load(tmp_path / "a.json", service_time=2).service_done.tolist() == [1, 0]
    with pytest.raises(InputError, match="cannot hold a service that is under way"):
        scenarios.save(serving, tmp_path / "a.txt")


@pytest.mark.parametrize("name", SAMPLES)
def test_every_text_format_can_state_them(tmp_path, name):
    content = SAMPLES[name]
    if name.endswith(".json"):
        ruled = json.dumps(json.loads(content) | {"service_time": 8})
    elif name.endswith(".graphml"):
        key = '<key id="t" for="graph" attr.name="service_time"/><graph '
        ruled = content.replace("<graph ", key).replace("<edge", '<data key="t">8</data><edge', 1)
    else:
        ruled = "service_time=8\n" + content
    assert read(tmp_path, name, ruled) == read(tmp_path, name, content).with_rules(service_time=8)


@pytest.mark.parametrize("way", WAYS | EXPORTS)
def test_rules_as_a_spreadsheet_saves_them(tmp_path, way):
    content = (WAYS | EXPORTS)[way]("Service time = 8.0\nFollowing=No\n" + SAMPLES["plan.csv"])
    assert read(tmp_path, "a.csv", content).rules == RULES


def test_whatever_leaves_them_out_says_so(tmp_path, caplog):
    path = write(tmp_path, "a.txt", LINES + "P.S\n..S\n")
    for leave_out in (
        lambda: scenarios.load_floor(path),
        lambda: scenarios.load_map(path),
        lambda: scenarios.load(write(tmp_path, "a.json", '{"map": "a.txt"}'), num_agents=1),
        lambda: sample_instance(INSTANCE.to_dict(), num_agents=1),
        lambda: scenarios.save(INSTANCE, tmp_path / "a.map"),
    ):
        caplog.clear()
        leave_out()
        assert "rules" in caplog.text


@pytest.mark.parametrize("source", ["random-8-8-20", "pods-1-1", "P...S\nT.#.S\n....S\n"])
def test_a_seed_draws_the_same_under_any_rules(source):
    plain = scenarios.load(source, seed=3)
    assert scenarios.load(source, seed=3, **RULES) == plain.with_rules(**RULES)


def test_rules_alone_draw_nothing():
    with pytest.raises(InputError, match="it has no agents"):
        scenarios.load("pods-1-1", **RULES)


def test_what_is_drawn_is_solvable_under_the_rules():
    ring = "PSS\nS#S\nSSS\n"
    for seed in range(10):
        drawn_ = scenarios.load(ring, num_agents=6, well_formed=False, seed=seed, following=False)
        assert check_solvable(drawn_) and not drawn_.following


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.txt", "TPS\nservice_time=-1\n", "line 2: service_time must be a whole number"),
        ("a.txt", "service_time=2.5\nTPS\n", "line 1: service_time must be a whole number"),
        ("a.txt", "following=maybe\nTPS\n", "line 1: following must be true or false"),
        ("a.txt", LINES + LINES + "TPS\n", "line 3: service_time is given twice"),
        ("a.txt", LINES + "TPS\n.?.\n", "line 4: cell 2"),
        ("a.txt", LINES, "rules and nothing else"),
        ("a.json", '{"grid": ["."],\n"following": "false"}', "line 2: following must be"),
        ("a.graphml", GRAPHML.replace('"pivot"', '"following"'), "line 8: .*the whole floor"),
    ],
)
def test_a_wrong_rule_is_told_with_its_line(tmp_path, name, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, name, content)


@pytest.mark.parametrize("suffix", [".json", ".txt"])
def test_a_plan_keeps_its_last_service(tmp_path, suffix):
    instance = replace(drawn("Tps", service_time=3), stations=[1])
    scenarios.save_plan(Plan.from_paths(instance, [[0, 1]]), tmp_path / f"a{suffix}")
    assert scenarios.load_plan(tmp_path / f"a{suffix}", instance).makespan == 4
