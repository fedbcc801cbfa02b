"""Anything wrong or ambiguous gets the file, the line, the cause and the fix."""

import os
import re
import tracemalloc

import pytest

import scenarios
from psmapf_env import InputError
from psmapf_env.problem.limits import MAX_FILE_BYTES
from tests.scenarios.samples import (
    GRAPHML,
    KIVA,
    LORR,
    MAP,
    MATRIX,
    PLANS,
    SAMPLES,
    SCEN,
    TSWAP,
    read,
    write,
)
from tests.worlds import drawn

JSON = """{"format": "psmapf-instance",
 "version": 1,
 "grid": ["....",
          ".@.."],
 "pivots": [[0, 3]],
 "stations": [[1, 0],
              [1, 2]],
 "agents": [{"origin": [0, 0], "tasked": true},
            {"origin": [0, 1], "tasked": false}]}
"""
EXCHANGED = "version 1\n0 yard.map 5 3 0 0 1 4 5\n0 yard.map 5 3 0 4 2 0 6\n"

FAULTS = [
    ("a.json", JSON[:-30], 9, "cut short"),
    ("a.json", JSON.replace('"pivots"', '"pivtos"'), 5, "did you mean 'pivots'"),
    ("a.json", JSON.replace('"tasked": false', '"taskd": false'), 9, "did you mean 'tasked'"),
    ("a.json", JSON.replace("false", '"false"'), 9, "true or false, unquoted"),
    ("a.json", JSON.replace("false", "False"), 9, "lower case"),
    ("a.json", JSON.replace('"version": 1', '"version": 4'), 2, "version 4.*upgrade"),
    ("a.json", JSON.replace('".@.."', '".@."'), 4, "row 1 has 3 cells"),
    ("a.json", JSON.replace("[0, 3]", "[3, 0]"), 5, "exchanged"),
    ("a.json", JSON.replace("[1, 2]", "[1, 1]"), 7, "station 1 .* on a wall"),
    ("a.json", JSON.replace("[0, 1]", "[0, 0]"), 9, "agents 0 and 1 are both at"),
    ("a.json", JSON.replace("[1, 2]]", "[1, 2],]"), 7, "remove the comma"),
    ("a.json", JSON.replace('"stations"', '"pivots"'), 6, "'pivots' is given twice"),
    ("a.json", JSON.replace("[0, 3]", f"[0, {'3' * 5000}]"), 5, "too long"),
    ("a.json", JSON.replace('"version": 1', '"map": "yard.map"'), 2, "each give the floor"),
    ("a.json", JSON + JSON, 10, "one JSON object"),
    ("a.json", '{\n"map": "gone.map"}', 2, "no map 'gone.map' beside"),
    ("a.json", '{\n"map": "a.json"}', 2, "names a map in its turn"),
    ("a.json", '{\n"grid":' + "[" * 100_000, 2, "nest over the limit"),
    ("a.json", PLANS["plan.json"], 1, "'psmapf-instance' is needed"),
    ("a.map", MAP[:-6], 6, "cut short: it has 2 of its 3 rows"),
    ("a.map", MAP[:-3], 7, "cut short"),
    ("a.map", MAP + ".....\n", 8, "more rows than the height"),
    ("a.map", MAP.replace(".@T..", ".@T."), 6, "4 cells, but the width is 5"),
    ("a.map", MAP.replace("T", "#"), 6, "column 2 is '#'"),
    ("a.map", MAP.replace("t 3", "t 5").replace("h 5", "h 3"), 4, "exchange height and width"),
    ("a.map", MAP.replace("height", "heigth"), 2, "did you mean 'height'"),
    ("a.map", MAP.replace("3", "three"), 2, "whole number"),
    ("a.map", MAP.replace("width 5\n", ""), 3, "'width 32'"),
    ("a.scen", EXCHANGED, 2, "x and y exchanged"),
    ("a.scen", SCEN.replace("3\t2\t1\t0", "1\t1\t1\t0"), 4, "x=1, y=1 is on a wall.*move it"),
    ("a.scen", SCEN.replace("3\t2\t1\t0", "0\t0\t1\t0"), 4, "also that of line 2"),
    ("a.scen", SCEN.replace("5\t3", "3\t5"), 2, "exchange them"),
    ("a.scen", SCEN[:-15], 4, "cut short"),
    ("a.scen", SCEN.replace("version 1", "version 2"), 1, "not a version that we read"),
    ("a.scen", SCEN.replace("yard", "gone"), 2, "no map 'gone.map'.*map_file="),
    ("a.scen", SCEN + "0 b.map 5 3 2 0 2 2 1\n", 5, "one map to a file"),
    ("a.scen", "Run 7\n" + SCEN, 1, "remove titles"),
    ("a.txt", "#####\n#T S#\n#####\n", 1, "write '.' for a free cell"),
    ("a.txt", "T.P\n..\n..S\n", 2, "2 cells, but others have 3"),
    ("a.txt", "T.P\n.?S\n", 2, r"cell 2 of this row is '\?'"),
    ("a.txt", "..T\n.@.\n", 1, "if it means a tree"),
    ("a.txt", "T0 S P\nT0 S .\n", 2, "each number from 0 to 1 once"),
    ("a.txt", "T+U S P\n", 1, "'T\\+U'"),
    ("a.csv", "Dock 4\nT,P,S\n.,.,.\n", 1, "remove any title"),
    ("a.csv", "T,P,S\n.,.\n.,.,.\n", 2, "2 cells, but others have 3"),
    ("a.csv", "T,,S\n,P,\n,,\n", 3, "last row is empty, so it may be floor"),
    ("a.csv", "T,.,S\n,,\n.,P,.\n", 2, "this row is empty"),
    ("a.csv", "Links\nsource,target\na,b\n", 1, "headings are on line 2"),
    ("a.edges", "a b\nb\n", 2, "two vertices"),
    ("a.edges", "a b\nb c 2.5\n", 2, "remove weights"),
    ("a.edges", "a b\nb b\n", 2, "to itself"),
    ("a.edges", "1,2\n#REF!,2\n", 2, "spreadsheet's error"),
    ("a.edges", "1,2\n2,1.23457E+11\n", 2, "has rounded"),
    ("a.edges", "tail head\n1 2\n2 3\n", 1, "headings"),
    ("a.edges", "a b\nb café\n".encode("cp1252"), 2, "save the file as UTF-8"),
    ("a.edges", "a b\nb c\0\n", 2, "zero byte"),
    ("a.graphml", GRAPHML[:-40], 11, "cut short"),
    ("a.graphml", "\n\n" + GRAPHML.replace('target="bay"', 'target="by"'), 13, "'by'"),
    ("a.graphml", GRAPHML.replace('id="bay"', 'id="gate"'), 9, "listed twice"),
    ("a.graphml", GRAPHML.replace("undirected", "directed"), 10, "one-way"),
    ("a.graphml", GRAPHML.replace(">tasked", ">taskd"), 7, "did you mean 'tasked'"),
    ("a.graphml", '<!DOCTYPE g [\n<!ENTITY a "b">]><graphml/>', 2, "entities are not read"),
    ("a.graphml", "<graphml>" + "<a>" * 1000, 1, "over the limit"),
    ("lorr.map", LORR.replace(".S@", ".S#"), 6, "cell 3 .* the League of Robot Runners"),
    ("kiva.map", KIVA[:-7], 6, "cut short: it has 2 of its 3 rows"),
    ("kiva.map", KIVA[:6], 1, "cut short"),
    ("kiva.map", KIVA.replace("3,6", "6,3"), 1, "exchange height and width"),
    ("kiva.map", KIVA.replace("3,6", "9000,9000"), 1, "over the limit"),
    ("kiva.map", KIVA.replace("100\n", ""), 4, "time limit must be a whole number"),
    ("kiva.map", KIVA.replace("@@", "@?"), 6, "cell 5 .* the marks of RHCR"),
    ("a.map", SAMPLES["optimised.map"].replace("w\n.", "w\n?"), 6, "the optimised layouts"),
    ("a.json", SAMPLES["layout.json"].replace("..e@", ".e@"), 2, "6 cells"),
    ("a.json", '{"layout": "pods-4-4"}', 1, "layout must be a list"),
    ("a.txt", TSWAP.replace("s=2", "s=4"), 2, "says 4 agents, but 3 are listed"),
    ("a.txt", TSWAP.replace("3,1", "1,1"), 6, "goal x=1, y=1 is on a wall"),
    ("a.txt", TSWAP[:-3], 7, "expected key=value, or start x"),
    ("a.txt", TSWAP.replace("m=0", "m=1"), None, "give the map 'yard.map' itself"),
    ("a.txt", "@@.$\n@#!\n....\n", 2, "3 cells, but others have 4"),
    ("a.txt", "@@.$\n@#?!\n", 2, "cell 3 .* the marks of POGEMA"),
    ("a.txt", "a.A\n.a.\n", 2, "2 of 'a' and 1 of 'A'"),
    ("a.txt", ".xx.\ng..o\n", 2, "cell 4 .* the marks of RWARE"),
    ("a.yaml", "a: |-\n  ..#\n  .?.\n", 3, "cell 2 .* the marks of POGEMA"),
    ("a.yaml", "a: |-\n  ..#\n ...\n", 3, "not YAML.*indented alike"),
    ("a.yaml", "a: |-\n  ...\na: |-\n  ...\n", 3, "'a' is given twice"),
    ("a.yaml", "a: |-\n  ...\nb: |-\n  ...\n", None, "2 maps.*map_name=.*'a', 'b'"),
    ("a.yaml", "a: |-\n  ...\nb: " + "[" * 100_000, 3, "(expected a map here|not YAML)"),
    ("a.yaml", "a: |-\n", 1, "no rows"),
    ("a.csv", MATRIX.replace("b,1,0,1", "b,1,0,2.5"), 3, "write 1 or 0"),
    ("a.csv", MATRIX.replace("c,0,1", "c,0,0"), 3, "from 'b' to 'c' is one-way.*undirected=True"),
    ("a.xlsx", b"PK\x03\x04\x14\0", None, "save the sheet as CSV"),
    ("a.map", "\n<!DOCTYPE html>\n<html>", None, "a web page"),
    ("a.map", " \n", None, "empty"),
]


