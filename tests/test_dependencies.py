"""``pyproject.toml`` declares whatever we import, even if another package would bring it."""

import ast
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
PACKAGES = ("psmapf_env", "scenarios", "planners", "psmapf_cli")
OURS = {*PACKAGES, "tests", "benchmarks", "examples", "docs"}
DISTRIBUTIONS = {
    "PIL": "pillow",
    "pygame": "pygame-ce",
    "yaml": "pyyaml",
}
"""For the modules that are not named after theirs."""
FOR_USERS = ("dask", "pettingzoo", "plots", "video", "torch", "sb3")


def declared(*extras, requirements=PROJECT["dependencies"]):
    """The distributions that an install with these extras asks for by name."""
    names = set()
    for extra in extras:
        names |= declared(requirements=PROJECT["optional-dependencies"][extra])
    for requirement in map(Requirement, requirements):
        is_ours = requirement.name == PROJECT["name"]
        names |= declared(*requirement.extras) if is_ours else {requirement.name}
    return names


def needed(path, at_once=False):
    """The distributions that a file imports. ``at_once`` keeps those that loading it needs."""
    tree = ast.parse(path.read_text(encoding="utf-8"))
    for node in tree.body if at_once else ast.walk(tree):
        if at_once and "importorskip" in ast.dump(node):
            return
        if isinstance(node, ast.Import | ast.ImportFrom):
            whole = (
                [node.module] if isinstance(node, ast.ImportFrom) else [a.name for a in node.names]
            )
            for module in {name.split(".")[0] for name in whole} - OURS - sys.stdlib_module_names:
                yield DISTRIBUTIONS.get(module, module.replace("_", "-"))


def undeclared(folder, allowed, at_once=False):
    paths = list((ROOT / folder).rglob("*.py"))
    if folder == "examples":  # they import each other
        allowed = allowed | {path.stem.replace("_", "-") for path in paths}
    return {name: path for path in paths for name in needed(path, at_once) if name not in allowed}


@pytest.mark.parametrize("folder", [*PACKAGES, "examples"])
def test_the_product_imports_only_what_a_user_can_install_with_it(folder):
    assert undeclared(folder, declared(*FOR_USERS)) == {}


def test_the_tests_import_only_what_is_declared():
    assert undeclared("tests", declared("test", "browser", "trainers")) == {}


def test_the_test_extra_is_enough_to_collect_the_tests():
    assert undeclared("tests", declared("test"), at_once=True) == {}


def test_an_intel_mac_gets_the_last_numba_that_has_wheels_for_it():
    mac = {"sys_platform": "darwin", "platform_machine": "x86_64"}
    wanted = [each for each in map(Requirement, PROJECT["dependencies"]) if each.name == "numba"]
    limits = [each.specifier for each in wanted if not each.marker or each.marker.evaluate(mac)]
    allowed = [v for v in ("0.62.1", "0.63.0") if all(v in limit for limit in limits)]
    assert allowed == ["0.62.1"]
