"""From LV0 records to the products that the vendor's other files hold."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from obs.config.history import by_entry
from obs.config.scope import Scope
from obs.data.block import Block, by_layout, join
from obs.data.flags import flag_variable
from obs.data.need import Need
from obs.data.times import duration
from obs.instruments.radiometer.flags import Flag
from obs.instruments.radiometer.matching import SAME_SAMPLE, SAME_SCAN
from obs.instruments.radiometer.rpg.calibration.cycles import VIEW_SECONDS, receiver_for
from obs.instruments.radiometer.rpg.calibration.line_charts import as_one_spectrum
from obs.instruments.radiometer.rpg.calibration.records import SCAN_BIT, Calibrator, on_target
from obs.instruments.radiometer.rpg.layouts import is_line_chart
from obs.instruments.radiometer.settings import Radiometer
from obs.physics.arrays import Array
from obs.steps.context import Context
from obs.steps.engine import Blocks, transform

LONGEST_SCAN = 300.0
_SCAN_PAUSE = 60.0  # a longer one ends a scan
_CARRIED = {
    "weather": ("air_pressure", "air_temperature", "relative_humidity", "rain_flag"),
    "infrared": ("irt", "elevation", "azimuth", "rain_flag"),
    "housekeeping": (
        "gps_longitude",
        "gps_latitude",
        "target_temperature_1",
        "status_word",
        "slave_target_temperature",
        "slave_status_word",
    ),
}


def from_voltages(blocks: Blocks, scope: Scope[Radiometer]) -> Blocks:
    """Compute brightness temperatures from voltages. They replace any that were recorded at the same time."""
    is_tb, full = scope.pending("tb"), scope.need("tb", SAME_SAMPLE, SAME_SAMPLE)
    blocks = transform(
        blocks, lambda b: is_tb(b) and is_line_chart(b), partial(_unless_covered, need=full), needs=[full]
    )
    near = scope.need("tb", 2 * SAME_SAMPLE, 2 * SAME_SAMPLE)
    blocks = transform(
        blocks, lambda b: is_tb(b) and is_line_chart(b), partial(as_one_spectrum, need=near), needs=[near]
    )
    for product, tolerance in (("tb", SAME_SAMPLE), ("tb_scan", SAME_SCAN)):
        voltage = scope.nearest("voltage", tolerance)
        blocks = transform(
            blocks, scope.pending(product), partial(_unless_covered, need=voltage), needs=[voltage]
        )

    follows = any(entry.cycles in ("gain", "noise") for entry in scope.settings.calibrations)
    reach = scope.settings.calibrate.max_age + 3 * VIEW_SECONDS if follows else 0
    recorded = [scope.nearest(product, SAME_SCAN) for product in _CARRIED]
    converted = partial(_converted, recorded=recorded, calibrator=Calibrator(scope))
    blocks = transform(blocks, scope.pending("voltage"), converted, needs=recorded, margin=(reach, reach))
    reach = LONGEST_SCAN + 2 * _SCAN_PAUSE
    return transform(blocks, lambda b: is_tb(b) and "status_word" in b, _with_scans, margin=(reach, reach))


def _is_covered(context: Context, need: Need) -> Array:
    def presence(block: Block) -> Array | None:
        return None if is_line_chart(block) else np.ones(len(block))

    return np.asarray(context.nearest(need, presence, fill=0) > 0)


def _unless_covered(block: Block, context: Context, need: Need) -> Block:
    return block.take(~_is_covered(context, need))


def _converted(
    block: Block, context: Context, recorded: list[Need], calibrator: Calibrator
) -> Iterator[Block]:
    for need in recorded:
        names = _CARRIED[need.product]
        if names[0] in block:
            axes = {"wavelength": block["wavelength"]} if "irt" in names and "wavelength" in block else {}
            is_wanted = ~_is_covered(context, need) & ~(on_target(block) & ("irt" in names))
            yield block.derive(
                need.product, block.time, axes, **{n: block.variables[n] for n in names if n in block}
            ).take(is_wanted)
    around = context.surrounded()[0]
    for part, entry in by_entry(block, calibrator.scope.settings.calibrations):
        with np.errstate(all="ignore"):
            receiver, is_stale = receiver_for(part, around, entry, calibrator)
            tb = calibrator.temperature(
                part, receiver.scene(part["voltage"], calibrator.diodes(part))
            ).astype(np.float32)
        if is_stale[~on_target(part)].any():
            calibrator.scope.warn(
                "some voltages have no calibration cycle within calibrate.max_age; they are flagged tb_offset"
            )
        carried = {name: part[name] for name in ("rain_flag", "status_word", "air_temperature")}
        angles = {name: np.round(part[name].astype(np.float64), 2) for name in ("elevation", "azimuth")}
        made = part.derive("tb", part.time, {"frequency": part["frequency"]}, tb=tb, **angles, **carried)
        flags = flag_variable(
            Flag, ("time", "frequency"), calibrator.faults(part) | Flag.TB_OFFSET * is_stale
        )
        yield made.assign(quality_flag=flags).with_attrs(calibrated_from="voltage").citing(calibrator.sources)


def _with_scans(block: Block, context: Context) -> Iterator[Block]:
    """Runs of records marked as a scan become `tb_scan`. One that a gap or the end of the data cuts stays in `tb`.

    Views of the target are dropped only here: they show that a calibration before a scan is no gap.
    """
    everything, records = context.surrounded()
    sky = np.flatnonzero(~on_target(everything))
    whole, own = everything.take(sky), slice(*np.searchsorted(sky, (records.start, records.stop)))
    if own.start == own.stop:
        return
    is_joined = np.r_[False, np.diff(everything.time) <= duration(_SCAN_PAUSE), False]
    in_scan = whole["status_word"] >> SCAN_BIT & 1 == 1
    is_near = np.diff(whole.time) <= duration(_SCAN_PAUSE)
    edges = [0, *(np.flatnonzero((in_scan[1:] != in_scan[:-1]) | ~is_near) + 1), len(whole)]
    is_single, scans = np.ones(len(whole), bool), []
    for first, end in pairwise(edges):
        is_whole = is_joined[sky[first]] and is_joined[sky[end - 1] + 1]
        if in_scan[first] and is_whole and whole.time[end - 1] - whole.time[first] <= duration(LONGEST_SCAN):
            run = whole.take(slice(first, end))
            if np.ptp(run["elevation"]) > 1:
                is_single[first:end] = False
                scans += [_scan(run)] if own.start < end <= own.stop else []
    yield whole.take(own).take(is_single[own]).drop("status_word", "air_temperature")
    yield from map(join, by_layout(scans))


def _scan(run: Block) -> Block:
    labels = np.round(run["elevation"], 1)
    angles = np.unique(labels)[::-1]
    scan = run.derive(
        "tb_scan",
        run.time[-1:],
        {"elevation": angles, "frequency": run["frequency"]},
        tb=np.array([[run["tb"][labels == angle].mean(axis=0) for angle in angles]]),
        air_temperature=run["air_temperature"][-1:],
        rain_flag=run["rain_flag"].max(keepdims=True),
    )
    flags = np.array([[np.bitwise_or.reduce(run["quality_flag"][labels == angle]) for angle in angles]])
    quality = flag_variable(Flag, scan.variables["tb"].dims, flags)
    return scan.assign(quality_flag=quality).with_attrs(calibrated_from="voltage")
