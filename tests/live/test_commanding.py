"""A receiver's plan, settings, clock and log, and the other lines of an SLS."""

import json
import os
import random
import re
import select
import signal
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

import obs
from obs import registry
from obs.data.report import Report
from obs.data.times import now
from obs.formats.journal import RECEIVED, SENT, Entry
from obs.instruments.scintillometer.kipp.terminal import XlasTerminal
from obs.live.commanding import planned_settings
from obs.live.journal_files import JournalWriter, Position, entries_since
from obs.live.record_numbers import RecordNumbers
from obs.live.simulating import pseudo_terminal
from obs.pipeline.observatory import Observatory
from obs.schedule.program import Program
from tests.live.running import Running, wait_for
from tests.support import assert_same, case, cli, products, records, times

KILLS = int(os.environ.get("OBS_SOAK_KILLS", 3))


@pytest.fixture(autouse=True)
def files(own_directory):
    case("operation/xlas-batch")


@contextmanager
def simulator(clock=time.time):
    """A receiver whose cable can be pulled: what it sends while `is_heard` is false is lost."""

    class Receiver(XlasTerminal):
        is_heard = True

        def _send(self, line):
            if self.is_heard:
                super()._send(line)

    with pseudo_terminal() as (terminal, device):
        Path("port").symlink_to(device)
        scope = Observatory.load(Path("simx.yaml"), (), ()).scope("xlas", "simulate", Report())
        receiver, ended = Receiver(scope, terminal, clock), threading.Event()
        thread = threading.Thread(target=receiver.serve, args=[lambda: not ended.is_set()])
        thread.start()
        try:
            yield receiver
        finally:
            ended.set()
            thread.join()


def journal(directory):
    return [entry for entry, _ in entries_since(Path(directory), Position(), print)]


def numbers(site="acq_m.yaml"):
    return products(obs.read(config=site))["structure"]["record_number"].tolist()


def test_the_plans_of_the_case():
    def steps(name, count):
        dialogue = registry.models()["kipp-xlas-mk2"].line_protocol.dialogue
        plan = planned_settings(Program.load(Path(name), "kipp-xlas-mk2"), dialogue, times(0))
        start = times(0).astype("M8[s]").astype(int)
        return [
            (end - start, each["LOGINTERVAL"], each.get("FILTER1"))
            for end, each in (next(plan) for _ in range(count))
        ]

    assert steps("b.yaml", 3) == [(6, 2, 1592), (18, 6, 318), (24, 2, 1592)]
    assert steps("m.yaml", 8)[5:] == [(6 * 3600, 0, None), (6.5 * 3600, 5, 5308), (7 * 3600, 0, None)]


def test_a_batch_is_carried_out_and_then_the_receiver_rests():
    Path("b.yaml").write_text(
        "definitions:\n  fast: {products: {structure: 1 s}, duration: 3 s}\n"
        "  slow: {products: {structure: 2 s}, high_pass: 0.5 Hz, duration: 2 s}"
    )
    with simulator() as receiver:
        result = cli("acquire", "-c", "acq_b.yaml", "--duration", "6.5s", "--to", "jsonl")
    sent = [entry for entry in journal("j_b") if entry.kind == SENT]
    intervals = [entry for entry in sent if b"SET LOGINTERVAL" in entry.content]
    assert [re.search(rb"\d+", entry.content)[0] for entry in intervals] == [b"1", b"2", b"0"]
    assert (intervals[2].time - intervals[1].time) / np.timedelta64(1, "s") == pytest.approx(2, abs=0.8)
    assert receiver.settings["FILTER1"] == 318 and "only obs wakes it" in result.errors
    assert {entry.content.split()[0] for entry in sent} == {b".SET", b".SHOW", b".GET"}


def test_settings_and_clock_are_recorded_and_held_to_the_site_file():
    Path("m.yaml").write_text("products: {structure: 1 s}")
    site = ("-c", "acq_m.yaml", "--set", "path.length=3000")
    with simulator(lambda: time.time() - 500):
        result = cli("acquire", *site, "--duration", "3s", "--to", "jsonl")
    assert "path length is 4000 m, but path.length is 3000 m" in result.errors and "s behind" in result.errors
    shown = products(obs.read(config="acq_m.yaml"))["receiver_settings"]
    assert shown["aperture"][0] == pytest.approx(0.324) and shown["clock_offset"][0] == pytest.approx(
        -500, abs=2
    )
    found = json.loads(cli("check", *site, "--data", "--json", code=2).text)
    assert {"clock", "settings"} <= {each["test"] for each in found["findings"] if each["status"] != "ok"}


def test_a_line_that_has_only_shown_its_settings_makes_no_key_look_useless():
    Path("m.yaml").write_text("products: {structure: 1 h}")
    with simulator():
        cli("acquire", "-c", "acq_m.yaml", "--duration", "2s", "--to", "jsonl")
    result = cli("process", "-c", "acq_m.yaml", "--set", "process.spike_ratio=5", "--to", "jsonl")
    assert "receiver_settings" in result.text and "no effect" not in result.errors


