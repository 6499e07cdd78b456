"""Commands that keep running, and what comes out of them as it comes."""

import json
import os
import signal
import subprocess
import threading
import time

from tests.support import environment

PATIENCE = 30


def wait_for(condition, patience=PATIENCE):
    deadline = time.monotonic() + patience
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)


class Running:
    """A command line that prints JSON Lines. Signals go to its first command."""

    def __init__(self, *commands, **options):
        self.processes, self.records, pipe = [], [], subprocess.DEVNULL
        with open("errors.log", "ab") as errors:
            for command in commands:
                process = subprocess.Popen(
                    ["obs", *command.split()],
                    stdin=pipe,
                    stdout=subprocess.PIPE,
                    stderr=errors,
                    env=environment(),
                    **options,
                )
                if self.processes:
                    pipe.close()
                self.processes.append(process)
                pipe = process.stdout
        self.reader = threading.Thread(
            target=lambda: [self.records.append(json.loads(line)) for line in pipe], daemon=True
        )
        self.reader.start()

    def of(self, product):
        return [record for record in self.records if record["product"] == product]

    def wait_for(self, product, count):
        wait_for(lambda: len(self.of(product)) >= count or self.processes[0].poll() is not None)
        assert len(self.of(product)) >= count, self.errors

    @property
    def errors(self):
        with open("errors.log") as errors:
            return errors.read()

    def stop(self, number=signal.SIGTERM):
        """The exit codes."""
        os.kill(self.processes[0].pid, number)
        codes = [process.wait(PATIENCE) for process in self.processes]
        self.reader.join()
        assert "Traceback" not in self.errors and "internal error" not in self.errors, self.errors
        return codes

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.processes:
            process.kill()
            process.wait()