@pytest.mark.parametrize(("name", "content", "line", "cause"), FAULTS, ids=range(len(FAULTS)))
def test_a_fault_is_told_with_its_file_and_line(tmp_path, name, content, line, cause):
    place = re.escape(f"{tmp_path / name}{f', line {line}' if line else ''}: ")
    with pytest.raises(InputError, match=f"^{place}.*{cause}"):
        read(tmp_path, name, content)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("plan.json", PLANS["plan.json"].replace("[0, 2]", "[0, 9]"), "line 3: agent 1.*outside"),
        ("steps.txt", PLANS["steps.txt"].replace("(2,", "(0 2,"), "line 2: expected 1:"),
        ("arrows.txt", PLANS["arrows.txt"][:-5], "line 2: expected Agent 1: .*cut short"),
        ("arrows.txt", PLANS["arrows.txt"].replace("t 1", "t 2"), "line 2: .*1 is next"),
        ("steps.txt", "solved=0\nsolution=\n", "did the solver find a plan"),
        ("steps.txt", PLANS["steps.txt"][:-4], "line 2: .*cut short"),
        ("steps.txt", PLANS["steps.txt"][:-7], "line 2: there are 1 agents"),
        ("steps.txt", PLANS["steps.txt"].replace("1:", "2:"), "line 2: .*time 1 is next"),
    ],
)
def test_a_fault_in_a_plan(tmp_path, name, content, message):
    with pytest.raises(InputError, match=message):
        scenarios.load_plan(write(tmp_path, name, content), drawn("UssU"))


