"""Imports point one way, as docs/architecture.md says."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
ABOVE = {"cli", "api", "demonstration", "service", "report", "export", "queries", "pipeline", "catalog"}
FORBIDDEN = {
    "ingest": ABOVE | {"models", "store", "simulation"},
    "models": ABOVE | {"ingest", "store", "simulation"},
    "popstore/store": ABOVE | {"ingest"},
    "popstore/simulation": ABOVE | {"ingest", "models", "store"},
    "popstore/pipeline": ABOVE - {"pipeline", "catalog"},
}


@pytest.mark.parametrize("folder", FORBIDDEN)
def test_a_layer_imports_nothing_above_or_beside_it(folder):
    imported = {
        f"{node.module}.{alias.name}".split(".")[1]
        for path in (ROOT / folder).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("popstore")
        for alias in node.names
    }
    assert "errors" in imported and not imported & FORBIDDEN[folder]
