"""The rules of docs/architecture.md that import-linter does not check."""

import ast
from collections import Counter
from pathlib import Path

import genetests as gt
from genetests.nulls import FAMILIES

PACKAGE = Path(gt.__file__).parent
NODES = [
    (str(path.relative_to(PACKAGE)), node)
    for path in PACKAGE.rglob("*.py")
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
]


def test_no_two_classes_share_a_name():
    names = Counter(node.name.lstrip("_") for _, node in NODES if isinstance(node, ast.ClassDef))
    assert len(names) > 100
    assert [name for name, count in names.items() if count > 1] == []


def test_no_code_compares_the_name_of_a_family():
    comparisons = [
        (path, ast.unparse(node))
        for path, node in NODES
        if isinstance(node, ast.Compare | ast.MatchValue)
        and any(
            isinstance(part, ast.Constant) and part.value in FAMILIES for part in ast.walk(node)
        )
    ]
    # A proposal is called "gaussian" too.
    assert {text for _, text in comparisons} == {"self.proposal == 'gaussian'"}
