"""The `calibrate` stage: true pointing, velocity over ground, and the backscatter curve."""

from collections.abc import Iterator
from datetime import datetime

import numpy as np

from obs.config.history import by_entry
from obs.config.scope import Scope
from obs.data.block import Block
from obs.instruments.lidar.backscatter import tabulated_curve
from obs.instruments.lidar.platform import navigation_need, on_platform
from obs.instruments.lidar.settings import Lidar, LidarCalibration
from obs.physics.arrays import Array
from obs.physics.doppler.pointing import beam_angles, beam_vector, rotated
from obs.steps.context import Context
from obs.steps.engine import Blocks, transform

NO_CORRECTION = LidarCalibration.model_construct(start=datetime.min)


def calibrate(blocks: Blocks, scope: Scope[Lidar]) -> Blocks:
    """Apply to each ray the entry that holds at its time, and then the motion of the platform."""
    settings = scope.settings
    if not settings.calibrations and not settings.platform:
        return blocks

    def corrected(block: Block, context: Context) -> Iterator[Block]:
        for part, entry in by_entry(block, settings.calibrations):
            if entry is None and settings.calibrations:
                scope.warn("some rays are older than the first calibration, and are left as they are")
            part = _with_true_pointing(part, entry or NO_CORRECTION, scope)
            part = on_platform(part, context, scope) if settings.platform else part
            yield (
                _with_calibrated_signal(part, entry or NO_CORRECTION, settings)
                if part.product == "rays"
                else part
            )

    needs = [navigation_need(scope)] if settings.platform else []
    return transform(blocks, scope.pending("rays", "acf"), corrected, needs=needs)


def entry_at(block: Block, settings: Lidar) -> LidarCalibration:
    """The calibration that holds at a block's first record."""
    return next(by_entry(block, settings.calibrations))[1] or NO_CORRECTION


def scanner_angles(block: Block) -> tuple[Array, Array]:
    """Azimuth and elevation (degrees) as the scanner reported them, before any correction."""
    if "scanner_azimuth" in block:
        return block["scanner_azimuth"], block["scanner_elevation"]
    azimuth = (
        np.round(block["azimuth"] - block["heading"], 6) % 360 if "heading" in block else block["azimuth"]
    )
    return azimuth, block["elevation"]


def aligned(block: Block, entry: LidarCalibration) -> tuple[Array, Array]:
    """Azimuth and elevation of the beam after the offsets and the tilt, but not yet the heading."""
    azimuth, elevation = scanner_angles(block)
    azimuth = azimuth + np.where(elevation > 90, -entry.azimuth_offset, entry.azimuth_offset)
    elevation = elevation + entry.elevation_offset
    if not (entry.pitch or entry.roll or entry.tilt_sensor):
        return azimuth, elevation
    pitch, roll = (block[name] if entry.tilt_sensor and name in block else 0.0 for name in ("pitch", "roll"))
    return beam_angles(rotated(beam_vector(azimuth, elevation), 0, pitch + entry.pitch, roll + entry.roll))


def _with_true_pointing(block: Block, entry: LidarCalibration, scope: Scope[Lidar]) -> Block:
    if entry.tilt_sensor and "pitch" not in block:
        scope.warn("tilt_sensor is set, but some rays come with no pitch and roll")
    heading = np.full(len(block), entry.heading or 0.0)
    if entry.heading is None and "heading" in block:
        heading = block["heading"]
    scanner, (azimuth, elevation) = scanner_angles(block), aligned(block, entry)
    return block.assign(
        azimuth=np.round(azimuth + heading, 9) % 360,
        elevation=np.round(elevation, 9),
        heading=heading,
        scanner_azimuth=scanner[0],
        scanner_elevation=scanner[1],
        velocity_correction=np.full(len(block), 0.0 - entry.velocity_bias),
    )


def backscatter_curve(distance: Array, entry: LidarCalibration | None, settings: Lidar) -> Array:
    """Attenuated backscatter (m-1 sr-1) per unit of SNR at each range (m), from the entry or else the firmware.

    It is NaN for a model whose curve is not known.
    """
    if not (entry and entry.backscatter_curve):
        usual = settings.constants.backscatter_curve
        return (usual(distance) if usual else np.full(len(distance), np.nan)).astype(np.float32)
    table_range, table_c = np.array(sorted(entry.backscatter_curve.items())).T
    return tabulated_curve(distance, table_range, table_c).astype(np.float32)


def _with_calibrated_signal(block: Block, entry: LidarCalibration, settings: Lidar) -> Block:
    if (correction := block["velocity_correction"]).any():
        block = block.assign(
            radial_velocity=block["radial_velocity"] + correction[:, None].astype(np.float32)
        )
    if entry.backscatter_curve:
        curve = backscatter_curve(block["range"], entry, settings)
        block = block.assign(attenuated_backscatter=(block["intensity"] - 1) * curve)
    return block
