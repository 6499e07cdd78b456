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
from tools.fetch_samples import listed_samples

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
DEFINITIONS = sorted((ROOT / "site-configs").rglob("*.yaml"))


def fenced(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


@pytest.fixture
def beside_samples(samples):
    """What a clone has after `make samples`, and nothing that only the maintainers have."""
    for sample in listed_samples():
        Path("samples", sample["file"]).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(samples / sample["file"], Path("samples", sample["file"]))
    shutil.copytree(ROOT / "sites", "sites")


@pytest.mark.parametrize("page", [page for page in PAGES if fenced(page, "sh")], ids=lambda page: page.name)
def test_shell_examples_run_and_print_what_is_shown(request, page):
    # Those of `make` are what runs this test, and what test_installation and test_samples stand for.
    script = "".join(block for block in fenced(page, "sh") if not block.startswith("make "))
    shutil.copytree(ROOT / "site-configs", "site-configs")
    if re.search("samples/|sites/", script):
        request.getfixturevalue("beside_samples")
    done = shell("set -e\n" + script)
    shown = [line.strip(" …") for block in fenced(page, "console") for line in block.splitlines()]
    assert [line for line in shown if line not in done.text + done.errors] == []


def test_the_site_builds_with_no_broken_link():
    build = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", Path("manual").resolve()]
    done = subprocess.run(build, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "wet_radome" in Path("manual/search/search_index.json").read_text()


def test_the_python_example_runs(beside_samples):
    exec(fenced(ROOT / "docs/python.md", "python")[0], {})
    assert Path("iwv_20230501.nc").exists()


def test_the_links_of_the_readme_lead_somewhere():
    targets = re.findall(r"\]\((?!http)([^)#]+)", PAGES[0].read_text("utf-8"))
    assert [target for target in targets if not (ROOT / target).exists()] == []


def test_no_two_sections_of_a_site_file_share_a_name():
    # The schema would tell them apart by their modules' paths, which mean nothing to a reader.
    assert "obs__" not in (ROOT / "docs/reference/site-keys.md").read_text("utf-8")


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


def test_the_definitions_of_the_samples_pass_check(samples, beside_samples):
    for folder in (Path("sites"), samples.parent / "sites"):
        assert cli("check", *folder.glob("*.yaml")).text.startswith("OK")


def test_shell_completion():
    assert shell(
        "COMP_WORDS='obs retrieve --com' COMP_CWORD=2 _OBS_COMPLETE=complete_bash obs"
    ).text.split() == ["--compress"]
