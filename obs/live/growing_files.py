"""Files in an instrument's own format that grow while a simulation runs."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from obs.data.block import Block, join
from obs.data.times import duration
from obs.pipeline.output import Destination, native_destination, write_native

_KEPT_SECONDS = 86400  # no file spans more


class GrowingFiles:
    """Files that are rewritten whole as records arrive, so that a reader sees them grow like an instrument's
    files.
    """

    def __init__(self, directory: Destination) -> None:
        self._directory = directory
        self._files: dict[Path, list[Block]] = {}

    def add(self, blocks: Iterable[Block]) -> None:
        """Extend the files that the blocks belong in."""
        touched = {}
        for block in blocks:
            for path, part in native_destination(block, self._directory).template(block).split(block):
                parts = self._files.setdefault(path, [])
                parts.append(replace(part, live=None))
                if len(parts) > 1 and parts[-2].layout == part.layout:
                    parts[-2:] = [join(parts[-2:])]
                touched[path] = part.end
        for path in touched:
            write_native(self._files[path], self._directory)
        if touched:
            oldest = max(touched.values()) - duration(_KEPT_SECONDS)
            self._files = {path: parts for path, parts in self._files.items() if parts[-1].end >= oldest}
