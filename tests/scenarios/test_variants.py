"""Files as people, Windows and spreadsheets save them give the same instance as the clean file."""

import unicodedata

import numpy as np
import pytest

import scenarios
from tests.scenarios.samples import GRAPHML, MAP, PLANS, SAMPLES, SCEN, read, write
from tests.worlds import drawn

WAYS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-le"),
    "UTF-16 big-endian": lambda text: text.encode("utf-16-be"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CRLF twice over": lambda text: text.replace("\n", "\r\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "trailing spaces": lambda text: text.replace("\n", " \t\n"),
    "blank lines": lambda text: "\n \n" + text.replace("\n", "\n\n") + "\n",
    "indented": lambda text: "  " + text.replace("\n", "\n  "),
    "no last newline": str.rstrip,
    "spaces for tabs": lambda text: text.replace("\t", "   "),
    "Ctrl-Z": lambda text: text + "\x1a",
    "code fence": lambda text: f"```text\n{text}```\n",
    "accents apart": lambda text: unicodedata.normalize("NFD", text),
}


@pytest.mark.parametrize("way", WAYS)
def test_every_format_in_every_way(tmp_path, way):
    for name, clean in SAMPLES.items():
        assert read(tmp_path, name, WAYS[way](clean)) == read(tmp_path, name, clean), name
    for name, clean in PLANS.items():
        plan = scenarios.load_plan(write(tmp_path, name, WAYS[way](clean)), drawn("UssU"))
        assert plan.paths.tolist() == [[0, 1], [3, 2]], name


@pytest.mark.parametrize("name", SAMPLES)
def test_the_suffix_may_be_in_capitals_or_have_txt_after_it(tmp_path, name):
    clean = read(tmp_path, name, SAMPLES[name])
    for other in (name.upper(), f"{name}.txt"):
        assert read(tmp_path, other, SAMPLES[name]) == clean


EXPORTS = {
    "semicolons": lambda text: text.replace(",", ";"),
    "tabs": lambda text: text.replace(",", "\t"),
    "spaces after commas": lambda text: text.replace(",", " , "),
    "sep line": lambda text: "sep=;\n" + text.replace(",", ";"),
    "quotes": lambda text: '"' + text.replace(",", '","').replace("\n", '"\n"')[:-1],
    "trailing separators": lambda text: text.replace("\n", ",,\n"),
    "rows of separators": lambda text: ",,,\n" + text + ",,,\n,,,\n",
    "starts in column B": lambda text: "," + text.replace("\n", "\n,")[:-1],
}


@pytest.mark.parametrize("export", EXPORTS)
@pytest.mark.parametrize("name", ["plan.csv", "blanks.csv", "edges.csv"])
def test_spreadsheet_exports(tmp_path, name, export):
    clean = SAMPLES[name]
    assert read(tmp_path, name, EXPORTS[export](clean)) == read(tmp_path, name, clean)


@pytest.mark.parametrize("export", sorted(EXPORTS.keys() - {"sep line"}))
def test_a_visualizer_plan_that_went_through_a_spreadsheet(tmp_path, export):
    path = write(tmp_path, "steps.txt", EXPORTS[export](PLANS["steps.txt"]))
    assert scenarios.load_plan(path, drawn("UssU")).paths.tolist() == [[0, 1], [3, 2]]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.map", MAP.replace("type octile\n", "")),
        ("a.map", MAP.replace("map\n", "")),
        ("a.map", "WIDTH\t5\nHeight: 3\nType octile\nMAP\n" + MAP.partition("map\n")[2]),
        ("a.map", MAP.replace(" ", ";")),
        ("a.map", MAP.replace("\n", ",,\n") + ",,\n"),
        ("a.map", '"' + MAP.replace("\n", '"\n"')[:-1]),
        ("a.map", MAP.replace(".", ".;").replace("@", "@;").replace("T", "T;")),
        ("a.scen", SCEN.replace("version 1", "Version 1.0")),
        ("a.scen", SCEN.replace("\t5\t3", "\t5,00\t3,00").replace("5.4", "5,4")),
        ("a.scen", SCEN.replace("version 1\n", "")),
        ("a.scen", SCEN.replace("\t", ",")),
        ("a.scen", SCEN.replace("\t", ";").replace("5.4", "5,4").replace("n 1", "n 1;;;;;;;;")),
        ("a.scen", SCEN.replace("yard.map", "C:\\My Maps\\yard.map")),
        ("a.scen", SCEN.replace("yard.map", "/gone/yard.map")),
        ("a.json", SAMPLES["a.json"].replace("[0, 2]", "[0.0, 2.0]")),
        ("art.txt", SAMPLES["art.txt"].lower().replace("#", "@")),
        ("art.txt", " ".join(SAMPLES["art.txt"])),
        ("a.edges", "# a comment\n" + SAMPLES["a.edges"].replace("\n", " {}\n").replace("\t", " ")),
        ("a.edges", SAMPLES["a.edges"].replace("\t", ".0;").replace("\n", ";1\n")),
        ("a.edges", SAMPLES["a.edges"].replace("\t", " ", 1)),
        ("edges.csv", "Target,SOURCE\nplaza,gate\ncafé,plaza\ngate,café\nlab,café\n"),
        ("a.cnf", 'p;cnf;3;2\n"1";"-2";"3";"0"\n-1;2;0;\n;;;\n'),
        ("a.graphml", GRAPHML.replace("UTF-8", "windows-1252").encode("cp1252")),
        ("a.graphml", GRAPHML.replace("true", " True ").replace('"pivot"', '"Pivot"')),
    ],
)
def test_other_spellings(tmp_path, name, content):
    assert read(tmp_path, name, content) == read(tmp_path, name, SAMPLES[name])


@pytest.mark.parametrize("delimiter", [",", " ", "\t", ";"])
@pytest.mark.parametrize("number", ["%.18e", "%d", "%.1f", "%f"])
def test_what_numpy_saves(tmp_path, delimiter, number):
    np.savetxt(tmp_path / "a.csv", [[0, 1, 0], [0, 0, 0]], number, delimiter)
    assert scenarios.load_map(tmp_path / "a.csv").to_dict() == {"grid": [".@.", "..."]}
    np.savetxt(tmp_path / "a.edges", [[0, 12], [12, 345]], number, delimiter)
    assert scenarios.load_map(tmp_path / "a.edges").to_dict()["edges"] == [[0, 12], [12, 345]]


def test_an_edge_list_s_first_heading_may_be_one_of_a_map_s(tmp_path):
    path = write(tmp_path, "a.csv", "Type,Source,Target\nUndirected,a,b\n")
    assert scenarios.load_map(path).to_dict()["edges"] == [["a", "b"]]
