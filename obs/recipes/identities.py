"""Sorting the files of one model by the instrument that wrote them, for `obs init`."""

import glob
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path

from obs.data.report import Report
from obs.data.times import ALL_TIME
from obs.pipeline.inputs import Input
from obs.pipeline.reading import Reader

_DATE = re.compile(r"\d{6}.*|\d{4}-\d\d-\d\d.*")  # in a file's name, with all that follows it


@dataclass
class Group:
    """The files of one instrument."""

    identity: dict[str, str]
    inputs: list[Input] = field(default_factory=list)


def by_identity(inputs: Sequence[Input]) -> list[Group]:
    """The inputs grouped by the identity that they state. Those that state none join the group nearest on disk."""
    groups: list[Group] = []
    nameless = []
    for item, identity in _identities(inputs):
        if not identity:
            nameless.append(item)
            continue
        fitting = (
            g for g in groups if all(g.identity.get(k, value) == value for k, value in identity.items())
        )
        if (group := next(fitting, None)) is None:
            groups.append(group := Group(identity))
        if len(identity) < len(group.identity):
            group.identity = identity  # only some of its files name a channel
        group.inputs.append(item)
    groups = groups or [Group({})]
    folders = [{_place(item).parent for item in group.inputs} for group in groups]
    for item in nameless:
        for folder in _place(item).parents:
            near = [
                g
                for g, own in zip(groups, folders, strict=True)
                if any(f.is_relative_to(folder) for f in own)
            ]
            if near or len(groups) == 1:
                break
        if len(near := near or groups) == 1:
            near[0].inputs.append(item)
        else:
            Report().warn(
                item.file.label, "it does not say which instrument wrote it; add it to that one's source"
            )
    return groups


def own_sources(own: Sequence[Input], others: Sequence[Input], roots: Sequence[Path]) -> list[Path]:
    """Directories, or else patterns or files, within `roots` that hold the `own` files and none of the `others`.

    An archive that holds both is among them.
    """
    foreign = {Path(os.path.abspath(item.file.path)) for item in others}
    mixed = {folder for path in foreign for folder in path.parents}
    sources = []
    for path in dict.fromkeys(Path(os.path.abspath(item.file.path)) for item in own):
        if path in foreign:
            sources.append(path)
            continue
        folders = [
            f for f in path.parents if f not in mixed and any(f.is_relative_to(root) for root in roots)
        ]
        pattern = Path(glob.escape(str(path.parent)), _DATE.sub("*", glob.escape(path.name)))
        if folders:
            sources.append(folders[-1])
        elif pattern not in sources:
            is_shared = any(fnmatchcase(str(other), str(pattern)) for other in foreign)
            sources.append(path if is_shared or path in roots or "*" not in pattern.name else pattern)
    return list(dict.fromkeys(sources))


def _place(item: Input) -> Path:
    return Path(os.path.abspath(item.file.label))


def _identities(inputs: Sequence[Input]) -> Iterator[tuple[Input, dict[str, str]]]:
    """Of files that differ only by the date in their names, all are opened only if the first and last disagree."""
    reader = Reader(None, ALL_TIME, Report(silent=True))

    def stated(item: Input) -> dict[str, str]:
        block = next(reader.parsed_blocks(item, lambda *_: None, lambda *_: None), None)
        return block.identity if block else {}

    alike: dict[tuple[Path, str, str], list[Input]] = {}
    for item in inputs:
        key = _place(item).parent, _DATE.sub("", item.file.name), item.format.name
        alike.setdefault(key, []).append(item)
    for items in alike.values():
        first = stated(items[0])
        agree = len(items) == 1 or stated(items[-1]) == first
        yield from ((item, first if agree else stated(item)) for item in items)
