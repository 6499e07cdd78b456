"""Small JSON files that remember something from one run to the next."""

import json
from pathlib import Path
from typing import Any

from obs.data.staging import write_whole
from obs.errors import ObsError

FORMAT_VERSION = 1


def load_state(path: Path, kind: str) -> dict[str, Any]:
    """What was saved; nothing if there is no file yet."""
    try:
        stored = json.loads(path.read_bytes())
        found, version, content = stored["obs_state"], stored["version"], dict(stored["content"])
    except FileNotFoundError:
        return {}
    except (ValueError, LookupError, TypeError, RecursionError):
        raise ObsError(f"{path}: not a state file of obs, or damaged; remove it to start afresh") from None
    if version != FORMAT_VERSION:
        raise ObsError(f"{path}: state version {version} is not {FORMAT_VERSION}; it needs a newer obs")
    if found != kind:
        raise ObsError(f"{path}: this is the state of {found}, not of {kind}")
    return content


def save_state(path: Path, kind: str, content: dict[str, Any]) -> None:
    """Replace the file, whole or not at all."""
    write_whole(path, json.dumps({"obs_state": kind, "version": FORMAT_VERSION, "content": content}).encode())
