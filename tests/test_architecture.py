"""Imports point one way, and the public names are what the manual says."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import smp

ROOT = Path(__file__).parent.parent
# Each layer may import from itself and from those before it.
LAYERS = ["version", "errors", "arrays", "progress", "files", "parallel", "results", "numerics", "laws", "model"]
LAYERS += ["simulation", "solvers", "formulas", "studies", "exchange", "views", "cli", "__main__"]
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "smp").rglob("*.py")
}


def imports(module):
    found = set()
    for node in ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{module} has a relative import"
            found |= {full if (full := f"{node.module}.{name.name}") in MODULES else node.module for name in node.names}
        elif isinstance(node, ast.Import):
            found |= {name.name for name in node.names}
    return found & MODULES.keys()


GRAPH = {module: imports(module) for module in MODULES if module != "smp"}


def layer(module):
    return module.split(".")[1]


def test_imports_point_one_way():
    for module, used in GRAPH.items():
        assert "smp" not in used or layer(module) == "cli", f"{module} imports the public interface"
        for other in used - {"smp"}:
            assert LAYERS.index(layer(other)) <= LAYERS.index(layer(module)), f"{module} imports {other}"


def test_no_import_cycles():
    assert set(TopologicalSorter(GRAPH).static_order()) == MODULES.keys()


def test_the_simulator_shares_no_solving_code():
    used = {other for module in GRAPH if layer(module) == "simulation" for other in GRAPH[module]}
    assert used and not {layer(other) for other in used} & {"solvers", "numerics"}


def test_every_public_name_exists_and_is_in_the_manual():
    manual = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    for name in dir(smp):
        assert getattr(smp, name) is not None
        assert f"`{name}" in manual or f"smp.{name}" in manual, name
