import ast

from tests.support import ROOT

LAYERS = [
    {"errors", "version"},
    {"physics"},
    {"data"},
    {"config"},
    {"formats"},
    {"steps"},
    {"schedule", "acquire"},
    {"radiometer", "lidar", "scintillometer"},
    {"observatory"},
    {"plots", "simulate"},
    {"pipeline"},
    {"recipes"},
    {"monitoring"},
    {"cli"},
]
LEVEL = {package: level for level, packages in enumerate(LAYERS) for package in packages}


def imported_packages(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        yield from (name.split(".")[1] for name in names if name.startswith("obs."))


def test_imports_point_down():
    upward = [
        f"{path.relative_to(ROOT)} imports {other}"
        for path in (ROOT / "obs").glob("*/**/*.py")
        for package in [path.relative_to(ROOT).parts[1]]
        for other in imported_packages(path)
        if other != package and (LEVEL[other] >= LEVEL[package] or package == "physics")
    ]
    assert not upward
