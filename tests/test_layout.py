"""The rules of docs/architecture.md that import-linter does not check."""

import ast
import graphlib
from collections import Counter

from support import ROOT

SOURCE = ROOT / "src/tcgrid"
TREES = {path: ast.parse(path.read_text("utf-8")) for path in SOURCE.rglob("*.py")}


def repeated(names):
    return [name for name, times in Counter(names).items() if times > 1]


def test_few_modules_are_loose():
    assert len(list(SOURCE.glob("*.py"))) <= 5


def test_no_two_modules_or_types_share_a_name():
    assert repeated(path.name for path in TREES if path.name != "__init__.py") == []
    types = [
        node.name if isinstance(node, ast.ClassDef) else ast.unparse(node.targets[0])
        for tree in TREES.values()
        for node in tree.body
        if isinstance(node, ast.ClassDef | ast.Assign)
    ]
    assert (
        repeated(name for name in types if name.lstrip("_")[:2].istitle() and not name.isupper())
        == []
    )


def test_modules_import_each_other_in_no_circle():
    name_of = lambda path: ".".join(path.relative_to(SOURCE.parent).with_suffix("").parts)
    modules = {name_of(path) for path in TREES}
    graph = {
        name_of(path): modules
        & {
            name
            for node in tree.body
            if isinstance(node, ast.ImportFrom)
            for name in (node.module, *(f"{node.module}.{each.name}" for each in node.names))
        }
        for path, tree in TREES.items()
    }
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(modules)


def test_raw_addresses_stay_in_the_kernels():
    users = {path.parent.name for path in TREES if ".ctypes" in path.read_text("utf-8")}
    assert users == {"kernels"}


def test_few_private_attributes_are_used_from_outside():
    uses = [
        f"{path.name}: {ast.unparse(node)}"
        for path, tree in TREES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute)
        and node.attr.startswith("_")
        and not node.attr.endswith("__")
        and ast.unparse(node.value) not in ("self", "cls")
    ]
    assert len(uses) <= 15, uses
