"""The calibration stage."""

from collections.abc import Callable
from functools import partial

import numpy as np

from obs.config.history import by_entry
from obs.config.scope import Scope
from obs.data.block import Block
from obs.data.provenance import Source
from obs.errors import InputError
from obs.instruments.scintillometer.background import corrected_diagnosis, corrected_signal
from obs.instruments.scintillometer.needs import CYCLE_SECONDS
from obs.instruments.scintillometer.receiver import calibrate_receiver
from obs.instruments.scintillometer.scintec.calibration_files import Kind, read_calibration
from obs.instruments.scintillometer.settings import Scintillometer
from obs.physics.arrays import Array
from obs.physics.constants import ZERO_CELSIUS
from obs.steps.context import Context
from obs.steps.engine import Blocks, transform

# value · gain + shift, for each sensor; and the files that say so.
Correction = tuple[Array, Array, list[Source]]


def calibrate(blocks: Blocks, scope: Scope[Scintillometer]) -> Blocks:
    """Calibrate a large-aperture or laser scintillometer.

    The signals of the MWSC pass unchanged, since only their relative changes are used.
    """
    settings = scope.settings
    if settings.constants.kind == "aperture":
        return calibrate_receiver(blocks, scope)
    if settings.constants.kind == "laser":
        margin = (CYCLE_SECONDS if settings.process.automatic_background else 0, 0)
        blocks = transform(blocks, scope.pending("signal"), partial(_signal, scope), margin=margin)
        if settings.calibrations:
            others = scope.pending("diagnosis", "variance", "weather", "extra_channels")
            blocks = transform(blocks, others, partial(_recorded, scope, corrections(scope)))
    return blocks


def _signal(scope: Scope[Scintillometer], block: Block, context: Context) -> Blocks:
    around = [*context.earlier, block] if scope.settings.process.automatic_background else []
    cycles = [each.take(each["subperiod_number"] == 0) for each in around]
    for part, entry in by_entry(block, scope.settings.calibrations):
        if not (background := entry.background if entry else None):
            scope.warn("raw data are not corrected for crosstalk; see obs calibrate --derive background")
        yield corrected_signal(part, background, cycles)


def corrections(scope: Scope[Scintillometer]) -> dict[tuple[object, Kind], Correction]:
    """Gains and shifts from the recorded to the correct `.dat` files, keyed by (start of the entry, kind)."""
    found: dict[tuple[object, Kind], Correction] = {}
    kinds: tuple[Kind, ...] = ("extra_channels", "energy_balance", "weather")
    for entry in scope.settings.calibrations:
        for kind in (kind for kind in kinds if getattr(entry, kind)):
            paths, lines = [location.path for _, location in getattr(entry, kind)], []
            for path in paths:
                try:
                    lines.append(read_calibration(path, kind))
                except (InputError, OSError) as error:
                    raise scope.error(
                        "calibrations", f"{path}: {getattr(error, 'strerror', error)}"
                    ) from None
            (old_offset, old_slope), (offset, slope) = lines
            gain = slope / old_slope
            found[entry.start, kind] = (
                gain,
                offset - gain * old_offset,
                [Source.of(path, "coefficients") for path in paths],
            )
    return found


def _recorded(
    scope: Scope[Scintillometer], known: dict[tuple[object, Kind], Correction], block: Block, context: Context
) -> Blocks:
    """Recalibrate values that SLSRUN has already calibrated."""
    for part, entry in by_entry(block, scope.settings.calibrations):
        if entry and entry.background and "raw_signal_mean" in part:
            part = corrected_diagnosis(part, entry.background)
        for kind, (variable, correct) in _CORRECTORS.items():
            if entry and (entry.start, kind) in known and variable in part:
                gain, shift, sources = known[entry.start, kind]
                part = correct(part, gain, shift).citing(sources)
        yield part


def _extra_channels(block: Block, gain: Array, shift: Array) -> Block:
    gain, shift = (each[: block["extra_channel"].shape[1]] for each in (gain, shift))
    ends = block["extra_channel_min"] * gain + shift, block["extra_channel_max"] * gain + shift
    return block.assign(
        extra_channel=block["extra_channel"] * gain + shift,
        extra_channel_std=block["extra_channel_std"] * np.abs(gain),
        extra_channel_min=np.minimum(*ends),
        extra_channel_max=np.maximum(*ends),
    )


def _energy_balance(block: Block, gain: Array, shift: Array) -> Block:
    upper, lower, net = block["upper_radiation"], block["lower_radiation"], block["net_radiation"]
    # The manual leaves open whether the lower side is added or subtracted; the record tells.
    sign = np.where(np.abs(upper + lower - net) < np.abs(upper - lower - net), 1, -1)
    plates = block["plate_heat_flux"] * gain[3:]
    return block.assign(
        upper_radiation=upper * gain[0],
        lower_radiation=lower * gain[1],
        net_radiation=net + upper * (gain[0] - 1) + sign * lower * (gain[1] - 1),
        global_radiation=block["global_radiation"] * gain[2],
        plate_heat_flux=plates,
        soil_heat_flux=block["soil_heat_flux"] + (plates - block["plate_heat_flux"]).mean(axis=1),
    )


def _weather(block: Block, gain: Array, shift: Array) -> Block:
    upper = block["air_temperature"] - ZERO_CELSIUS
    lower = (upper - block["temperature_difference"]) * gain[2] + shift[2]
    upper = upper * gain[1] + shift[1]
    return block.assign(
        air_pressure=block["air_pressure"] * gain[0] + 100 * shift[0],
        air_temperature=upper + ZERO_CELSIUS,
        temperature_difference=upper - lower,
    )


_CORRECTORS: dict[Kind, tuple[str, Callable[[Block, Array, Array], Block]]] = {
    "extra_channels": ("extra_channel", _extra_channels),
    "energy_balance": ("upper_radiation", _energy_balance),
    "weather": ("temperature_difference", _weather),
}
