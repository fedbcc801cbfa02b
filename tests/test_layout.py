import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
MAY_IMPORT = {
    "psmapf_env": set(),
    "scenarios": {"psmapf_env"},
    "planners": {"psmapf_env"},
    "psmapf_cli": {"psmapf_env", "scenarios", "planners"},
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_imports_go_one_way(package):
    used = {name.split(".")[0] for path in (ROOT / package).rglob("*.py") for name in imports(path)}
    assert used & set(MAY_IMPORT) - {package} == MAY_IMPORT[package]


def test_the_validator_shares_nothing_with_the_step():
    used = set(imports(ROOT / "psmapf_env/problem/validator.py"))
    assert used and not any(name.startswith("psmapf_env.world") for name in used)
