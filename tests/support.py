"""Running obs as a user does, and comparing what comes out."""

import io
import json
import os
import shutil
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

import numpy as np

import obs
from obs.cli.main import run
from obs.data.block import by_layout

ROOT = Path(__file__).parent.parent
START = np.datetime64("2024-03-01T00:00:00", "us")


@dataclass
class Result:
    code: int
    data: bytes
    errors: str

    @property
    def text(self):
        return self.data.decode()


def cli(*arguments, stdin=b"", code=0):
    """One command in this process, which is fast. Asserts the exit code unless `code` is None."""
    out, err = io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True), io.StringIO()
    with patch("sys.stdin", io.TextIOWrapper(io.BytesIO(stdin))), redirect_stdout(out), redirect_stderr(err):
        result = Result(run([str(argument) for argument in arguments]), out.buffer.getvalue(), err.getvalue())
    assert "internal error" not in result.errors, result.errors
    assert code is None or result.code == code, result.errors
    return result


def environment():
    """For a child process: this installation's `obs` comes first."""
    return {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}


def shell(line, code=0):
    """A command line through real processes and pipes."""
    done = subprocess.run(
        ["bash", "-o", "pipefail", "-c", line],
        env=environment(),
        capture_output=True,
        stdin=subprocess.DEVNULL,
        timeout=240,
    )
    result = Result(done.returncode, done.stdout, done.stderr.decode())
    assert "Traceback" not in result.errors and "internal error" not in result.errors, result.errors
    assert code is None or result.code == code, result.errors
    return result


def times(seconds):
    return START + np.rint(np.asarray(seconds) * 1e6).astype("timedelta64[us]")


def products(blocks):
    """Each product as one block."""
    series = [obs.join(parts) for parts in by_layout(blocks)]
    assert len({block.product for block in series}) == len(series), "a product has several layouts"
    return {block.product: block for block in series}


def assert_same(a, b):
    """Two results of `products` hold the very same data."""
    assert a.keys() == b.keys()
    for product in a:
        assert a[product].layout == b[product].layout
        for name, variable in a[product].variables.items():
            np.testing.assert_array_equal(variable.data, b[product][name], f"{product}.{name}", strict=True)


def case(name):
    """Copy a folder of `tests/cases`, small made-up inputs that once went wrong, into the working directory."""
    shutil.copytree(ROOT / "tests/cases" / name, ".", dirs_exist_ok=True)


def records(*arguments, **options):
    """What a command puts out, as a dictionary for each record."""
    return [json.loads(line) for line in cli(*arguments, "--to", "jsonl", **options).text.splitlines()]
