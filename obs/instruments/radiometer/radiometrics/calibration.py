"""The MP-3000A's part of `calibrate`: from lv0 voltages to `tb`, and from the views of its tips to `tb_scan`."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from obs.config.history import by_entry
from obs.config.scope import Scope
from obs.data.block import Block, by_layout, join
from obs.data.flags import flag_variable
from obs.data.need import Need
from obs.data.times import duration, to_seconds
from obs.declarations import Margin
from obs.instruments.radiometer.calibration.channel_values import by_channel
from obs.instruments.radiometer.flags import Flag
from obs.instruments.radiometer.matching import SAME_SAMPLE, channel_index
from obs.instruments.radiometer.radiometrics.level_0 import TARGET_ELEVATION
from obs.instruments.radiometer.settings import Radiometer
from obs.physics.arrays import Array
from obs.physics.microwave.receiver import DiodePair, by_noise_injection
from obs.steps.concat import without_repeats
from obs.steps.context import Context
from obs.steps.engine import Blocks, transform

LONGEST_TIP = 600.0  # seconds
_FILE_SPAN = 90_000.0  # seconds; a tip file states the calibration once, at its start, and lasts a day
_CUT_TO = 0.1  # K; an lv0 file cuts the diode's temperature to this, and a tip file has a digit more
_CYCLE = 300.0  # seconds
_NOT_FOR_THIS_MAKE = ("gain", "system_temperature", "abscal", "cycles")


def margin(scope: Scope[Radiometer]) -> Margin:
    """The latest view of the target, and the start of the day's tip file."""
    return max(_FILE_SPAN, scope.settings.calibrate.max_age + LONGEST_TIP), _CYCLE


def calibrate(blocks: Blocks, scope: Scope[Radiometer]) -> Blocks:
    """Compute brightness temperatures from voltages. They replace those of an lv1 file of the same time."""
    scope.has_no_effect("calibrate.planck", "the MP-3000A's calibration is linear in temperature")
    voltage = scope.nearest("voltage", SAME_SAMPLE)
    blocks = transform(blocks, scope.pending("tb"), partial(_unless_covered, need=voltage), needs=[voltage])
    for product, reach in (("weather", SAME_SAMPLE), ("infrared", SAME_SAMPLE), ("housekeeping", _CYCLE)):
        blocks = _once_each(blocks, scope.need(product, reach, reach), scope)
    stated = Need(scope.name, "diode_calibration", _FILE_SPAN, 0, nearest=True)
    step = partial(_converted, stated=stated, scope=scope)
    reach = scope.settings.calibrate.max_age + LONGEST_TIP
    return transform(blocks, scope.pending("voltage"), step, needs=[stated], margin=(reach, 0))


def _unless_covered(block: Block, context: Context, need: Need) -> Block:
    return block.take(context.nearest(need, lambda each: np.ones(len(each)), fill=0) == 0)


def _once_each(blocks: Blocks, need: Need, scope: Scope[Radiometer]) -> Blocks:
    """The lv0, lv1 and lv2 files all repeat the sensors. Those of lv0, which alone names its instrument, win."""

    def step(block: Block, context: Context) -> Block:
        of_level_0 = context.nearest(need, lambda b: np.ones(len(b)) if b.identity else None, fill=0)
        return without_repeats(block.take(of_level_0 == 0).sorted())

    is_pending = scope.pending(need.product)
    return transform(blocks, lambda b: is_pending(b) and not b.identity, step, needs=[need], period=1)


@dataclass
class Views:
    """Views of the sky, each with the latest view of the ambient target in each channel."""

    sky: Block
    target: DiodePair  # its `diode` is only the correction for the target's temperature
    load: Array

    @classmethod
    def of(cls, voltages: Block, rows: Array, scope: Scope[Radiometer]) -> "Views":
        """The `rows` of some voltages in time order. The target is NaN where none is within `calibrate.max_age`."""
        has_target = (voltages["elevation"] == TARGET_ELEVATION)[:, None] & np.isfinite(voltages["voltage"])
        latest = np.maximum.accumulate(np.where(has_target, np.arange(len(voltages))[:, None], -1), axis=0)[
            rows
        ]
        age = voltages.time[rows, None] - voltages.time[latest]
        is_known = (latest >= 0) & (age <= duration(scope.settings.calibrate.max_age))
        off, on, correction = (
            np.where(is_known, np.take_along_axis(voltages[name], latest, axis=0), np.nan)
            for name in ("voltage", "diode_voltage", "noise_diode_correction")
        )
        return cls(
            voltages.take(rows), DiodePair(off, on, correction), voltages["target_temperature_1"][latest]
        )

    def take(self, index: Array, dim: str = "time") -> "Views":
        """Some of the views, or of the channels."""
        where = (index,) if dim == "time" else (slice(None), index)
        return Views(
            self.sky.take(index, dim), DiodePair(*(each[where] for each in self.target)), self.load[where]
        )

    def brightness(self, change: Array | float = 0) -> Array:
        """Brightness temperatures (K), with the diode's temperature changed by so much (K)."""
        sky, diode = self.sky, self.sky["noise_diode_temperature"] + change
        with np.errstate(all="ignore"):
            return by_noise_injection(
                DiodePair(sky["voltage"], sky["diode_voltage"], diode + sky["noise_diode_correction"]),
                self.target._replace(diode=diode + self.target.diode),
                self.load,
                sky["alpha"],
                sky["receiver_temperature_slope"],
            )


