"""The manual's ``py`` blocks, which need libraries that the other ``python`` blocks do not."""

import re
from pathlib import Path

import pytest

PAGE = Path(__file__).parents[2] / "docs/reference/trainers.md"
NEEDS = {
    "Stable-Baselines3": ["stable_baselines3"],
    "TorchRL": ["torchrl", "pettingzoo"],
    "SuperSuit": ["supersuit", "stable_baselines3"],
    "Tianshou": ["tianshou"],
    "Minari": ["jax"],
}
SECTIONS = dict(re.findall(r"^## ([^\n]*)\n(.*?)(?=^## |\Z)", PAGE.read_text(), re.M | re.S))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("title", [title for title in SECTIONS if "```py\n" in SECTIONS[title]])
def test_the_example_runs(title):
    for module in NEEDS[title]:
        pytest.importorskip(module)
    (block,) = re.findall(r"^```py\n(.*?)^```", SECTIONS[title], re.M | re.S)
    exec(compile(block, str(PAGE), "exec"), {})
