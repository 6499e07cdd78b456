"""Puts the demo's definitions into the wheel, for `obs demo`. All else is in pyproject.toml."""

import shutil
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py


class BuildWithDemo(build_py):
    def run(self) -> None:
        super().run()
        target = Path(self.build_lib, "obs/recipes/demo")
        shutil.copytree(
            "site-configs/demo", target, ignore=shutil.ignore_patterns("demo-output"), dirs_exist_ok=True
        )


setup(cmdclass={"build_py": BuildWithDemo})