@pytest.mark.parametrize(
    ("name", "content", "warning"),
    [
        ("a.csv", "source,target,weight\na,b,3\n", "not using the columns 'weight'"),
        ("a.csv", "0,1,0\n1,0,1\n0,1,0\n", "adjacency matrix; pass format='adjacency'"),
        ("a.csv", "1,1,0\n1,1,1\n0,1,1\n", "adjacency matrix; pass format='adjacency'"),
        ("a.txt", ".@@.\n.##.\n", "in POGEMA's maps @ is floor.*format='pogema'"),
        (
            "a.txt",
            "w.S@S.w\n.......\n..S@S..\n",
            "w is read as a wall, but it may be a workstation",
        ),
        ("a.csv", "W,.,S\n.,.,S\n", "may be a workstation; write P"),
        ("a.txt", "P.xx#\n..SS#\n", "in RWARE's maps it is a shelf"),
        ("a.txt", "P@@.\n.##.\n", "in POGEMA's maps @ is floor.*write S"),
        ("a.json", '{"layout": ["we"], "weights": [2]}', "not its 'weights'"),
        ("a.edges", "4 3\n1 2\n2 3\n3 4\n", "line 1: .*the numbers of vertices and edges"),
        ("a.csv", "1,2\n2,3\n7,9\n", "are these coordinates"),
        ("kiva.map", KIVA.replace("2\n2", "2\n3"), "line 3: this line says 3, but 2 cells are 'r'"),
        ("a.txt", "P.S\n..S\n", "leaving out its 1 pivot and 2 stations"),
        ("a.edges", "tail head\na b\nb c\n", "touches no other edge"),
        ("a.edges", "1 2\n2 3\n3 n/a\n", "line 3: most vertices are numbers"),
        ("a.edges", "gate bay\nbay Gate\n", "line 2: .*differ only in case"),
        ("a.edges", "gate bay\nbay\u200b dock\n", "line 2: .*characters that do not show"),
        ("a.graphml", GRAPHML.replace('"pivot"', '"pivots"'), "not the attributes 'pivots'"),
    ],
)
def test_what_is_left_out_or_doubtful_is_told(tmp_path, caplog, name, content, warning):
    scenarios.load_map(write(tmp_path, name, content))
    assert re.search(warning, caplog.text)


def test_clean_files_give_no_warning(tmp_path, caplog):
    for name, content in SAMPLES.items():
        read(tmp_path, name, content)
    assert str(tmp_path) not in caplog.text


def test_oversized_input_is_refused_before_it_is_allocated(tmp_path):
    huge = write(tmp_path, "huge.json", "{")
    os.truncate(huge, MAX_FILE_BYTES + 1)
    claimed = write(tmp_path, "claimed.map", "height 900000\nwidth 900000\nmap\n.\n")
    tracemalloc.start()
    try:
        for source in (huge, claimed, "empty-900000-900000"):
            with pytest.raises(InputError, match="over the limit"):
                scenarios.load_map(source)
        assert tracemalloc.get_traced_memory()[1] < 5_000_000
    finally:
        tracemalloc.stop()


def test_a_matrix_of_distances_is_named_as_one():
    with pytest.raises(InputError, match="matrix of distances or weights"):
        scenarios.load_floor("0,2.5,0\n2.5,0,1\n0,1,0\n")
