"""Rays from files of the CfRadial kind, which state their sweeps and often a verdict on each gate."""

from collections.abc import Iterator, Mapping

import numpy as np

from obs.data.block import Block
from obs.data.flags import flag_variable
from obs.errors import InputError
from obs.formats.base import ReadOptions
from obs.instruments.lidar.flags import Flag
from obs.instruments.lidar.settings import Lidar
from obs.physics.arrays import Array

FULL_WIDTH = 2.355  # of a Gaussian at half its maximum, in standard deviations
LEAST_CONFIDENCE = 96  # a WindCube accepts no gate with a lower index
_LEAST_SNR_DB = -25.0  # a WindCube accepts gates down to this at every resolution
_MAX_RANGE = 1e5
_EARLIEST, _LATEST = np.datetime64("1980", "us"), np.datetime64("2200", "us")


def rays_of(
    time: Array,
    azimuth: Array,
    elevation: Array,
    heading: float,
    fields: Mapping[str, Array],
    options: ReadOptions,
) -> Block:
    """Rays whose `range` only counts the gates, until `on_axes` gives them the true one.

    `fields(ray, gate)` has `velocity` (m/s), and any of `snr_db`, `intensity`, `backscatter` (m-1 sr-1), `width`
    (m/s) and `is_accepted`.
    """
    shape = fields["velocity"].shape
    if len(shape) != 2 or not shape[1] or any(each.shape != shape for each in fields.values()):
        raise InputError("its fields differ in size")
    if any(each.shape != shape[:1] for each in (time, azimuth, elevation)):
        raise InputError("its times and angles do not fit its fields")
    unknown = np.full(shape, np.nan, np.float32)
    with np.errstate(all="ignore"):
        named = {
            "radial_velocity": fields["velocity"],
            "intensity": 1 + 10 ** (fields["snr_db"] / 10) if "snr_db" in fields else fields.get("intensity"),
            "attenuated_backscatter": fields.get("backscatter"),
            **({"spectral_width": fields["width"]} if "width" in fields else {}),
        }
        values = {name: unknown if each is None else each.astype(np.float32) for name, each in named.items()}
        values = {name: np.where(np.isinf(each), unknown, each) for name, each in values.items()}
        turned = np.where(np.abs(azimuth) <= 720, np.round(azimuth.astype(float), 4) % 360, np.nan)
        raised = np.round(elevation.astype(float), 4)
    is_accepted = fields.get("is_accepted")
    if is_accepted is None and named["intensity"] is not None and _relies_on_verdict(options):
        options.warn(f"it lacks the instrument's status, so gates under {_LEAST_SNR_DB:g} dB count as noise")
        is_accepted = values["intensity"] >= 1 + 10 ** (_LEAST_SNR_DB / 10)
    verdict = {}
    if is_accepted is not None:
        bits = ~is_accepted * np.int32(Flag.NOISE | Flag.REJECTED)
        verdict["quality_flag"] = flag_variable(Flag, ("time", "range"), bits)
    block = Block.new(
        "rays",
        time,
        {"range": np.arange(shape[1], dtype=float)},
        azimuth=turned,
        elevation=raised,
        heading=np.full(len(time), heading),
        **values,
        **verdict,
    )
    return block.with_settings(lacks_snr=1) if named["intensity"] is None else block


def _relies_on_verdict(options: ReadOptions) -> bool:
    lidar = options.instrument
    return isinstance(lidar, Lidar) and not lidar.snr_threshold()


def is_located(rays: Block, distance: Array, options: ReadOptions) -> Array:
    """Which rays have a time, a direction and a `distance(ray, gate)` (m). The others are reported."""
    is_known = (rays.time > _EARLIEST) & (rays.time < _LATEST) & np.isfinite(rays["azimuth"])
    is_known &= (np.abs(rays["elevation"] - 90) <= 180) & (distance[:, 0] >= 0)
    with np.errstate(all="ignore"):
        is_known &= (np.diff(distance, axis=1) > 0).all(axis=1) & (distance[:, -1] < _MAX_RANGE)
    if not is_known.all():
        # A scan that is cut off leaves fill values for the rays that it never measured.
        is_blank = np.isnan(rays["azimuth"]) | np.isnan(distance).all(axis=1)
        is_blank &= ~is_known & ~(np.abs(np.nan_to_num(rays["radial_velocity"])) > 0).any(axis=1)
        if is_blank.any():
            options.warn(f"the scan was cut off: {is_blank.sum()} of {len(rays)} rays were never measured")
        if lost := np.count_nonzero(~is_known & ~is_blank):
            options.damage(
                f"{lost} of {len(rays)} rays with no possible time, direction or range passed over"
            )
    return np.asarray(is_known)


def on_axes(rays: Block, distance: Array) -> Iterator[Block]:
    """A block for each range axis among `distance(ray, gate)` (m)."""
    is_left = np.ones(len(rays), bool)
    while is_left.any():
        first = int(is_left.argmax())
        is_alike = (distance == distance[first]).all(axis=1)
        is_left &= ~is_alike
        block = (rays if is_alike.all() else rays.take(is_alike)).assign(range=distance[first].copy())
        if "gate_length" not in block.settings:
            block = block.with_settings(gate_length=float(np.diff(np.r_[0, distance[first]])[-1]) or 1.0)
        yield block
