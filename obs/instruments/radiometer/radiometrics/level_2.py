"""The vendor's zenith retrievals in an lv2 file. Those from slant views are left out."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from obs.data.block import Block, by_layout, join
from obs.instruments.radiometer.radiometrics.records import Records, Table
from obs.instruments.radiometer.radiometrics.sensors import weather_tables, with_rain
from obs.physics.arrays import Array

# The variable of each type of record. The two layouts have the last two in different orders.
_OLD_TYPES = {11: "temperature", 12: "absolute_humidity", 13: "relative_humidity", 14: "liquid_water_content"}
_NEW_TYPES = {
    401: "temperature",
    402: "absolute_humidity",
    403: "liquid_water_content",
    404: "relative_humidity",
}
_PRODUCTS = {
    "temperature": ("temperature",),
    "humidity": ("absolute_humidity", "relative_humidity"),
    "liquid_water": ("liquid_water_content",),
}
_TO_SI = {
    "temperature": 1,
    "absolute_humidity": 1e-3,
    "relative_humidity": 1e-2,
    "liquid_water_content": 1e-3,
}
_ZENITH = re.compile(r"Zenith\d*|[\d.]+:90\.?0*", re.ASCII)
_PREFERRED = "Zenith18"  # where there are several, as Cloudnet has it


class _Line(NamedTuple):
    table: Table
    row: int

    @property
    def number(self) -> int:
        return self.table.lines[self.row]

    @property
    def processor(self) -> str:
        return self.table.labels[self.row]


class _Retrieval(NamedTuple):
    columns: _Line  # the line with the water paths, which also gives the time
    profiles: Mapping[str, _Line]


def retrievals(records: Records, sensors: list[Block]) -> Iterator[Block]:
    """`lwp`, `iwv`, `cloud_base` and the profiles."""
    found = [*_old_layout(records), *_new_layout(records)]
    groups: dict[tuple[Table, ...], list[_Retrieval]] = defaultdict(list)
    for each in found:
        groups[each.columns.table, *(line.table for line in each.profiles.values())].append(each)
    for parts in by_layout(block for group in groups.values() for block in _blocks(group)):
        yield from with_rain(join(parts).sorted(), sensors)


def _lines(tables: Iterator[Table]) -> list[_Line]:
    lines = [_Line(table, row) for table in tables for row in range(len(table.rows))]
    return sorted(lines, key=lambda line: line.number)


def _old_layout(records: Records) -> Iterator[_Retrieval]:
    """Each line has the water paths, and the four lines of a retrieval have one time."""
    by_time: dict[object, dict[str, _Line]] = defaultdict(dict)
    for line in _lines(table for table in records.having("Vint(cm)") if table.kind in _OLD_TYPES):
        by_time[line.table.moments[line.row]][_OLD_TYPES[line.table.kind]] = line
    return (_Retrieval(next(iter(profiles.values())), profiles) for profiles in by_time.values())


def _new_layout(records: Records) -> Iterator[_Retrieval]:
    profiles = _lines(table for table in records.having("LV2 Processor") if table.kind in _NEW_TYPES)
    lines = sorted([*profiles, *_lines(records.having("Int. Vapor(cm)"))], key=lambda line: line.number)
    if not lines:
        return
    starts = sorted(line for table in weather_tables(records) for line in table.lines)
    edges = np.searchsorted([line.number for line in lines], [0, *starts, np.inf])
    cycles = [lines[first:end] for first, end in pairwise(edges) if end > first]
    left_out = _second_choices(cycles)
    for cycle in cycles:
        # The end of a file may cut a cycle. Elsewhere, a lost line would pair the wrong ones.
        is_open = cycle is cycles[-1] and not any(
            cycle[0].number < n < cycle[-1].number for n in records.damaged
        )
        found = list(_of_cycle(cycle, left_out, is_open and not _follows_damage(cycle, records)))
        if None in found:
            records.options.damage(
                f"the retrieval from line {cycle[0].number} on is incomplete, and is passed over"
            )
        yield from filter(None, found)
    if not any(_ZENITH.fullmatch(line.processor) for line in profiles) and len(cycles) > 1:
        records.options.warn("it has no retrieval at the zenith, and those from slant views are left out")


def _follows_damage(cycle: list[_Line], records: Records) -> bool:
    return cycle[0].number - 1 in records.damaged


def _second_choices(cycles: list[list[_Line]]) -> set[str]:
    """The zenith processors that work side by side with a better one. One series must not alternate between two."""
    left_out = set[str]()
    for cycle in cycles:
        names = dict.fromkeys(line.processor for line in cycle if _ZENITH.fullmatch(line.processor))
        left_out.update(sorted(names, key=lambda name: name != _PREFERRED)[1:])
    return left_out


def _of_cycle(cycle: list[_Line], left_out: set[str], is_open: bool) -> Iterator[_Retrieval | None]:
    """The zenith retrievals between two weather records; None for each that is incomplete.

    The lines of water paths name no processor: the n-th belongs to the n-th temperature profile.
    """
    columns = [line for line in cycle if line.table.kind not in _NEW_TYPES]
    temperatures = [line for line in cycle if _NEW_TYPES.get(line.table.kind) == "temperature"]
    can_pair = len(columns) == len(temperatures) or is_open
    by_processor: dict[str, dict[str, list[_Line]]] = defaultdict(lambda: {name: [] for name in _TO_SI})
    for line in cycle:
        if _ZENITH.fullmatch(line.processor) and line.processor not in left_out:
            by_processor[line.processor][_NEW_TYPES[line.table.kind]].append(line)
    if columns and not temperatures:
        yield None
    for found in by_processor.values():
        count = len(found["temperature"])
        if not count or not can_pair or any(len(lines) not in (0, count) for lines in found.values()):
            yield None
            continue
        for index, line in enumerate(found["temperature"]):
            position = temperatures.index(line)
            profiles = {name: lines[index] for name, lines in found.items() if lines}
            yield _Retrieval(columns[position], profiles) if position < len(columns) else None


def _blocks(group: list[_Retrieval]) -> Iterator[Block]:
    table, rows = group[0].columns.table, [each.columns.row for each in group]
    time, zenith = table.time[rows], np.full(len(rows), 90.0)

    def column(scale: float, *spellings: str) -> Array:
        return np.asarray(table.column(*spellings)[rows] * scale, np.float32)

    yield Block.new("iwv", time, iwv=column(10, "Int. Vapor(cm)", "Vint(cm)"), elevation=zenith)
    yield Block.new("lwp", time, lwp=column(1, "Int. Liquid(mm)", "Lqint(mm)"), elevation=zenith)
    if table.has("Cloud Base(km)") or table.has("Cldb"):
        base = column(1000, "Cloud Base(km)", "Cldb")
        yield Block.new("cloud_base", time, cloud_base_height=np.where(base < 0, np.nan, base))
    for product, names in _PRODUCTS.items():
        if names[0] not in group[0].profiles:
            continue
        height, values = group[0].profiles[names[0]].table.along("")[0], {}
        for name in (name for name in names if name in group[0].profiles):
            own_height, profiles = group[0].profiles[name].table.along("")
            if np.array_equal(own_height, height):
                picked = profiles[[each.profiles[name].row for each in group]]
                values[name] = (picked * _TO_SI[name]).astype(np.float32)
        yield Block.new(product, time, {"height": (height * 1000).round(3)}, **values)
