"""The rules of the layout in docs/architecture.md. Imports inside functions count like any other."""

import ast
import re
import subprocess
import sys
from graphlib import CycleError, TopologicalSorter

import pytest

from tests.support import ROOT

LAYERS = [
    {"errors", "version"},
    {"physics", "entry_points"},
    {"data"},
    {"config"},
    {"declarations"},
    {"registry"},
    {"formats"},
    {"steps"},
    {"schedule"},
    {"plots", "simulate"},
    {"instruments", "plugin"},
    {"pipeline"},
    {"live", "api", "comparison"},
    {"recipes"},
    {"monitoring"},
    {"view"},
    {"cli", "xarray_backend"},
]
LEVEL = {package: level for level, packages in enumerate(LAYERS) for package in packages}
MAKERS = re.compile(
    r"(?<![a-z])(rpg|hatpro|halo|streamline|kipp|xlas|scintec|sls|bls|mwsc|vaisala|windcube|radiometrics|attex)",
    re.IGNORECASE,
)
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path.read_text("utf-8")
    for path in (ROOT / "obs").rglob("*.py")
}


def imports(sources):
    """For each module, the modules of obs that it imports."""
    found = {}
    for module, text in sources.items():
        names = []
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.ImportFrom):
                assert not node.level, f"{module} has a relative import"
                full = [f"{node.module}.{alias.name}" for alias in node.names]
                names += [name if name in sources else node.module for name in full]
            elif isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
        found[module] = {name for name in names if name in sources and name != module}
    return found


def upward_imports(sources):
    return [
        f"{module} imports {other}"
        for module, others in imports(sources).items()
        for other in others - {"obs"}
        if module not in ("obs", "obs.__main__")
        for own, theirs in [(module.split(".")[1], other.split(".")[1])]
        if own != theirs and (LEVEL[theirs] >= LEVEL[own] or own == "physics" or theirs == "instruments")
    ]


def crossings_between_families(sources):
    """Also those through `Lazy`, which names a module in a string."""
    return [
        f"{module} names the family {other}"
        for module, text in sources.items()
        if module.startswith("obs.instruments.")
        for other in set(re.findall(r"obs\.instruments(?:\.| import )(\w+)", text)) - {module.split(".")[2]}
    ]


def makers_in_the_core(sources):
    return [
        f"{module}:{number}: {line.strip()}"
        for module, text in sources.items()
        if not module.startswith("obs.instruments")
        for number, line in enumerate(text.splitlines(), 1)
        if MAKERS.search(line) and not (module.startswith("obs.cli.") and line.startswith("    obs "))
    ]


def circle(sources):
    try:
        TopologicalSorter(imports(sources)).prepare()
    except CycleError as error:
        return error.args[1]
    return []


RULES = {
    upward_imports: {"obs.pipeline.reading": "def f():\n    from obs.instruments.lidar import flags"},
    crossings_between_families: {
        "obs.instruments.lidar.wind": "Lazy('obs.instruments.radiometer.flags:Flag')"
    },
    makers_in_the_core: {"obs.steps.average": "# as the Halo does it"},
    circle: {"obs.data.times": "def f():\n    import obs.data.block"},
}


@pytest.mark.parametrize("rule", RULES)
def test_the_code_keeps_the_rule(rule):
    assert not rule(SOURCES)


@pytest.mark.parametrize("rule", RULES)
def test_the_rule_notices_a_breach(rule):
    assert rule(SOURCES | RULES[rule])


def test_an_instruments_code_loads_only_when_it_is_used():
    script = (
        "import sys, obs\n"
        f"list(obs.process({str(ROOT / 'tests/compatibility/v1/data/a.BRT')!r}))\n"
        "print(*sys.modules)"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout.split()
    others = [name for name in loaded if re.match(r"obs\.instruments\.(?!radiometer)", name)]
    modules = {name.rpartition(".")[2] for name in others if not SOURCES[name].count("\n") <= 1}
    assert "obs.instruments.radiometer.process" in loaded
    assert modules <= {"declarations", "variables", "constants", "flags"}
