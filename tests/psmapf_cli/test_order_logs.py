import pytest

import scenarios
from psmapf_cli.dispatching import DISPATCH
from psmapf_cli.order_logs import OrderLog, with_requests
from psmapf_env import InputError


@pytest.mark.parametrize(
    "typed",
    [["time=Tag+Zeit (UTC+1),agent=Regal, neu"], ["time=0+1", "agent=2"]],
)
def test_columns_by_heading_or_by_number(tmp_path, typed):
    path = tmp_path / "a.csv"
    path.write_text("Tag;Zeit (UTC+1);Regal, neu\n4.3.25;08:00;70\n5.3.25;08:00;9\n")
    log = OrderLog(requests=str(path), step_seconds=3600, columns=typed, renumber=True)
    assert with_requests({}, None, log) == {"requests": [(0, 1), (24, 0)]}


def test_a_flag_for_a_log_needs_a_log():
    with pytest.raises(InputError, match=r"--time-format says how.*add --requests"):
        with_requests({}, None, OrderLog(requests=None, time_format="%H"))


@pytest.mark.parametrize(
    ("settings", "env", "warns"),
    [
        ({}, None, True),
        ({}, "PSMAPF-Pods-v0", True),
        ({"instance": scenarios.load("TPS\n...")}, None, True),
        ({"instances": [scenarios.load("UPS\n..."), scenarios.load("TPS\n...")]}, None, True),
        ({"instance": scenarios.load("UPS\n...")}, None, False),
        ({"tasked_fraction": 0}, None, False),
        ({}, "PSMAPF-Lifelong-v0", False),
        ({}, DISPATCH, False),
    ],
)
def test_errands_that_the_log_lacks_get_a_warning(tmp_path, caplog, settings, env, warns):
    (tmp_path / "a.csv").write_text("time,agent\n3,0\n")
    log = OrderLog(requests=str(tmp_path / "a.csv"))
    with_requests(settings, env, log, is_played=False)
    assert not caplog.text
    with_requests(settings, env, log)
    assert ("start tasked" in caplog.text) == warns


def test_a_kind_that_no_pivot_has_is_refused_with_its_row(psmapf, tmp_path):
    (log := tmp_path / "orders.csv").write_text("step,agent,job\n0,0,pick\n3,1,Pack\n5,0,Pack\n")
    flags = ("--requests", log, "--columns", "time=step,agent=agent,kind=job")
    code, _, errors = psmapf("run", "--env", "PSMAPF-Tiny-v0", "--pivot-kinds", "pick", *flags)
    assert code == 2 and "row 3 names the kind 'Pack'" in errors
