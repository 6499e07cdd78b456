"""Writing each product in its instrument's own format, into a directory."""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from obs.data.block import Block, join
from obs.data.spool import Spool, Ticket
from obs.data.times import duration
from obs.errors import UsageError
from obs.formats.catalogue.native import native_format
from obs.pipeline.output import Destination, write

_KEPT_SECONDS = 86400  # no file spans more


def _destination(block: Block, directory: Destination) -> Destination:
    if directory.is_stdout:
        raise UsageError("--to native writes several files; name their directory with -o")
    name, template = native_format(block)
    return replace(directory, path=os.path.join(str(directory.path), template), format=name)


def write_native(blocks: Iterable[Block], directory: Destination, keep: Iterable[Path] = ()) -> list[Path]:
    """Returns the files made."""
    groups: dict[tuple[str | None, str | None], list[Ticket]] = {}
    with Spool() as spool:
        for block in blocks:
            destination = _destination(block, directory)
            groups.setdefault((destination.path, destination.format), []).append(spool.put(block))
        return [
            path
            for (template, name), tickets in groups.items()
            for path in write(map(spool.get, tickets), replace(directory, path=template, format=name), keep)
        ]


class GrowingFiles:
    """Files that are written anew, whole, as records come: to a reader they grow as the vendor's do."""

    def __init__(self, directory: Destination) -> None:
        self._directory = directory
        self._files: dict[Path, list[Block]] = {}

    def add(self, blocks: Iterable[Block]) -> None:
        """Extend the files that the blocks belong in."""
        touched = {}
        for block in blocks:
            for path, part in _destination(block, self._directory).template(block).split(block):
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
