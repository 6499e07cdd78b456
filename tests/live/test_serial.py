"""Through real pseudo-terminals and a socket on loopback, with a receiver scripted from the manual's examples."""

import json
import os
import re
import resource
import select
import signal
import socket
import threading
import tty
from pathlib import Path

import numpy as np
import pytest

import obs
from obs.formats.journal import RECEIVED, Entry
from obs.live.journal_files import JournalWriter, Position, entries_since
from tests.live.running import Running, wait_for
from tests.support import cli, products, shell, times

SITE = """\
site: {id: meadow}
instruments:
  xlas:
    model: kipp-xlas-mk2
    source: {serial: {port: %s, timeout: 0.5 s}}
    measurement: m.yaml
"""
ACQUIRE = "acquire -c site.yaml --to jsonl"


def record(number):
    fields = (
        "127.1;3.370E-01;1.923E-15;4.698E-17;2.040E-15;1.845E-15;2.903E-06;6.777E-07;15.9;12.0;1021;2.0;\x1d"
    )
    return f".DATA=10;0;{number};24/03/01;{number // 60:02}:{number % 60:02}:00;{fields}\r\n".encode()


class Receiver:
    def __init__(self, stuck=None):
        self.master, self.slave = os.openpty()
        tty.setraw(self.slave)
        Path("port").unlink(missing_ok=True)
        Path("port").symlink_to(os.ttyname(self.slave))
        self.settings, self.stuck, self.set_ups, self.is_plugged = {}, stuck or {}, 0, True
        self.thread = threading.Thread(target=self.answer, daemon=True)
        self.thread.start()

    def answer(self):
        while self.is_plugged:
            if select.select([self.master], [], [], 0.02)[0]:
                for verb, name, value in re.findall(
                    r"\.(\w+) (\w+)=?(\d*)", os.read(self.master, 999).decode()
                ):
                    if verb == "SET":
                        self.settings[name] = self.stuck.get(name, int(value))
                    shown = (
                        f".{name.title()}={self.settings[name]};\r\n"
                        if verb == "SHOW" and name in self.settings
                        else ""
                    )
                    self.send(f"{shown}.OK;\r\n".encode())
                    self.set_ups += name == "version"  # the last thing that is asked

    def send(self, data):
        os.write(self.master, data)

    def send_records(self, *numbers):
        self.send(b"".join(map(record, range(*numbers))))

    def unplug(self):
        self.is_plugged = False
        self.thread.join()
        Path("port").unlink()
        os.close(self.master)
        os.close(self.slave)


@pytest.fixture
def receiver(own_directory):
    Path("site.yaml").write_text(SITE % "port")
    Path("m.yaml").write_text("products: {structure: 1 min, housekeeping: 10 s}\nhigh_pass: 0.03 Hz")
    receiver = Receiver()
    yield receiver
    receiver.is_plugged = False


def numbers(*runs):
    return [each["record_number"] for run in runs for each in run.of("structure")]


def journal():
    return b"".join(path.read_bytes() for path in sorted(Path("journal/xlas").glob("*.journal")))


def journalled():
    return products(obs.read(config="site.yaml"))["structure"]["record_number"].tolist()


def test_it_is_set_up_and_each_record_reaches_the_end_of_a_pipe(receiver):
    with Running("acquire -c site.yaml", "calibrate", "select -p structure --to jsonl") as run:
        wait_for(lambda: receiver.set_ups)
        assert receiver.settings == {"SENDRECORDS": 1, "LOGINTERVAL": 60, "SENDINTERVAL": 10, "FILTER1": 5308}
        for number in range(3):
            receiver.send(record(number))
            run.wait_for("structure", number + 1)
        assert "another obs" in shell("obs acquire -c site.yaml --duration 1", code=1).errors
        assert run.stop() == [0, 0, 0], run.errors
    assert numbers(run) == journalled() == [0, 1, 2]
    assert record(1) in journal()


def test_a_setting_that_does_not_take_is_reported(receiver):
    receiver.stuck = {"FILTER1": 1592}
    assert "reads back as 1592" in shell("obs acquire -c site.yaml --duration 3s", code=3).errors


