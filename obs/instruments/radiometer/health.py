"""What the housekeeping says of a radiometer and its records. The model's constants tell how to read it."""

from collections.abc import Callable, Iterator

import numpy as np

from obs import registry
from obs.config.scope import Scope
from obs.data.block import Block, Variable
from obs.data.variables import describe
from obs.declarations import Reading
from obs.instruments.radiometer.channels import frequencies_of
from obs.instruments.radiometer.declarations import StatusReader
from obs.instruments.radiometer.flags import Condition
from obs.instruments.radiometer.matching import channel_index
from obs.instruments.radiometer.settings import Radiometer, RadiometerHealth
from obs.physics.arrays import Array

NO_STATUS = -1  # no instrument reports a word with all bits set; it is what damage leaves
_LATEST_RECORDS = 300  # their median is judged, so that a moment's disturbance raises no alarm
_CALIBRATIONS = {
    "tip": Condition.TIP_CALIBRATION,
    "gain": Condition.GAIN_CALIBRATION,
    "noise": Condition.NOISE_CALIBRATION,
}


def status_reader(scope: Scope[Radiometer]) -> StatusReader | None:
    """How this model's status words are read; None if it has none."""
    reader: StatusReader | None = registry.models()[scope.settings.model].constants.status
    return reader


def decoded(status: Array, decode: Callable[[Array], Array]) -> Array:
    """What `decode` makes of each status word, and 0 for `NO_STATUS`. A day has only a few different words."""
    words, which = np.unique(status.astype(np.int64), return_inverse=True)
    found = decode(words)
    found[words == NO_STATUS] = 0
    return np.asarray(found[which])


def is_own(frequency: Array, scope: Scope[Radiometer]) -> Array:
    """Which channels of a file that holds a slave's too are those of the master."""
    return np.asarray(channel_index(frequencies_of(scope.settings), frequency) >= 0)


def channel_flags(
    status: Array, slave_status: Array | None, frequency: Array, scope: Scope[Radiometer]
) -> Array:
    """The flags `(record, channel)` from the status words of the instrument and, if it has one, of its slave."""
    flags = np.zeros((len(status), len(frequency)), np.int32)
    if (reader := status_reader(scope)) is None:
        return flags
    if slave_status is None:
        return decoded(status, lambda words: reader.channel_flags(words, frequency))
    own = is_own(frequency, scope)
    flags[:, own] = decoded(status, lambda words: reader.channel_flags(words, frequency[own]))
    flags[:, ~own] = decoded(slave_status, lambda words: reader.channel_flags(words, frequency[~own]))
    return flags


def stated_channels(block: Block, scope: Scope[Radiometer]) -> Array:
    """The instrument's channels if a site definition states its model; none if the model is only a guess."""
    is_stated = block.definition and block.definition.file_name
    return frequencies_of(scope.settings) if is_stated else np.zeros(0)


def with_conditions(housekeeping: Block, scope: Scope[Radiometer]) -> Block:
    """Add `condition`, and a slave's `slave_condition`: the maker's status, with a name for each bit."""
    if (reader := status_reader(scope)) is None:
        return housekeeping
    zeros = np.zeros(len(housekeeping), np.int64)
    for prefix, channels in (("", stated_channels(housekeeping, scope)), ("slave_", np.zeros(0))):
        status, quality = (housekeeping.get(prefix + name) for name in ("status_word", "quality_word"))
        if status is None and quality is None:
            continue
        status = zeros if status is None else status.astype(np.int64)
        bits = reader.conditions(status, zeros if quality is None else quality, channels) * (
            status != NO_STATUS
        )
        name, words = f"{prefix}condition", " ".join(prefix + str(each.name).lower() for each in Condition)
        meanings = {"flag_masks": [int(each) for each in Condition], "flag_meanings": words}
        housekeeping = housekeeping.assign(
            **{name: Variable(("time",), bits, {**describe(name), **meanings})}
        )
    return housekeeping


def calibrations(housekeeping: Block) -> dict[str, Array]:
    """For each kind of automatic calibration, the records of processed housekeeping that were taken during one."""
    if "condition" not in housekeeping or "status_word" not in housekeeping or "alarm" not in housekeeping:
        return {}
    return {kind: housekeeping["condition"] & bit != 0 for kind, bit in _CALIBRATIONS.items()}


def readings(housekeeping: Block, scope: Scope[Radiometer]) -> Iterator[Reading]:
    """The thermal stability of the worse receiver, and the difference between the sensors of the ambient target."""
    limits, latest = (
        scope.settings.health or RadiometerHealth(),
        housekeeping.take(slice(-_LATEST_RECORDS, None)),
    )
    if names := [name for name in ("receiver_stability_1", "receiver_stability_2") if name in latest]:
        worst = np.fmax.reduce([_median_size(latest[name]) for name in names])
        yield Reading("receiver_instability", float(worst), " K", None, limits.max_receiver_instability)
    if "target_temperature_1" in latest and "target_temperature_2" in latest:
        difference = _median_size(latest["target_temperature_1"] - latest["target_temperature_2"])
        yield Reading("target_difference", difference, " K", None, limits.max_target_difference)


def _median_size(values: Array) -> float:
    values = np.abs(values[np.isfinite(values)])
    return float(np.median(values)) if len(values) else np.nan
