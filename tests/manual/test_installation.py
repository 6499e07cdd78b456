import shutil
import subprocess
import sys
from pathlib import Path

from tests.support import ROOT, shell


def test_the_demo_runs_from_an_installed_wheel():
    Path("source").mkdir()
    for name in ("obs", "man", "site-configs/demo"):
        shutil.copytree(ROOT / name, f"source/{name}", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "setup.py", "README.md"):
        shutil.copy(ROOT / name, "source")
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--no-build-isolation"]
    subprocess.run([*pip, "--target", "installed", "./source"], check=True)
    shutil.rmtree("source")

    installed = f"PYTHONPATH={Path('installed').resolve()}"
    assert "installed/obs" in shell(f"{installed} python -c 'import obs; print(obs.__file__)'").text
    said = shell(f"{installed} python -m obs demo").errors
    page = Path("obs-demo/demo-output/quicklooks/20240621.html").read_text()
    assert "index.html" in said.splitlines()[-1]
    assert all(f"{name} <small>" in page for name in ("hatpro", "lidar", "xlas", "mwsc", "sls"))
    assert Path("installed/share/man/man1/obs-retrieve.1").exists()


def test_the_repository_has_no_symbolic_link():
    """A checkout on Windows would hold a text file in its place."""
    folders = [path for path in ROOT.iterdir() if not path.name.startswith(".") and path.name != "samples"]
    assert [path for folder in folders for path in (folder, *folder.rglob("*")) if path.is_symlink()] == []