def test_an_outage_loses_nothing_and_computer_times_hold_for_fetched_records():
    Path("m.yaml").write_text("products: {structure: 1 s}")
    acquire = ("acquire", "-c", "acq_m.yaml", "--set", "source.serial.clock=computer", "--duration", "3s")
    with simulator(lambda: time.time() + 1000) as receiver:
        live = records(*acquire, "-p", "structure")
        receiver.is_heard, lost = False, receiver.next_number + 3
        wait_for(lambda: receiver.next_number > lost)
        receiver.is_heard = True
        live += records(*acquire, "-p", "structure")
    live.sort(key=lambda each: each["record_number"])
    assert [each["record_number"] for each in live] == numbers() == list(range(1, len(live) + 1))
    assert len(live) > lost
    stated = products(obs.read(config="acq_m.yaml"))["structure"].time
    batch = products(obs.read(config="acq_m.yaml", overrides={"source.serial.clock": "computer"}))[
        "structure"
    ]
    batch = batch.take(np.argsort(batch["record_number"]))
    np.testing.assert_allclose((stated - batch.time) / np.timedelta64(1, "s"), 1000, atol=2)
    assert [np.datetime64(each["time"].rstrip("Z")) for each in live] == list(batch.time)


def test_the_simulator_plays_its_log_as_a_real_receiver_does():
    ahead = [0]
    with simulator(lambda: 1.7e9 + ahead[0]) as receiver, open("port", "r+b", buffering=0) as port:

        def answer(command, end):
            port.write(command + b"\r\n")
            text = b""
            while not re.search(end + rb".*\n", text):
                assert select.select([port], [], [], 20)[0]
                text += port.read(4096)
            return text.splitlines()

        ahead[0] = 12 * 60
        wait_for(lambda: len(receiver.log) == 12)
        assert answer(b".show sleeptime;", b"OK") == [b".Sleeptime=99:99;", b".OK;"]
        first = answer(b".stop=0;.play=10;", b"DONE")
        assert (first[0], len(first), first[-1]) == (b".OK;", 12, b".DONE=1;10;1;")
        assert answer(b".replay", b"DONE") == first[1:]
        assert answer(b".cont;", b"DONE")[-1] == b".DONE=11;2;0;"


def test_numbers_that_start_anew_are_no_repeats():
    known = RecordNumbers()
    for number in (1, 2, 5, 3, 4):
        known.add(number, 60 * number)
    assert known.runs == [[1, 5, 60, 300]] and known.holds(3, 180) and not known.holds(3, 900)


def test_soak_with_kills_outages_and_midnight():
    """`OBS_SOAK_KILLS=50` is the long form."""
    Path("m.yaml").write_text("products: {structure: 1 min}")
    chance, ahead = random.Random(1), [0]
    start = np.datetime64("2024-06-21T23:20", "s").astype(int)
    retrieve = "retrieve -c acq_m.yaml --set weather.wind_speed=3 -o"
    service = f"{retrieve} live/{{product}}_{{time:%Y%m%d}}.nc --follow"

    def measure(minutes):
        count = receiver.next_number + minutes
        ahead[0] += 60 * minutes
        wait_for(lambda: receiver.next_number == count)

    def said(words):
        return sum(words in entry.content.lower() for entry in journal("j_m"))

    with simulator(lambda: start + ahead[0]) as receiver:
        for round_number in range(KILLS + 1):
            before, plays = said(b"settings: "), said(b".play")
            with Running(service) as run:
                wait_for(lambda: said(b"settings: ") > before)  # noqa: B023
                measure(3)
                if round_number == KILLS:
                    wait_for(lambda: numbers() == list(range(1, receiver.next_number)))
                    assert run.stop()[0] in (0, 3)
                    break
                if round_number:  # so that the kill comes while the log is being fetched
                    wait_for(lambda: said(b".play") > plays)  # noqa: B023
                time.sleep(chance.uniform(0, 0.05 if round_number % 2 else 1))
                run.stop(signal.SIGKILL)
            receiver.is_heard = False
            measure(chance.randint(15, 60))
            receiver.is_heard = True
    cli(*retrieve.split(), "batch/{product}_{time:%Y%m%d}.nc")
    names = sorted(path.name for path in Path("batch").glob("*.nc"))
    assert len(names) > 1 and names == sorted(path.name for path in Path("live").glob("*.nc"))
    for name in names:
        assert_same(products(obs.read(Path("live", name))), products(obs.read(Path("batch", name))))


def test_the_lines_of_an_oebms1_and_the_drift_of_its_clock():
    Path("site.yaml").write_text(
        "site: {id: a}\ninstruments: {sls: {model: scintec-oebms1, source: {serial: {port: port}}}}"
    )
    arrived = now().astype("M8[s]")
    stamp = str(arrived - 100).replace("T", " ")
    lines = [
        "1 1 900 801 800 901 900 40 40 39 45 45 44 0.7 0.7 0.71 600 990 700 1100 0 0 0",
        f"1 {stamp} 1000.0 20.0 0.5 100.0 2.0 0.051 0.052 0.71 100",
        "0.51 4.52 0.53 0.014 155.0 -20.0",
        "-0.051 -0.012 -10.5 22.5",
        f"1 {stamp} 100 700 450 50 155 -20 245 420 49 50 51 1.1 1.2 1.3 900 450 0",
    ]
    Path("journal/sls").mkdir(parents=True)
    JournalWriter(Path("journal/sls"), "scintec-oebms1", "sls").append(
        *(Entry(arrived, RECEIVED, f"{line}\r\n".encode()) for line in lines)
    )
    found = products(obs.process(config="site.yaml", strict=True))
    assert found["diagnosis"]["signal_mean"].tolist() == [[800, 900]] and found["diagnosis"].time == arrived
    assert found["weather"]["net_radiation"] == 450 and found["variance"]["vendor_cn2"] == pytest.approx(
        0.51e-12
    )
    assert (
        "100 s behind"
        in cli("check", "-c", "site.yaml", "--data", "--set", "health.window=3 min", code=1).text
    )
