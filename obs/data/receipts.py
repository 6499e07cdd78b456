"""How `obs acquire --state` learns that a later command of its pipe has failed.

The stream names a receipt: a file beside the state, which holds the state as it was before the run. Each command that
reads the stream puts a claim beside the receipt, and takes it away once its own output is safe. If the next run finds a
claim, the data never arrived, and it goes back to the state in the receipt.
"""

import os
import re
import stat
import struct
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from obs.data.state import load_state, save_state

_KIND = "a receipt"
_NAME = re.compile(r"\..+\.[0-9a-f]{16}\.obs-receipt")
_PATIENCE_SECONDS = 10  # for the next command to start and read

_claims: list[Path] = []  # of this process


def _beside(state: Path, ending: str) -> list[Path]:
    pattern = re.compile(rf"\.{re.escape(state.name)}\.[0-9a-f]{{16}}\.obs-receipt{ending}")
    return [path for path in state.parent.glob(".*.obs-receipt*") if pattern.fullmatch(path.name)]


def issue(state: Path, content: dict[str, Any]) -> Path:
    """Write a receipt that holds `content`, the state before this run."""
    receipt = state.absolute().with_name(f".{state.name}.{os.urandom(8).hex()}.obs-receipt")
    save_state(receipt, _KIND, content)
    return receipt


def unconfirmed(state: Path) -> dict[str, Any] | None:
    """The state to go back to, if a command that was handed the last run's data has not finished."""
    claimed = {path.with_suffix("") for path in _beside(state, r"\.[0-9a-f]+")}
    return next((load_state(path, _KIND) for path in _beside(state, "") if path in claimed), None)


def discard(state: Path) -> None:
    """Delete a state's receipts and their claims."""
    for path in _beside(state, r"(\.[0-9a-f]+)?"):
        path.unlink(missing_ok=True)


def claim(receipt: str) -> None:
    """Put a claim beside a receipt. A path that is none, as on another computer, is left alone."""
    path = Path(receipt)
    with suppress(OSError, ValueError):
        if _NAME.fullmatch(path.name) and path.is_file():
            (own := path.with_name(f"{path.name}.{os.urandom(4).hex()}")).touch(exist_ok=False)
            _claims.append(own)


def release_claims(has_succeeded: bool) -> None:
    """At the end of a command: take its claims away if its output is safe."""
    claims, _claims[:] = list(_claims), []
    if claims and has_succeeded and has_been_read():
        for path in claims:
            path.unlink(missing_ok=True)


def stdout_is_pipe() -> bool:
    """Whether another program reads the standard output."""
    try:
        return stat.S_ISFIFO(os.fstat(sys.stdout.fileno()).st_mode)
    except (OSError, ValueError):
        return False


def has_been_read() -> bool:
    """Wait until the next program has read the standard output. False if it ended before it had."""
    sys.stdout.flush()
    if sys.platform == "win32" or not stdout_is_pipe():
        return True
    import fcntl
    import select
    import termios

    deadline, reader_gone = time.monotonic() + _PATIENCE_SECONDS, select.poll()
    reader_gone.register(sys.stdout, select.POLLERR)
    while time.monotonic() < deadline:
        is_gone = bool(reader_gone.poll(10))
        unread = struct.unpack("i", fcntl.ioctl(sys.stdout, termios.FIONREAD, bytes(4)))[0]
        if is_gone or not unread:
            return not unread
    return True
