"""Imports run one way: a part may import only those on earlier lines."""

import ast
from pathlib import Path

import kcor_engine

LAYERS = [
    "base",
    "study kernels",
    "model",
    "read estimate synthetic",
    "cohorts views checks",
    "store",
    "release",
    "commands",
    "api",
    "cli",
]
LEVEL = {part: level for level, line in enumerate(LAYERS) for part in line.split()}
# Beyond the order: statistics touch no files, and views know nothing of how results were computed.
APART = {"checks": {"read"}, "views": {"read", "estimate", "kernels", "synthetic"}, "cohorts": {"estimate"}}
PACKAGE = Path(kcor_engine.__file__).parent


def imported_parts(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("kcor_engine"):
            yield from node.module.split(".")[1:2] or (alias.name for alias in node.names)


def test_imports_run_one_way():
    wrong = set()
    for path in PACKAGE.rglob("*.py"):
        part = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for other in imported_parts(path) if not part.startswith("__") else ():
            if other != part and (LEVEL[other] >= LEVEL[part] or other in APART.get(part, ())):
                wrong.add(f"{part} imports {other}")
    assert wrong == set()
