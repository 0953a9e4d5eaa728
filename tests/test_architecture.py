"""Imports point one way."""

import ast
import sys

import pytest
from support import ROOT

LAYERS = ["kit", "errors", "storage", "files", "export", "cosim", "studies", "report", "api", "cli"]
"""Each may import those before it."""


def imported(path):
    package = path.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else ()
            yield from (".".join(filter(None, [*base, node.module, alias.name])) for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_one_way(layer):
    allowed = {"files": ["errors", "storage", "files"], "export": ["kit", "errors", "storage", "export"]}.get(
        layer, LAYERS[: LAYERS.index(layer) + 1]
    )
    paths = [*(ROOT / "hess_fmu" / layer).rglob("*.py"), *(ROOT / "hess_fmu").glob(f"{layer}.py")]
    assert paths
    for path in paths:
        used = {name.split(".")[1] for name in imported(path) if name.startswith("hess_fmu.")}
        assert used <= {*allowed, *(() if layer == "kit" else ["__version__"])}, path


def test_components_import_only_the_kit():
    paths = [path for folder in ("fmus", "vehicle") for path in (ROOT / folder).rglob("*.py")]
    assert len(paths) > 20
    for path in paths:
        for name in imported(path):
            if name.startswith("hess_fmu"):
                assert name.startswith("hess_fmu.kit."), path
            elif name.partition(".")[0] not in sys.stdlib_module_names:
                assert "requires" in path.read_text(encoding="utf-8"), path
