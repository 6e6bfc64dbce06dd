"""Data flows one way through the packages, as the manual's page on contributing lays them out."""

import ast
import re

from shared_data import ROOT

PACKAGE = ROOT / "cobaya_hybrid"


def levels():
    text = (ROOT / "docs/contributing.md").read_text()
    rows = [
        re.findall(r"`(\w+)(?:/|\.py)`", row.split("|")[1])
        for row in re.findall(r"(?m)^\|.*", text)
    ]
    return {name: level for level, names in enumerate(rows) for name in names}


def test_a_package_imports_only_from_the_rows_above_its_own():
    order, faults = levels(), []
    for path in PACKAGE.glob("*/**/*.py"):
        own = path.relative_to(PACKAGE).parts[0]
        for node in ast.walk(ast.parse(path.read_text())):
            parts = (node.module or "").split(".") if isinstance(node, ast.ImportFrom) else []
            other = parts[1] if parts[:1] == ["cobaya_hybrid"] and len(parts) > 1 else own
            is_late = other != own and order.get(other, -1) >= order[own]
            if is_late or (parts[:1] == ["cobaya"] and order[own] < order["likelihoods"]):
                faults.append(f"{path.name} in {own} imports {node.module}")
    assert not faults