def with_entries(voltages: Block, scope: Scope[Radiometer]) -> Block:
    """With the diode's temperature and alpha of the calibration history, where that gives them."""
    parts = []
    for part, entry in by_entry(voltages, scope.settings.calibrations):
        for name in ("noise_diode_temperature", "alpha"):
            if entry and (given := getattr(entry, name)):
                part = part.assign(
                    **{name: by_channel(part[name], given, part["frequency"], name, entry, scope)}
                )
        if entry and (idle := [key for key in _NOT_FOR_THIS_MAKE if getattr(entry, key)]):
            scope.warn(
                f"calibrations: {', '.join(idle)} of the entry from {entry.start:%Y-%m-%d} cannot act on an "
                "MP-3000A, which measures its gain in every view"
            )
        parts.append(part)
    return join(parts)


def _refined(voltages: Block, context: Context, stated: Need) -> Block:
    """With the digit that a tip file adds to the diode's temperature, if it is of the same calibration."""

    def on_our_channels(calibration: Block) -> Array:
        index = channel_index(calibration["frequency"], voltages["frequency"])
        return np.where(index >= 0, calibration["noise_diode_temperature"][:, index], np.nan)

    rough = voltages["noise_diode_temperature"]
    exact = context.nearest(stated, on_our_channels, voltages.time).reshape(len(voltages), -1)
    is_same = np.abs(exact - rough - _CUT_TO / 2) < _CUT_TO / 2 + 1e-6
    return voltages.assign(noise_diode_temperature=np.where(is_same, exact, rough))


def tips_in(voltages: Block) -> Iterator[Array]:
    """The rows of each whole tip."""
    count, position = voltages.settings["tip_angles"], voltages["tip_position"]
    for last in np.flatnonzero(position == count):
        rows = np.arange(max(last + 1 - count, 0), last + 1)
        is_brief = voltages.time[last] - voltages.time[rows[0]] <= duration(LONGEST_TIP)
        if is_brief and np.array_equal(position[rows], np.arange(1, count + 1)):
            yield rows


def _converted(block: Block, context: Context, stated: Need, scope: Scope[Radiometer]) -> Iterator[Block]:
    if absent := [name for name in ("diode_voltage", "tip_position") if name not in block]:
        raise scope.error("model", f"these voltages have no {absent[0]}, so they are not of an MP-3000A")
    whole, own = context.surrounded()
    # Earlier records are wanted only for their views of the target, and for a tip that ends in this block.
    whole = with_entries(_refined(whole.take(slice(own.stop)), context, stated), scope)
    views = Views.of(whole, np.arange(len(whole)), scope)
    tb, is_measured = views.brightness().astype(np.float32), np.isfinite(whole["voltage"])
    is_sky = whole["elevation"] != TARGET_ELEVATION
    lacks_target = np.isnan(views.target.off) & is_measured
    if lacks_target[own][is_sky[own]].any():
        scope.warn(
            "some voltages follow no view of the target within calibrate.max_age; they are flagged tb_offset"
        )
    made = whole.derive(
        "tb",
        whole.time,
        {"frequency": whole["frequency"]},
        tb=tb,
        **{name: whole[name] for name in ("elevation", "azimuth", "rain_flag") if name in whole},
        quality_flag=flag_variable(Flag, ("time", "frequency"), lacks_target * int(Flag.TB_OFFSET)),
    ).with_attrs(calibrated_from="voltage")
    singles = np.flatnonzero(is_sky & (whole["tip_position"] == 0))
    singles = singles[singles >= own.start]
    # Each command of the instrument's procedure has its own channels.
    for channels in np.unique(is_measured[singles], axis=0) if len(singles) else ():
        if channels.any():
            yield made.take(singles[(is_measured[singles] == channels).all(axis=1)]).take(
                channels, "frequency"
            )
    scans = [
        _scan(made.take(rows).take(channels, "frequency"))
        for rows in tips_in(whole)
        if rows[-1] >= own.start
        and (channels := is_measured[rows].any(axis=0)).any()
        and len(set(whole["elevation"][rows])) == len(rows)
    ]
    yield from map(join, by_layout(scans))


def _scan(views: Block) -> Block:
    rain = {"rain_flag": views["rain_flag"].max(keepdims=True)} if "rain_flag" in views else {}
    scan = views.derive(
        "tb_scan",
        views.time[-1:],
        {"elevation": views["elevation"], "frequency": views["frequency"]},
        tb=views["tb"][None],
        azimuth=views["azimuth"][-1:],
        scan_time_offset=to_seconds(views.time, views.time[-1])[None].astype(np.float32),
        quality_flag=flag_variable(Flag, ("time", "elevation", "frequency"), views["quality_flag"][None]),
        **rain,
    )
    return scan.with_attrs(calibrated_from="voltage")
