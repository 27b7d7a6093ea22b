"""The separations that docs/contributing.md promises."""

import ast
import re
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pennylane_qara

ROOT = Path(pennylane_qara.__file__).parent
TREES = {
    ".".join(path.relative_to(ROOT.parent).with_suffix("").parts): ast.parse(path.read_bytes())
    for path in ROOT.rglob("*.py")
}


def imports(module):
    """Each module of ours that ``module`` imports, with the name that it takes from it, if any."""
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            for alias in node.names:
                whole = {f"{base}.{alias.name}", f"{base}.{alias.name}.__init__"} & TREES.keys()
                source = base if base in TREES else f"{base}.__init__"
                yield (whole.pop(), "") if whole else (source, alias.name)


def test_imports_make_no_circle():
    graph = {module: {source for source, _ in imports(module)} for module in TREES}
    assert set(TopologicalSorter(graph).static_order()) == TREES.keys()


def test_no_module_imports_anothers_private_name():
    assert not [(m, name) for m in TREES for _, name in imports(m) if name.startswith("_")]


def test_execution_knows_no_filter():
    sources = {source for m in TREES if ".execution." in m for source, _ in imports(m)}
    assert sources
    assert not [source for source in sources if ".filters." in source]


def test_only_the_vendors_name_a_vendor():
    vendors = re.compile(r"qiskit|braket|ionq|cirq|iqm|scaleway|monarq|mqss|qdmi|pytket", re.I)
    for module in (name for name in TREES if ".vendors." not in name):
        assert not vendors.search(ast.unparse(TREES[module])), module


def test_only_the_methods_compare_a_methods_name():
    for module in (name for name in TREES if ".methods." not in name):
        comparisons = [node for node in ast.walk(TREES[module]) if isinstance(node, ast.Compare)]
        for text in map(ast.unparse, comparisons):
            assert "'robust'" not in text, module
            assert "'feedback'" not in text, module


def test_the_way_to_a_bare_device_passes_no_money():
    def reaching(room):
        """The other modules of ``execution`` that import from this folder of it."""
        inside = f".execution.{room}."
        others = [m for m in TREES if ".execution." in m and inside not in m]
        found = [m for m in others if any(inside in source for source, _ in imports(m))]
        return {module.split(".")[2] for module in found}

    # A target opens the account of a Hardware, and backends refuses one where it has no use.
    assert reaching("paid") == {"__init__", "target", "backends"}
    assert reaching("journal") == {"paid"}
