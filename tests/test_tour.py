"""``examples/tour.ipynb`` runs in a real kernel, shows its replays, and learns something."""

import os
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def test_the_tour_runs(tmp_path, monkeypatch):
    nbclient, nbformat, *_ = map(
        pytest.importorskip, ("nbclient", "nbformat", "ipykernel", "torch")
    )
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    tour = nbformat.read(ROOT / "examples" / "tour.ipynb", 4)
    nbclient.execute(tour, cwd=str(tmp_path), timeout=600)
    nbformat.write(tour, tmp_path / "tour.ipynb")

    outputs = [output for cell in tour.cells for output in cell.get("outputs", ())]
    shown = [output["data"] for output in outputs if "data" in output]
    assert ["data-replay" in data["text/html"] for data in shown] == [False, *[True] * 6]
    printed = "".join(output.get("text", "") for output in outputs)
    solved = {name: int(share) for name, share in re.findall(r"(\w+) +solves +(\d+)%", printed)}
    assert solved["random"] < 20 and solved["clone"] >= 80 and solved["expert"] == 100
    for link in re.findall(r"\]\(([^)]+)\)", "".join(cell.source for cell in tour.cells)):
        assert (ROOT / "examples" / link).exists()
