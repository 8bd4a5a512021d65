"""The rules of docs/architecture.md that import-linter does not check."""

import ast
import graphlib
import re

from support import ROOT

SOURCE = ROOT / "src/tcgrid"
TREES = {path: ast.parse(path.read_text("utf-8")) for path in SOURCE.rglob("*.py")}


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
    users = [path for path in TREES if ".ctypes" in path.read_text("utf-8")]
    assert {path.relative_to(SOURCE).parts[0] for path in users} == {"kernels"}


def test_the_files_that_comments_and_pages_name_exist():
    folders = ("src", "tests", "benchmarks", "docs")
    files = [path.as_posix() for folder in folders for path in (ROOT / folder).rglob("*.py")]
    texts = [*TREES, ROOT / "docs/architecture.md", ROOT / "docs/theory.md"]
    missing = [
        f"{path.name}: {name}"
        for path in texts
        for name in re.findall(r"\b[a-z_/]+\.py\b", path.read_text("utf-8"))
        if not any(file.endswith(f"/{name}") for file in files)
    ]
    assert missing == []
