"""Radiometer products as BUFR edition 3, laid out as in appendix A21 of the HATPRO manual. It needs ecCodes.

A message holds the station's name, the time reference, the station's identity and position, and any list of heights
or channels; then a delayed replication of samples. The manual fixes the local descriptors, the time and the profiles.
For the rest it gives only the rule, a descriptor of table B widened to whole bytes, so the choice of these is ours.
"""

import atexit
import os
import re
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple, cast

import numpy as np

from obs.data.block import Block, Variable
from obs.data.flags import along, flags_on
from obs.data.spool import Series
from obs.errors import ObsError, UsageError
from obs.formats.base import WriteOptions
from obs.formats.netcdf.metadata import defined_attributes, position
from obs.instruments.radiometer.declarations import INDICES
from obs.instruments.radiometer.quality import without_vendor_marks
from obs.instruments.radiometer.rpg.encoding import flag_bytes
from obs.physics.arrays import Array
from obs.steps.gate import judged

_CENTRE = 255  # "missing": ecCodes encodes with it, so that it takes no centre's own local table for ours
_CENTRE_OCTETS = slice(12, 14)  # of a message: the sub-centre and the centre
_WIGOS = re.compile(r"(\d|1[0-4])-(\d{1,5})-(\d{1,5})-([!-~]{1,16})")
_WIGOS_KEYS = ("wigosIdentifierSeries", "wigosIssuerOfIdentifier", "wigosIssueNumber")
_POSITION = {
    "latitude": (5001, "latitude"),
    "longitude": (6001, "longitude"),
    "altitude": (7030, "heightOfStationGroundAboveMeanSeaLevel"),
}
# The local data sub-category, which tells how a profile was measured.
_SUB_CATEGORIES = {
    "temperature": 1,
    "humidity": 1,
    "tb_scan": 2,
    "temperature_scan": 2,
    "humidity_scan": 2,
    "temperature_composite": 3,
}
_VALUES_PER_MESSAGE = 5000  # ecCodes slows down on longer ones
_RAIN = 32  # of quality_flag; BUFR has no place for the other flags, so values with them are left out
_REPLACED = 256 | 512
_TIME = (4001, 4002, 201127, 4003, 201000, 4004, 4005, 4006, 20029)
_CLOCK = ("year", "month", "day", "hour", "minute", "second")
_UTC = 0  # code table 0 08 025: the difference is UTC less the time given


class _Element(NamedTuple):
    """A descriptor, with its scale, reference and width as in its table and as written."""

    code: int
    key: str  # in ecCodes
    scale: int
    reference: int
    bits: int
    wider: int = 0
    finer: int = 0
    factor: float = 1.0  # from our unit

    @property
    def is_local(self) -> bool:
        return self.code % 1000 >= 192

    @property
    def descriptors(self) -> list[int]:
        if self.is_local:
            return [206000 + self.bits, self.code]
        changes = [(base, by) for base, by in ((201000, self.wider), (202000, self.finer)) if by]
        return [
            *(base + 128 + by for base, by in changes),
            self.code,
            *(base for base, _ in reversed(changes)),
        ]

    def coded(self, values: Array) -> Array:
        """The values as ecCodes takes them (the packed number for a local descriptor); NaN where out of range."""
        per_unit, last = 10.0 ** (self.scale + self.finer), 2 ** (self.bits + self.wider) - 2
        steps = np.rint(values.astype(np.float64) * self.factor * per_unit) - self.reference
        # ecCodes tests the range before it rounds, so the two ends are moved a little inwards.
        inside = (steps.clip(0.1, last - 0.1) + self.reference) / per_unit
        return np.where((steps >= 0) & (steps <= last), steps if self.is_local else inside, np.nan)


