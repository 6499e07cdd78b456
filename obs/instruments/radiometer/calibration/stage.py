"""The `calibrate` stage: voltages to brightness temperatures, then dated offsets of those and of the pointing."""

from collections.abc import Iterator

import numpy as np

from obs.config.history import by_entry
from obs.config.scope import Scope
from obs.data.block import Block
from obs.errors import UsageError
from obs.instruments.radiometer.calibration.channel_values import by_channel
from obs.instruments.radiometer.calibration.pointing import with_true_pointing
from obs.instruments.radiometer.channels import frequencies_of
from obs.instruments.radiometer.matching import channel_index
from obs.instruments.radiometer.models import constants_of, is_partial_spectrum
from obs.instruments.radiometer.settings import Radiometer
from obs.instruments.radiometer.settings.calibration import RadiometerCalibration
from obs.steps.engine import Blocks, transform
from obs.steps.results import Derived

_FOR_VOLTAGES = ("gain", "system_temperature", "noise_diode_temperature", "alpha", "abscal", "cycles")


def calibrate(blocks: Blocks, scope: Scope[Radiometer]) -> Blocks:
    """Apply to each record the entry that holds at its time."""

    history = scope.settings.calibrations

    def corrected(block: Block, _: object) -> Iterator[Block]:
        for part, entry in by_entry(block, history):
            if "tb" in part and entry:
                _report_idle_keys(part, entry, scope)
                part = _with_tb_offset(part, entry, scope)
            elif "tb" in part and history:
                scope.warn(
                    f"no entry of calibrations acts on records before {history[0].start:%Y-%m-%d %H:%M}"
                )
            yield with_true_pointing(part, entry, scope)

    if voltages := constants_of(scope.settings.model).voltages:
        blocks = voltages.calibrate(blocks, scope)
    is_pending = scope.pending()
    if not (history or scope.settings.azimuth_sense):
        return blocks
    return transform(
        blocks, lambda block: is_pending(block) and ("tb" in block or "azimuth" in block), corrected
    )


def _report_idle_keys(block: Block, entry: RadiometerCalibration, scope: Scope[Radiometer]) -> None:
    keys = [key for key in _FOR_VOLTAGES if getattr(entry, key)]
    if keys and block.attrs.get("calibrated_from") != "voltage":
        scope.warn(
            f"calibrations: {', '.join(keys)} of the entry from {entry.start:%Y-%m-%d} cannot act on recorded "
            "brightness temperatures, only on voltages"
        )


def derive(method: str, blocks: Blocks, scope: Scope[Radiometer]) -> Derived:
    """A method of `--derive` that depends on the maker's voltages. Without those, a tip still gives offsets."""
    voltages = constants_of(scope.settings.model).voltages
    if voltages and method in voltages.derivations:
        derived: Derived = voltages.derivations[method](blocks, scope)
        return derived
    if method != "tip":
        raise UsageError(f"--derive: obs has no method '{method}' for a {scope.settings.model}")
    from obs.instruments.radiometer.calibration.tip import tip

    return tip(blocks, scope)


def _with_tb_offset(block: Block, entry: RadiometerCalibration, scope: Scope[Radiometer]) -> Block:
    frequency, given = block["frequency"], entry.tb_offset
    # A line chart, or the scan of a tip, has only some of the instrument's channels.
    own = frequencies_of(scope.settings)
    if is_partial_spectrum(block) or (block.product == "tb_scan" and len(frequency) < len(own)):
        given = {f: offset for f, offset in given.items() if channel_index(frequency, np.array([f]))[0] >= 0}
    if not given:
        return block
    offset = by_channel(
        np.zeros(len(frequency), block["tb"].dtype), given, frequency, "tb_offset", entry, scope
    )
    return block.assign(tb=block["tb"] + offset)
