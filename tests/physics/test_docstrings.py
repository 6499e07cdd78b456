"""Every public function and method of obs.physics is documented."""

import ast
from pathlib import Path

import obs.physics


def public_functions(node, prefix):
    for child in node.body:
        if not isinstance(child, ast.FunctionDef | ast.ClassDef):
            continue
        if child.name.startswith("_") and child.name != "__call__":
            continue
        if isinstance(child, ast.ClassDef):
            yield from public_functions(child, f"{prefix}.{child.name}")
        else:
            yield f"{prefix}.{child.name}", ast.get_docstring(child)


def test_every_public_function_has_a_docstring():
    root = Path(obs.physics.__file__).parent
    docstrings = {}
    for path in root.rglob("*.py"):
        module = ".".join(path.relative_to(root).with_suffix("").parts)
        docstrings.update(public_functions(ast.parse(path.read_text(encoding="utf-8")), module))
    assert {"thermo.dew_point", "regression.Network.__call__"} <= docstrings.keys()
    assert [name for name, text in docstrings.items() if not text] == []
