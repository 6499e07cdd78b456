"""The docs, man pages, schemas and examples are true."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import jsonschema
import pytest
from ruamel.yaml import YAML

from tests.support import ROOT, cli, shell

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
DEFINITIONS = sorted(path for path in (ROOT / "site-configs").rglob("*.yaml"))


def fenced(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


@pytest.fixture
def beside_samples(samples):
    Path("samples").symlink_to(samples)
    Path("sites").symlink_to(samples.parent / "sites")
    Path("site-configs").symlink_to(ROOT / "site-configs")


@pytest.mark.parametrize("page", [page for page in PAGES if fenced(page, "sh")], ids=lambda page: page.name)
def test_shell_examples_run(beside_samples, page):
    # Those of `make` are what runs this test, and what test_installation stands for.
    blocks = [block for block in fenced(page, "sh") if not block.startswith("make ")]
    assert shell("set -e\n" + "".join(blocks)).code == 0


def test_the_python_example_runs(beside_samples):
    exec(fenced(ROOT / "docs/python.md", "python")[0], {})
    assert Path("iwv_20230501.nc").exists()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_generated_files_are_current():
    # In a process of its own: a model that has been used keeps its schema.
    script = (
        "from tools.generate import generated\n"
        "print(*(p for p, text in generated().items() if not p.exists() or p.read_text('utf-8') != text))"
    )
    stale = subprocess.run(
        [sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True, check=True
    )
    assert not stale.stdout.strip(), "run `make generated`"


@pytest.mark.skipif(not shutil.which("mandoc"), reason="mandoc is not installed")
def test_man_pages_are_clean():
    lint = subprocess.run(["mandoc", "-T", "lint", *(ROOT / "man").iterdir()], capture_output=True, text=True)
    assert lint.stdout + lint.stderr == ""


@pytest.mark.parametrize(
    "path", DEFINITIONS, ids=lambda path: path.relative_to(ROOT / "site-configs").as_posix()
)
def test_examples_fit_their_schema_and_pass_check(path):
    text = path.read_text("utf-8")
    schema = json.loads(
        (path.parent / re.match(r"# yaml-language-server: \$schema=(.*)", text)[1]).read_text("utf-8")
    )
    jsonschema.validate(json.loads(json.dumps(YAML(typ="safe").load(text), default=str)), schema)
    assert "CRITICAL" not in cli("check", path, code=None).text


def test_the_definitions_of_the_samples_pass_check(samples):
    assert cli("check", *(samples.parent / "sites").glob("*.yaml")).text.startswith("OK")


def test_shell_completion():
    assert shell(
        "COMP_WORDS='obs retrieve --com' COMP_CWORD=2 _OBS_COMPLETE=complete_bash obs"
    ).text.split() == ["--compress"]