_ELEMENTS = {
    "wavelength": _Element(14192, "infraredWavelength", 7, 0, 8),
    "frequency": _Element(14193, "microwaveFrequency", -7, 0, 16, factor=1e9),
    "liquid_water_content": _Element(21192, "cloudLiquidContent", 6, 0, 16),
    "attenuation": _Element(21193, "atmosphericAttenuation", 2, -10000, 16),
    "height": _Element(10002, "nonCoordinateHeight", -1, -40, 16),
    "temperature": _Element(12101, "airTemperature", 2, 0, 16),
    "air_temperature": _Element(12101, "airTemperature", 2, 0, 16),
    "tb": _Element(12163, "brightnessTemperature", 2, 0, 16),
    "irt": _Element(12163, "brightnessTemperature", 2, 0, 16),
    "absolute_humidity": _Element(13005, "vapourDensity", 3, 0, 7, wider=9, finer=2),
    "relative_humidity": _Element(13003, "relativeHumidity", 0, 0, 7, wider=1, factor=100),
    "air_pressure": _Element(10004, "nonCoordinatePressure", -1, 0, 14, wider=2),
    "iwv": _Element(13096, "mwrWaterVapourContent", 2, 0, 14, wider=2),
    # The one with a negative reference: noise takes a clear sky's water path below zero.
    "lwp": _Element(13160, "radiometerLiquidContent", 2, -350, 10, wider=6, finer=1),
    "cloud_base_height": _Element(20013, "heightOfBaseOfCloud", -1, -40, 11, wider=5),
    "elevation": _Element(7021, "elevation", 2, -9000, 15, wider=1),
    "azimuth": _Element(5021, "bearingOrAzimuth", 2, 0, 16),
    "lifted_index": _Element(13042, "parcelLiftedIndexTo500Hpa", 0, -20, 6, wider=2),
    "k_index": _Element(13044, "kIndex", 0, -30, 8),
    "ko_index": _Element(13045, "koIndex", 0, -30, 8),
    "total_delay": _Element(15031, "atmosphericPathDelayInSatelliteSignal", 4, 10000, 15, wider=1),
    "wet_delay": _Element(15035, "componentOfZenithPathDelayDueToWaterVapour", 4, 0, 14, wider=2),
}
_POINTING = ("elevation", "azimuth")
_PRODUCTS = {
    "tb": ("tb", *_POINTING),
    "tb_scan": ("tb", "elevation"),
    "stability": ("lifted_index", "k_index", "ko_index"),
    "delay": ("total_delay", "wet_delay", *_POINTING),
    "humidity_scan": ("absolute_humidity", "relative_humidity"),
    "infrared": ("irt",),
    "weather": ("air_pressure", "air_temperature", "relative_humidity"),
    "lwp": ("lwp", *_POINTING),
    "iwv": ("iwv", *_POINTING),
    "attenuation": ("attenuation", *_POINTING),
    "temperature": ("temperature",),
    "temperature_scan": ("temperature",),
    "temperature_composite": ("temperature",),
    "humidity": ("absolute_humidity", "relative_humidity"),
    "liquid_water": ("liquid_water_content",),
    "cloud_base": ("cloud_base_height",),
}


@cache
def _eccodes() -> ModuleType:
    """The library, with the local descriptors made known to it."""
    try:
        import eccodes
    except (ImportError, RuntimeError):
        raise ObsError("BUFR needs ecCodes: pip install 'obs-toolchain[bufr]'") from None
    root = tempfile.mkdtemp(prefix="obs-")
    atexit.register(shutil.rmtree, root, ignore_errors=True)
    (directory := Path(root, f"bufr/tables/0/local/1/{_CENTRE}/0")).mkdir(parents=True)
    rows = (
        f"{e.code:06}|{e.key}|double|{e.key}|Numeric|{e.scale}|{e.reference}|{e.bits}|NA|0|0\n"
        for e in _ELEMENTS.values()
        if e.is_local
    )
    (directory / "element.table").write_text(
        "#code|abbreviation|type|name|unit|scale|reference|width\n" + "".join(rows)
    )
    eccodes.codes_set_definitions_path(f"{eccodes.codes_definition_path()}{os.pathsep}{root}")
    return cast(ModuleType, eccodes)


def cannot_hold(block: Block) -> str:
    """Why the block cannot be written; empty if it can."""
    return "" if block.product in _PRODUCTS else f"BUFR has no layout for {block.product}"


