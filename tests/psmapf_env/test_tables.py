import csv

from psmapf_env.tables import read_csv, write_csv

FORMULAS = ["=1+1", "+A1", "-1+1", "@SUM(A1)", " =1", "\t1", "'=1+1", "''-a"]
PLAIN = ["a=b", "'quoted'", "'", "-1", 'a,"b"\nc', "é", ""]


def test_text_is_never_a_formula_and_reads_back(tmp_path):
    rows = [{"=name": text, "cost": -1.5} for text in FORMULAS + PLAIN]
    write_csv(tmp_path / "a.csv", rows)
    with (tmp_path / "a.csv").open(encoding="utf-8", newline="") as file:
        headings, *written = csv.reader(file)
    assert headings == ["'=name", "cost"]
    assert written == [[text, "-1.5"] for text in [f"'{each}" for each in FORMULAS] + PLAIN]
    assert read_csv(tmp_path / "a.csv") == [row | {"cost": "-1.5"} for row in rows]


def test_a_missing_value_is_an_empty_cell(tmp_path):
    write_csv(tmp_path / "a.csv", [{"a": None}, {"b": 2}])
    assert (tmp_path / "a.csv").read_text() == "a,b\n,\n,2\n"
