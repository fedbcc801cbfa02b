"""Every ``python`` block of the manual runs, and every ``psmapf`` line in an ``sh`` block."""

import inspect
import re
import runpy
import shlex
from pathlib import Path

import pytest

import planners
import psmapf_env
import scenarios

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=lambda page: page.name
)
def test_examples_run(page, psmapf, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for language, text in BLOCK.findall(page.read_text()):
        if language == "python":
            exec(compile(text, str(page), "exec"), namespace)
            continue
        for line in text.replace("\\\n", " ").splitlines():
            if line.startswith("psmapf "):
                code, _, errors = psmapf(*shlex.split(line, comments=True)[1:])
                assert code == 0, f"{line}\n{errors}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text()):
        file, _, anchor = target.partition("#")
        path = page.parent / file if file else page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w\- ]", "", t.lower()).replace(" ", "-") for t in titles}


def test_the_reference_is_what_the_code_says():
    script = runpy.run_path(str(ROOT / "docs/reference/api.py"))
    assert script["PAGE"].read_text() == script["page"](), "run python docs/reference/api.py"


def test_the_reference_has_every_class_that_a_public_function_gives():
    """A policy is only called, so its class has nothing to list."""
    listed = set(re.findall(r"^\| `(\w+)", (ROOT / "docs/reference/api.md").read_text(), re.M))
    given = {"Score"}  # an Evaluation holds them
    for package in (psmapf_env, scenarios, planners):
        for name in package.__all__:
            function = getattr(package, name)
            if inspect.isfunction(function) and not name.endswith(("_policy", "_rule")):
                given |= set(re.findall(r"\b[A-Z]\w+", str(function.__annotations__["return"])))
    assert {"Evaluation", "Episode", "Summary"} < given
    assert given - listed <= {"None", "Any", "Path"}


def test_the_readme_lists_every_page():
    manual = PAGES[0].read_text().split("## Manual")[1]
    assert {ROOT / link for link in re.findall(r"\((docs/[^)]+)\)", manual)} == set(PAGES[1:])


def test_the_troubleshooting_page_quotes_real_messages():
    """Numbers and names vary, so any three words in a row will do."""
    packages = ("psmapf_env", "planners", "scenarios")
    source = "".join(file.read_text() for each in packages for file in (ROOT / each).rglob("*.py"))
    source = re.sub(r'"\s+f?"', "", source)
    page = (ROOT / "docs/guides/troubleshooting.md").read_text()
    quotes = re.findall(r"^\| `([^`]+)` \|", page, re.MULTILINE)
    assert len(quotes) > 12
    for quote in quotes:
        words = quote.split()
        runs = [" ".join(words[start : start + 3]) for start in range(max(1, len(words) - 2))]
        assert any(run in source for run in runs), quote
