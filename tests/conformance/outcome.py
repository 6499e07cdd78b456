"""What may come of reading any bytes at all. The fuzzer judges by this too."""

import logging
import signal
import tracemalloc
import warnings
from contextlib import contextmanager
from dataclasses import dataclass, field, fields, is_dataclass

import numpy as np

from obs.data.report import Report, log
from obs.errors import ObsError
from obs.pipeline import verbs
from obs.pipeline.request import Request

LAST_RESORT = "cannot be read to its end as"
_HANG_SECONDS = 20  # of the processor; a case takes milliseconds
_HUGE_BYTES = 64 << 20


@dataclass
class Outcome(logging.Handler):
    blocks: list = field(default_factory=list)
    messages: list = field(default_factory=list)
    is_damaged: bool = False

    def __post_init__(self):
        super().__init__(logging.WARNING)

    __hash__ = object.__hash__

    def emit(self, record):
        self.messages.append(record.getMessage())

    @property
    def values(self):
        """How many it holds."""
        return sum(v.data.size for block in self.blocks for v in block.variables.values() if v.in_time)


def _hang(*_):
    raise AssertionError("it hangs")


@contextmanager
def orderly():
    """Fails on a hang, and on any warning of Python or NumPy."""
    can_time = hasattr(signal, "setitimer")
    if can_time:
        before = signal.signal(signal.SIGVTALRM, _hang)
        signal.setitimer(signal.ITIMER_VIRTUAL, _HANG_SECONDS)
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", RuntimeWarning)
            warnings.simplefilter("always", UserWarning)
            yield
    finally:
        if can_time:
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
            signal.signal(signal.SIGVTALRM, before)
    assert not caught, f"warning at {caught[0].filename}:{caught[0].lineno}: {caught[0].message}"


@contextmanager
def frugal():
    """Fails on a huge allocation, even one whose pages are never touched."""
    tracemalloc.start()
    try:
        yield
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < _HUGE_BYTES, f"{peak >> 20} MiB allocated"


def read(path):
    """A file through the whole reading pipeline. All that goes wrong must be said in the file's name."""
    outcome, report = Outcome(), Report()
    handlers, log.handlers = log.handlers, [outcome]
    level, log.level = log.level, logging.WARNING
    try:
        with orderly():
            outcome.blocks.extend(verbs.read(Request(inputs=(str(path),), report=report)))
    except ObsError as error:
        outcome.messages.append(str(error))
    finally:
        log.handlers = handlers
        log.setLevel(level)
    outcome.is_damaged = bool(report.damaged)
    said = "\n".join(outcome.messages)
    assert LAST_RESORT not in said, said
    assert path.name in said or (outcome.blocks and not outcome.is_damaged), f"the file is not named: {said}"
    return outcome


def load(loader, path):
    """What a loader gives, or None if it refuses the file by name."""
    try:
        with orderly():
            return loader(path)
    except ObsError as error:
        assert path.name in str(error), f"the file is not named: {error}"
        return None


def leaves(value):
    """Nested records and arrays as plain lists, to be compared."""
    if is_dataclass(value):
        return [leaves(getattr(value, each.name)) for each in fields(value)]
    if isinstance(value, tuple | list):
        return list(map(leaves, value))
    return repr(value.tolist() if isinstance(value, np.ndarray) else value)


def assert_genuine(outcome, whole):
    """Every record is one of the `whole` file's, but for values that are missing and records that are flagged."""
    for block in outcome.blocks:
        originals = [each for each in whole.blocks if each.product == block.product] or whole.blocks
        for row in range(len(block)):
            if any(name in block and np.all(block[name][row]) for name in ("quality_flag", "rain_flag")):
                continue
            record = block.take([row])
            differing = [
                _differing(record, each.take([index]))
                for each in originals
                for index in np.flatnonzero(each.time == block.time[row])
            ]
            names = min(differing, key=len, default=["time"])
            assert not names, f"invented {names[0]}: {record[names[0]]} in {block.product} {record.time}"


def _differing(record, original):
    for axis in set(record.axes) & set(original.axes):
        if len(record[axis]) < len(original[axis]):
            original = original.take(np.isin(original[axis], record[axis]), axis)
    return [
        name for name in record.variables if name in original and not _agrees(record[name], original[name])
    ]


def _agrees(values, original):
    if values.shape != original.shape:
        return False
    if values.dtype.kind == "U":  # text shows its damage
        return True
    is_missing = values == -1 if values.dtype.kind == "i" else values != values
    return bool(((values == original) | is_missing).all())
