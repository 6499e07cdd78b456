"""The voltages of an lv0 file, with the calibration that its configuration states."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from obs.data.block import Block, by_layout, join
from obs.errors import InputError
from obs.instruments.radiometer.radiometrics.records import TIP_VIEW, Records, Table
from obs.instruments.radiometer.radiometrics.sensors import with_rain
from obs.instruments.radiometer.text_fields import number
from obs.physics.arrays import Array

TARGET_ELEVATION = -90.0
_CHANNEL_TITLES = "Frequency,Rcvr,MRT,Window Coef,ND drive,IF Atten,alpha,dtdg,k1,k2,k3,k4,Tnd"
_SERIAL_NUMBER = re.compile(r"\S+ +(\w+) *:Model & Serial Number", re.ASCII)
_RAIN_THRESHOLD = re.compile(r"(\d*\.?\d+) *:rain sensor tip threshold", re.ASCII)
_TIP_ANGLES = re.compile(r"(\d\d?) *:Number of Elevation Angles", re.ASCII)
_USUAL_RAIN_THRESHOLD, _USUAL_TIP_ANGLES = 0.8, 5
_UNKNOWN_CHANNEL = [np.nan] * 7


@dataclass
class Configuration:
    """What the free text at the head of the file says."""

    serial_number: str = ""
    rain_threshold: float = _USUAL_RAIN_THRESHOLD  # V
    tip_angles: int = _USUAL_TIP_ANGLES
    # By the line at which it begins, each list of channels: alpha, dtdg, k1 to k4 and Tnd by frequency.
    calibrations: dict[int, dict[float, list[float]]] = field(default_factory=dict)

    @classmethod
    def of(cls, records: Records) -> "Configuration":
        """Files that were joined have several lists of channels."""
        found, channels = cls(), dict[float, list[float]]()
        for line_number, text in records.texts:
            text = re.sub(", +", ",", text).strip(", ")
            if text == _CHANNEL_TITLES:
                channels = found.calibrations[line_number] = {}
            elif match := _SERIAL_NUMBER.match(text):
                found.serial_number = match[1]
            elif match := _RAIN_THRESHOLD.match(text):
                found.rain_threshold = float(match[1])
            elif match := _TIP_ANGLES.match(text):
                found.tip_angles = max(int(match[1]), 1)
            elif text.count(",") == _CHANNEL_TITLES.count(","):
                with suppress(ValueError):
                    values = [number(each) for each in text.split(",")]
                    channels[values[0]] = values[6:]
        return found

    def parameters(self, lines: list[int], frequency: Array) -> Array:
        """The seven parameters `(record, channel, 7)` in force at each line; NaN where none are stated."""
        lists = [{}, *self.calibrations.values()]
        stated = np.array([[each.get(f, _UNKNOWN_CHANNEL) for f in frequency.tolist()] for each in lists])
        return np.asarray(stated[np.searchsorted(list(self.calibrations), lines)])


def voltages(records: Records, configuration: Configuration, sensors: list[Block]) -> Iterator[Block]:
    """Views of the sky and of the ambient target as one series, with the target at an elevation of -90°."""
    tables = [(t, stem) for stem in ("Vsky", "Vbb") for t in records.having_any(f"{stem} Ch")]
    # The nitrogen calibration's records have both kinds of voltage, and no real one has been seen.
    tables = [(table, stem) for table, stem in tables if not table.has("Tant0(K)")]
    others = np.sort([line for table, _ in tables if table.kind != TIP_VIEW for line in table.lines])
    views = [_views(table, stem, others, configuration) for table, stem in tables]
    for block in (join(parts).sorted() for parts in by_layout(views)):
        is_uncalibrated = np.isnan(block["noise_diode_temperature"]) & np.isfinite(block["voltage"])
        if is_uncalibrated.any():
            lacking = ", ".join(f"{f:g}" for f in block["frequency"][is_uncalibrated.any(axis=0)][:5])
            records.options.damage(f"the configuration at its head lacks the calibration at {lacking} GHz")
        yield from with_rain(block, sensors)


def _views(table: Table, stem: str, others: Array, configuration: Configuration) -> Block:
    (frequency, off), (with_diode, on) = table.along(f"{stem} Ch"), table.along(f"{stem}nd Ch")
    if not np.array_equal(frequency, with_diode):
        raise InputError(f"the header of the records of type {table.kind} is damaged")
    count, parameters = len(table.rows), configuration.parameters(table.lines, frequency)
    target = table.column("TkBB(K)", "TKBB")
    k1, k2, k3, k4 = np.moveaxis(parameters[..., 2:6], -1, 0)
    position = np.zeros(count, np.int8)
    if table.kind == TIP_VIEW:  # a view of the target parts one tip from the next
        run = np.searchsorted(others, table.lines)
        position[:] = (np.arange(count) - np.searchsorted(run, run)) % configuration.tip_angles + 1
    return Block.new(
        "voltage",
        table.time,
        {"frequency": frequency},
        voltage=off,
        diode_voltage=on,
        alpha=parameters[..., 0],
        receiver_temperature_slope=parameters[..., 1],
        noise_diode_temperature=parameters[..., 6],
        noise_diode_correction=k1 + target[:, None] * (k2 + target[:, None] * (k3 + target[:, None] * k4)),
        elevation=table.column("El(deg)") if stem == "Vsky" else np.full(count, TARGET_ELEVATION),
        azimuth=table.column("Az(deg)"),
        target_temperature_1=target,
        tip_position=position,
    ).with_settings(tip_angles=configuration.tip_angles)
