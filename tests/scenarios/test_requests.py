import pytest
from hypothesis import given

import scenarios
from psmapf_env import InputError
from tests.scenarios.samples import write
from tests.scenarios.test_mutations import EDITS, SEEDED, mutated
from tests.scenarios.test_variants import EXPORTS, WAYS

CLEAN = "time,agent\n3,17\n3,40\n9,17\n"
ROWS = CLEAN.partition("\n")[2]
REQUESTS = [(3, 17), (3, 40), (9, 17)]


@pytest.mark.parametrize("way", WAYS | EXPORTS)
def test_requests_as_a_spreadsheet_saves_them(tmp_path, way):
    for clean in (CLEAN, ROWS):
        path = write(tmp_path, "a.csv", (WAYS | EXPORTS)[way](clean))
        assert scenarios.load_requests(path) == REQUESTS


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("Agent ID,Time (steps)\n17,3\n40,3\n17,9\n", ""),
        ("time;agent\n3,00;17,00\n3,00;40,00\n9,00;17,00\n", ""),
        ("3,0;17,0\n3,0;40,0\n9,0;17,0\n", ""),
        (",time,agent\n0,3.0,17\n1,3.0,40\n2,9.0,17\n", ""),
        (CLEAN.replace(",", " "), ""),
        (CLEAN.replace("9,", "time,agent\n9,"), ""),
        ("Monday's orders,\n,\n" + CLEAN, "line 3: not using what is above"),
        (
            "time,note,agent\n3,café,17\n3,,40\n9,,17\n".encode("cp1252"),
            "not using the columns 'note'",
        ),
    ],
)
def test_other_spellings(tmp_path, caplog, content, warning):
    assert scenarios.load_requests(write(tmp_path, "a.csv", content)) == REQUESTS
    assert warning in caplog.text if warning else not caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "-1,2\n", "line 5: the time must be a whole number, 0 or more, not '-1'"),
        (CLEAN + "2.5,2\n", "line 5: the time must be a whole number"),
        (CLEAN + "4,Total\n", "line 5: the agent must be a whole number"),
        (CLEAN + "1.000,2\n", "line 5: the time 1.000 may have decimals or a thousands"),
        ("time;agent\n3;1\n1,200;2\n", "line 3: the time 1,200 may have decimals"),
        (CLEAN + "08:30,2\n", "line 5: the time must be a whole number"),
        (CLEAN + "4,\n", "line 5: the agent must be a whole number"),
        (CLEAN + "4\n", "line 5: this row has 1 fields under 2 headings"),
        (CLEAN + "1,000,2\n", "line 5: this row has 3 fields"),
        (CLEAN + "4,41\n", "line 5: there is no agent 41; they are 0 to 40"),
        ("when,who\n" + ROWS, "line 1: .*'when', 'who'; name the two columns"),
        ("0,3,17\n", "line 1: .*name the two columns by heading, or by number"),
        ("t,time,agent\n0,3,17\n", "line 1: each of .* may be the time"),
        (b"PK\x03\x04", "save the sheet as CSV"),
    ],
)
def test_a_fault_is_told_with_its_line(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        scenarios.load_requests(write(tmp_path, "a.csv", content), num_agents=41)


@pytest.mark.parametrize("time", ['"1,200"', "1\xa0200", "1'200", "1.2E+03"])
def test_a_time_in_thousands(tmp_path, time):
    path = write(tmp_path, "a.csv", f"{CLEAN}{time},5\n")
    assert scenarios.load_requests(path) == [*REQUESTS, (1200, 5)]


@SEEDED
@given(edits=EDITS)
def test_a_damaged_file_gives_requests_or_our_own_error(tmp_path_factory, edits):
    path = write(tmp_path_factory.getbasetemp(), "damaged.csv", mutated(CLEAN, edits))
    try:
        assert all(time >= 0 and agent >= 0 for time, agent in scenarios.load_requests(path))
    except InputError as error:
        assert str(error).startswith(str(path))
        assert str(error).isprintable()


@pytest.mark.parametrize("heading", ["kind", "Task Type", "order_type", "Activity", "Zone"])
def test_a_column_that_may_hold_kinds_is_not_left_out_in_silence(tmp_path, caplog, heading):
    path = write(tmp_path, "a.csv", f"when,who,{heading}\n3,17,pick\n")
    assert scenarios.load_requests(path, columns={"time": "when", "agent": "who"}) == [(3, 17)]
    assert f"pass columns={{'kind': '{heading}'}}" in caplog.text
