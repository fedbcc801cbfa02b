"""The command's advice names its flags, never Python's keywords."""

import re

import pytest

from psmapf_cli.advice import Advice
from tests.scenarios.samples import GRAPHML, SAMPLES, SCEN, write

COLLECT = "collect psmapf/a-v0 --jobs 1"


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("generate empty-4-4 --agents 5 --stations 2", "raise --stations"),
        ("generate empty-4-4 --pivots 0", "raise --pivots or set --tasked 0"),
        ("generate empty-4-4 --agents 16", "pass --any-solvable"),
        ("generate lanes-2-2 --pivots 5", "pass --pivots 2"),
        ("generate lanes-2-2 --agents 50", "lower --agents,"),
        ("generate lanes-2-2 --floor --tasked 1", "leave out --tasked"),
        ("generate empty-4-4 --seed -1", "--seed must be"),
        ("generate gone.scen", "with --map PATH"),
        ("generate loop.graphml", "pass --undirected\n"),
        ("generate maps.yaml", "pass --map-name NAME"),
        ("check loop.graphml", "pass --undirected (with psmapf generate FILE --out"),
        ("solve yard.map", "--agents N and --pivots N (with psmapf generate"),
        ("solve figure1 --time-limit -1", "--time-limit must be seconds, 0 or more, not"),
        ("solve figure1 --planner sat --workers 9999", "--workers 9999 is over"),
        (f"{COLLECT} --layout empty-4-4 --agents 16", "pass --set well_formed=False"),
        (f"{COLLECT} --radius 999", "use --observation global"),
        (f"{COLLECT} --max-steps 0", "--max-steps must be"),
    ],
)
def test_errors_name_flags(psmapf, tmp_path, monkeypatch, line, advice):
    monkeypatch.chdir(tmp_path)
    write(tmp_path, "gone.scen", SCEN.replace("yard", "gone"))
    write(tmp_path, "loop.graphml", GRAPHML.replace('target="bay"', 'target="café"'))
    write(tmp_path, "maps.yaml", SAMPLES["maps.yaml"] + "other: |-\n  ....\n")
    code, _, err = psmapf(*line.split())
    assert code == 2
    assert advice in err
    assert not re.search(r"[a-z]_[a-z]|[a-z]=", re.sub(r"--set \S+", "", err))


def test_warnings_name_flags_and_come_once(psmapf, tmp_path, caplog):
    path = write(tmp_path, "a.txt", ".@@...\n.##...\n......\n")
    assert psmapf("generate", path, "--pivot", "0,0")[0] == 0
    assert caplog.text.count("pass --format pogema for that, or --format drawing") == 1


@pytest.mark.parametrize(
    "message",
    [
        "num_agents.txt: cannot read data/num_agents or time_limit.json",
        "agent 3's key 'num_agents' is \"seed=3\"",
        "unknown setting 'x'; choose from: num_agents, tasked_fraction",
        "the start x=3, y=4 is on a wall; the seed must be new",
    ],
)
def test_names_and_plain_words_stay_as_they_are(message):
    assert Advice("generate")(message) == message


def test_the_advice_on_an_order_log_can_be_typed_as_it_is():
    message = "pass columns={'time': ('Date', 'Time (UTC)')} or time_format='%d/%m/%Y %H:%M'"
    assert Advice("run")(message) == (
        "pass --columns 'time=Date+Time (UTC)' or --time-format '%d/%m/%Y %H:%M'"
    )