def save(series: Sequence[Series], path: Path, options: WriteOptions) -> None:
    """Write the BUFR messages of one product after another."""
    with path.open("wb") as file:
        for each in series:
            product, first = each.first.product, _as_samples(each.first)
            if reason := cannot_hold(first):
                raise UsageError(f"{options.name}: {reason}")
            names = [name for name in _PRODUCTS[product] if name in first]
            if product == "stability" and (others := [n for n in INDICES if n in first and n not in names]):
                options.report.warn(
                    options.name, f"the standard tables have no place for {', '.join(others)}"
                )
            if (width := max((first[name][0].size for name in names), default=1)) > 255:
                raise UsageError(
                    f"{options.name}: a list in BUFR holds 255 values, and {names[0]} has {width}"
                )
            lost, values = 0, (len(_CLOCK) + width * len(names)) * len(first) // len(each.first)
            for block in map(_as_samples, each.pieces(max(1, _VALUES_PER_MESSAGE // values))):
                columns = {name: _ELEMENTS[name].coded(_trusted(block, name)) for name in names}
                lost += sum(int((np.isnan(columns[name]) & ~np.isnan(block[name])).sum()) for name in names)
                file.write(_message(block, columns))
            if lost:
                options.report.warn(
                    options.name,
                    f"{lost} values of {product} are flagged or out of range, and are written as missing",
                )


def _as_samples(block: Block) -> Block:
    """With the gate's flags, the vendor's marks as missing values, and each angle of a scan as a sample."""
    block = without_vendor_marks(judged(block))
    if block.product == "delay":
        return block.assign(total_delay=Variable(("time",), block["wet_delay"] + block["dry_delay"]))
    if block.product != "tb_scan":
        return block
    shape = block["tb"].shape
    flags = np.broadcast_to(along(block["quality_flag"], 3), shape).reshape(-1, shape[2])
    return block.derive(
        "tb_scan",
        np.repeat(block.time, shape[1]),
        {"frequency": block["frequency"]},
        tb=block["tb"].reshape(-1, shape[2]),
        elevation=np.tile(block["elevation"], len(block)),
        quality_flag=flags,
        rain_flag=(flags & _RAIN).any(axis=1),
    )


def _trusted(block: Block, name: str) -> Array:
    flags = flags_on(block, name)
    if flags is None or name in _POINTING:
        return block[name]
    if block.product == "weather":
        return np.where(flags, np.nan, block[name])
    return np.where(flags & ~(_RAIN | _REPLACED), np.nan, block[name])


def _settings(block: Block) -> dict[str, Any]:
    content = block.definition.content if block.definition else {}
    settings: dict[str, Any] = content.get("instruments", {}).get(block.instrument, {})
    return settings


def _station(block: Block) -> Iterator[tuple[int, str, float | str]]:
    """The descriptor, key and value of all that the definition says of the station."""
    if text := defined_attributes(block).get("wigos_station_id"):
        if not (wigos := _WIGOS.fullmatch(text)) or max(int(wigos[2]), int(wigos[3])) > 65534:
            raise UsageError(
                f"attributes.wigos_station_id: '{text}' is no WIGOS identifier, such as 0-20000-0-10393"
            )
        yield from ((1125 + n, key, int(wigos[n + 1])) for n, key in enumerate(_WIGOS_KEYS))
        yield 1128, "wigosLocalIdentifierCharacter", wigos[4].ljust(16)
    if number := _settings(block).get("bufr", {}).get("wmo_station"):
        yield from ((1001, "blockNumber", number // 1000), (1002, "stationNumber", number % 1000))
    for name, value in position(block).items() if not _settings(block).get("moving_platform") else ():
        yield *_POSITION[name], value - 360 * (name == "longitude" and value > 180)


def _listed(name: str, count: int | None) -> list[int]:
    descriptors = _ELEMENTS[name].descriptors
    return descriptors if count is None else [100000 + 1000 * len(descriptors) + count, *descriptors]


def _keys(block: Block, columns: dict[str, Array]) -> Iterator[tuple[str, Array]]:
    seconds = (block.time + np.timedelta64(500, "ms")).astype("M8[s]").tolist()
    for part in _CLOCK:
        yield part, np.array([getattr(each, part) for each in seconds])
    yield "rainFlag", flag_bytes(block) & 1
    yield from (
        (_ELEMENTS[axis].key, _ELEMENTS[axis].coded(block[axis])) for axis in block.axes if axis in _ELEMENTS
    )
    yield from ((_ELEMENTS[name].key, values) for name, values in columns.items())


def _message(block: Block, columns: dict[str, Array]) -> bytes:
    lists = [code for axis in block.axes if axis in _ELEMENTS for code in _listed(axis, len(block[axis]))]
    sample = [
        *_TIME,
        *(code for n, v in columns.items() for code in _listed(n, v.shape[1] if v.ndim > 1 else None)),
    ]
    codes, first, station = _eccodes(), block.time[0].item(), list(_station(block))
    header = {
        "bufrHeaderCentre": _CENTRE,
        "masterTablesVersionNumber": 29,
        "localTablesVersionNumber": 1,
        "dataCategory": 2 if "height" in block else 0,  # a sounding, or surface data
        "dataSubCategory": _SUB_CATEGORIES.get(block.product, 255),
        "typicalYearOfCentury": (first.year - 1) % 100 + 1,
        **{f"typical{part.title()}": getattr(first, part) for part in _CLOCK[1:5]},
    }
    handle = codes.codes_bufr_new_from_samples("BUFR3")
    try:
        for key, value in header.items():
            codes.codes_set(handle, key, value)
        codes.codes_set_array(handle, "inputExtendedDelayedDescriptorReplicationFactor", [len(block)])
        codes.codes_set_array(
            handle,
            "unexpandedDescriptors",
            [
                1019,
                8025,
                26003,
                *(code for code, _, _ in station),
                *lists,
                100000 + 1000 * len(sample),
                31002,
                *sample,
            ],
        )
        codes.codes_set(
            handle, "longStationName", block.site.encode("ascii", "replace").decode()[:32].ljust(32)
        )
        codes.codes_set(handle, "timeDifferenceQualifier", _UTC)
        codes.codes_set(handle, "timeDifference", 0)
        for _, key, stated in station:
            codes.codes_set(handle, key, stated)
        for key, values in _keys(block, columns):
            codes.codes_set_double_array(
                handle, key, np.nan_to_num(values.astype(np.float64).ravel(), nan=codes.CODES_MISSING_DOUBLE)
            )
        codes.codes_set(handle, "pack", 1)
        message, origin = bytearray(codes.codes_get_message(handle)), _settings(block).get("bufr", {})
        message[_CENTRE_OCTETS] = origin.get("sub_centre", 0), origin.get("centre", _CENTRE)
        return bytes(message)
    except codes.CodesInternalError as error:
        raise ObsError(f"ecCodes cannot encode {block.product}: {error}") from None
    finally:
        codes.codes_release(handle)
