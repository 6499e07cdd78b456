"""Telling from an existing output that it was made from more input than there is now."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np

from obs.data.block import Block
from obs.data.report import Report
from obs.data.times import EARLIEST, LATEST
from obs.errors import ObsError
from obs.pipeline import verbs
from obs.pipeline.output import Destination
from obs.pipeline.request import Request
from obs.steps.intervals import interval_starts


def fuller_file(blocks: Iterable[Block], destination: Destination) -> Path | None:
    """A file that the blocks would replace, and that has a record wholly before or after those of its product."""
    spans: dict[Path, dict[str, tuple[np.datetime64, np.datetime64]]] = {}
    for block in blocks:
        for path, part in destination.template(block).split(block):
            start, end = spans.setdefault(path, {}).get(part.product, (LATEST, EARLIEST))
            spans[path][part.product] = min(start, interval_starts(part).min()), max(end, part.end)
    for path in filter(Path.is_file, spans):
        with suppress(ObsError):  # a file that cannot be read is not worth keeping
            for stored in verbs.read(Request(inputs=(str(path),), report=Report(silent=True))):
                start, end = spans[path].get(stored.product, (EARLIEST, LATEST))
                if stored.start < start or interval_starts(stored).max() > end:
                    return path
    return None
