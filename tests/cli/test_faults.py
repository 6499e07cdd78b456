"""Killed stages, full disks and hostile text: no partial file under a final name, and no exit code 0."""

import csv
import os
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import pytest

import obs
from tests.live.running import wait_for
from tests.radiometer import files
from tests.support import cli, environment, shell

OUTPUTS = ["out.nc", "out.csv", "out.jsonl", "out.obs", "out.BRT", "{time:%H%M}.nc"]


def in_directory(name="out"):
    return {path.name: path.read_bytes() for path in Path(name).iterdir()}


@pytest.fixture
def earlier():
    """A directory of products that must stay as they are."""
    Path("out").mkdir()
    for name in (*OUTPUTS[:-1], "0000.nc", "out.png", "out.html"):
        Path("out", name).write_text("earlier")
    return in_directory()


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
@pytest.mark.parametrize("victim", range(3))
def test_killing_any_stage(earlier, victim, number):
    stream = cli("acquire", files.brt("a.BRT", range(3000)), "--block-size", 100).data
    stages, pipe = [], subprocess.PIPE
    for command in ("convert", "select", "convert -o out/out.obs"):
        options = {"stdin": pipe, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "env": environment()}
        stages.append(subprocess.Popen(["obs", *command.split()], **options))
        pipe = stages[-1].stdout
    for stage in stages:
        stage.stdout.close()
    stages[0].stdin.write(stream[: len(stream) // 2])
    stages[0].stdin.flush()
    wait_for(lambda: any(path.stat().st_size for path in Path("out").glob(".*")))
    stages[victim].send_signal(number)
    stages[victim].wait()
    stages[0].stdin.close()
    assert all(b"Traceback" not in stage.stderr.read() for stage in stages)
    assert all(stage.wait() for stage in stages[victim:])
    left = in_directory()
    if (victim, number) == (2, signal.SIGKILL):  # it had no chance to remove its hidden file
        left = {name: content for name, content in left.items() if not name.startswith(".")}
    assert left == earlier


@pytest.mark.parametrize("name", [*OUTPUTS, "out.png", "out.html"])
def test_a_disk_that_fills_up(earlier, name):
    files.brt("a.BRT", range(3000))
    verb = "plot" if name.endswith(("png", "html")) else "convert"
    errors = shell(f"ulimit -f 16; obs {verb} a.BRT -o 'out/{name}'", code=1).errors
    assert "out/" in errors and "cannot be written" in errors
    assert in_directory() == earlier


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no /dev/full")
@pytest.mark.parametrize("command", ["convert", "convert --to csv", "convert --to netcdf", "info"])
def test_a_full_standard_output(command):
    assert "No space" in shell(f"obs {command} {files.brt('a.BRT', range(3))} > /dev/full", code=1).errors


@pytest.mark.skipif(not os.path.isdir("/proc"), reason="there is no directory that refuses even root")
@pytest.mark.parametrize("name", OUTPUTS)
def test_a_read_only_directory(name):
    assert "/proc" in cli("convert", files.brt("a.BRT", range(3)), "-o", f"/proc/{name}", code=1).errors


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_an_input_is_safe_under_another_name(link):
    content = files.brt("a.BRT", range(3)).read_bytes()
    link("a.BRT", "b.BRT")
    assert "one of the inputs" in cli("concat", "a.BRT", "-o", "b.BRT", code=2).errors
    assert Path("a.BRT").read_bytes() == content


@pytest.mark.parametrize("text", ["../../up", "/etc/up", "..", "C:\\up", "-rf", "a\nb"])
def test_names_from_data_stay_inside_the_output_directory(text):
    block = replace(obs.join(obs.read(files.brt("a.BRT", [1]))), site=text, instrument=text)
    (path,) = obs.write(block.with_settings(scan_type=text), "out/{site}/{instrument}/{scan}.nc")
    assert len(path.resolve().relative_to(Path("out").resolve()).parts) == 3


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1"])
def test_text_is_no_formula_in_csv(text):
    block = obs.join(obs.read(files.brt("a.BRT", [1]))).assign(error_text=[text])
    obs.write(replace(block, site=text, instrument=text), "a.csv")
    with open("a.csv", newline="", encoding="utf-8") as file:
        assert not [cell for row in csv.reader(file) for cell in row if cell.startswith(text)]
    assert obs.join(obs.read("a.csv"))["error_text"].tolist() == [text]


def test_a_windows_code_page_does_not_stop_the_output():
    files.site()
    said = shell("PYTHONIOENCODING=cp1252 obs info -c site.yaml --set site.id=Łódź data/a.BRT").text
    assert "Łódź" in said


@pytest.mark.skipif(sys.platform == "win32", reason="it has no job control")
def test_pausing_a_writer_loses_nothing():
    files.brt("a.BRT", range(50_000))  # a frame larger than the pipe
    command = [sys.executable, "-u", "-m", "obs", "convert", "a.BRT"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, bufsize=0) as process:
        received = b""
        while piece := process.stdout.read(1 << 16):
            received += piece
            process.send_signal(signal.SIGSTOP)
            time.sleep(0.005)
            process.send_signal(signal.SIGCONT)
    assert cli("convert", "--to", "csv", stdin=received).text == cli("convert", "a.BRT", "--to", "csv").text