def test_noise_a_pulled_cable_and_kill(receiver):
    with Running(ACQUIRE) as first:
        wait_for(lambda: receiver.set_ups)
        receiver.send_records(10)
        receiver.send(
            b"\xff\x00noise\r\n\xfe" + record(10) + record(99)[:50] + b"\r\n" + record(11) + record(98)[:70]
        )
        first.wait_for("structure", 12)
        wait_for(lambda: record(98)[:70] in journal())
        receiver.unplug()
        wait_for(lambda: "trying again" in first.errors)
        receiver = Receiver()
        wait_for(lambda: receiver.set_ups)
        receiver.send_records(12, 20)
        first.wait_for("structure", 20)
        state = Path("journal/xlas/.state.json")
        wait_for(lambda: json.loads(state.read_text())["content"]["offset"] == len(journal()))
        first.stop(signal.SIGKILL)
    receiver.send_records(20, 25)
    with Running(ACQUIRE) as second:
        second.wait_for("structure", 5)
        assert second.stop() == [0]
    receiver.unplug()
    assert numbers(first, second) == journalled() == list(range(25))


def test_what_was_received_before_a_kill_reaches_the_file_once(receiver):
    for run_number, ending in enumerate([signal.SIGKILL, signal.SIGKILL, signal.SIGTERM], 1):
        with Running("acquire -c site.yaml -o out/{time:%Y%m%d}.nc") as run:
            wait_for(lambda: receiver.set_ups == run_number)  # noqa: B023
            for number in range(10 * run_number - 10, 10 * run_number):
                receiver.send(record(number))
                wait_for(lambda: record(number) in journal())  # noqa: B023
            run.stop(ending)
    assert obs.join(obs.read("out"))["record_number"].tolist() == list(range(30))


def test_a_full_disk(receiver):
    with Running(ACQUIRE) as run:
        wait_for(lambda: receiver.set_ups)
        pid, unlimited = run.processes[0].pid, resource.RLIM_INFINITY
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (len(journal()) + 400, unlimited))
        receiver.send_records(20)
        wait_for(lambda: "kept in memory" in run.errors)
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
        run.wait_for("structure", 20)
        assert run.stop() == [0], run.errors
    assert numbers(run) == journalled() == list(range(20))


def test_steps_of_either_clock(receiver):
    directory = Path("journal/xlas")
    directory.mkdir(parents=True)
    writer = JournalWriter(directory, "kipp-xlas-mk2", "xlas")
    for number, day in zip([5, 6, 2, 3], [0, 4000, -1, 0], strict=True):
        writer.append(Entry(times(86400 * day), RECEIVED, record(number)))
    stored = [entry.content for entry, _ in entries_since(directory, Position(), print)]
    assert stored == [record(number) for number in (5, 6, 2, 3)]
    assert (
        len(
            cli(
                "acquire", "-c", "site.yaml", "--duration", 0.3, "--to", "jsonl", "-p", "structure"
            ).text.splitlines()
        )
        == 4
    )
    assert not cli("acquire", "-c", "site.yaml", "--duration", 0.3, "--to", "jsonl").text


def served(instrument, *pieces, product):
    with socket.create_server(("127.0.0.1", 0)) as server:
        source = f"source: {{serial: {{port: 'socket://127.0.0.1:{server.getsockname()[1]}'}}}}"
        Path("site.yaml").write_text(f"site: {{id: a}}\ninstruments: {{it: {{{instrument}, {source}}}}}")
        server.settimeout(60)
        with Running(ACQUIRE) as run, server.accept()[0] as connection:
            for piece in pieces:
                connection.sendall(piece)
                wait_for(lambda: any(piece[-6:] in p.read_bytes() for p in Path().glob("journal/it/2*")))  # noqa: B023
            run.stop()
    return run.of(product)


def test_a_weather_sensor_behind_a_terminal_server():
    table = (
        "model: weather-station, table: {columns: {air_temperature: {column: 1, units: degC}, wind_speed: 2}}"
    )
    records = served(table, b"12.5,3.1\r\n12.6,3", b".2\r\n12.7,3.3\r\n", product="weather")
    np.testing.assert_allclose([each["wind_speed"] for each in records], [3.1, 3.2, 3.3])


def test_slsrun_records_of_three_lines():
    lines = [
        b"1 2024-03-01 12:00:00 1000.0 20.0 0.5 100.0 2.0 0.051 0.052 0.71 100\r\n",
        b"0.51 4.52 0.53 0.014 155.0 -20.0\r\n",
        b"-0.051 -0.012 -10.5 22.5\r\n",
    ]
    (only,) = served("model: scintec-sls20", *lines, product="variance")
    assert only["vendor_sensible_heat_flux_unstable"] == 155
