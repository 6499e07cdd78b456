import shutil
import subprocess
import sys
from pathlib import Path

from tests.support import ROOT, shell


def test_the_demo_runs_from_an_installed_wheel():
    Path("source").mkdir()
    for name in ("obs", "man"):
        shutil.copytree(ROOT / name, f"source/{name}", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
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
