import re
from pathlib import Path

import pytest

PAGE = Path(__file__).parents[2] / "docs/guides/walkthrough.md"


def test_the_page_goes_from_a_dataset_to_a_table_and_a_figure(tmp_path, monkeypatch):
    pytest.importorskip("torch")
    monkeypatch.chdir(tmp_path)
    (block,) = re.findall(r"^```py\n(.*?)^```", PAGE.read_text(), re.M | re.S)
    assert len(block.splitlines()) < 60
    exec(compile(block, str(PAGE), "exec"), names := {})
    assert names["ours"].runs == 3 and names["ours"].success_rate > 0.5
    assert "GRU, shield & central, guided" in (tmp_path / "results/table.tex").read_text()
    assert (tmp_path / "results/plot.pdf").read_bytes().startswith(b"%PDF")
