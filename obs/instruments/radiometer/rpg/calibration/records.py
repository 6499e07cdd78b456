"""What records of voltages look at, and the receiver that they were taken with."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block
from obs.data.provenance import Source
from obs.data.times import to_datetime64
from obs.errors import InputError
from obs.formats.base import InputFile, ReadOptions
from obs.instruments.radiometer import health
from obs.instruments.radiometer.calibration import entries
from obs.instruments.radiometer.calibration.channel_values import by_channel
from obs.instruments.radiometer.rpg import abscal
from obs.instruments.radiometer.settings import Radiometer
from obs.instruments.radiometer.settings.calibration import RadiometerCalibration
from obs.physics.arrays import Array
from obs.physics.microwave.radiance import brightness_temperature, radiance
from obs.physics.microwave.receiver import Receiver

SCAN_BIT, DIODE_BIT = 18, 30
_TARGET_BELOW = -45  # degrees; the ambient target lies at -90
_LEAKAGE_BELOW = 0.5  # for a Dicke-switched receiver, the file's alpha is the leakage of the switch


def on_target(block: Block) -> Array:
    """Which records look at the ambient target."""
    return np.asarray(block["elevation"] < _TARGET_BELOW)


def diode_is_on(block: Block) -> Array:
    """Whether the noise diode was on, for each record."""
    return np.asarray(block["status_word"] >> DIODE_BIT & 1, bool)


def diodes_agree(block: Block) -> Array:
    """The records in which a slave's noise diode, if there is one, is in the same state as the master's."""
    if "slave_status_word" not in block:
        return np.ones(len(block), bool)
    return np.asarray((block["status_word"] ^ block["slave_status_word"]) >> DIODE_BIT & 1 == 0)


def is_dicke(block: Block) -> Array:
    """Whether the receiver is Dicke-switched, for each record and channel."""
    return np.asarray(block["alpha"] < _LEAKAGE_BELOW)


def recorded_receiver(block: Block) -> Receiver:
    """The file's own parameters, `(record, channel)`."""
    receiver = Receiver(*(block[name].astype(np.float64) for name in Receiver._fields))
    return receiver._replace(alpha=np.where(is_dicke(block), 1, receiver.alpha))


@dataclass
class Calibrator:
    """Applies an instrument's settings to its voltages."""

    scope: Scope[Radiometer]
    sources: list[Source] = field(default_factory=list)
    _histories: dict[str, list[Block]] = field(default_factory=dict)

    def power(self, block: Block, temperature: Array) -> Array:
        """The power (K) that a black body at `temperature` (K) adds to the system temperature in each channel."""
        frequency = block["frequency"]
        return (
            radiance(frequency, temperature)
            if self.scope.settings.calibrate.planck
            else temperature + 0 * frequency
        )

    def temperature(self, block: Block, power: Array) -> Array:
        """Brightness temperature (K) for a detected power (K): the inverse of `power`."""
        return (
            brightness_temperature(block["frequency"], power)
            if self.scope.settings.calibrate.planck
            else power
        )

    def target(self, block: Block) -> Array:
        """The `power` (K) of the ambient target in each channel.

        The channels of a slave use the slave's own target.
        """
        temperature = block["target_temperature_1"][:, None].astype(np.float64)
        if "slave_target_temperature" in block:
            own = health.is_own(block["frequency"], self.scope)
            temperature = np.where(own, temperature, block["slave_target_temperature"][:, None])
        return self.power(block, temperature)

    def diodes(self, block: Block) -> Array:
        """Whether the noise diode was on, by record and channel. A slave has its own."""
        is_slaves = ~health.is_own(block["frequency"], self.scope)
        return np.asarray(diode_is_on(block)[:, None] ^ (~diodes_agree(block)[:, None] & is_slaves))

    def faults(self, block: Block) -> Array:
        """The flags that the status words give, by record and channel."""
        return health.channel_flags(
            block["status_word"], block.get("slave_status_word"), block["frequency"], self.scope
        )

    def stated_receiver(self, block: Block, entry: RadiometerCalibration | None) -> Receiver:
        """The entry's parameters, and the file's where it gives none."""
        receiver = recorded_receiver(block)
        if entry is None:
            return receiver
        stored = self.from_history(entry)
        given = {name: {**stored.get(name, {}), **getattr(entry, name)} for name in Receiver._fields}
        changed = {
            name: by_channel(getattr(receiver, name), values, block["frequency"], name, entry, self.scope)
            for name, values in given.items()
            if values
        }
        receiver = receiver._replace(**changed)
        return receiver._replace(alpha=np.where(is_dicke(block), 1, receiver.alpha))

    def from_history(self, entry: RadiometerCalibration) -> Mapping[str, Mapping[float, float]]:
        """By name and frequency, the parameters in the entry's `abscal`."""
        if entry.abscal is None:
            return {}
        path = entry.abscal.path
        if (key := str(path)) not in self._histories:
            self._histories[key] = self._read_history(entry)
            self.sources.append(Source.of(path, "coefficients"))
        history = self._histories[key]
        earlier = [each for each in history if each.start <= to_datetime64(entry.start)]
        chosen = history[entry.abscal_entry - 1 : entry.abscal_entry] if entry.abscal_entry else earlier[-1:]
        if not chosen:
            wanted = (
                f"entry {entry.abscal_entry}"
                if entry.abscal_entry
                else f"entry by {entry.start:%Y-%m-%d %H:%M}"
            )
            days = ", ".join(str(each.start)[:16] for each in history)
            raise self.scope.error("calibrations", f"{path.name} has no {wanted}; its entries are of {days}")
        record = chosen[0].take(chosen[0]["calibrated"][0] != 0, "frequency")
        return {
            n: dict(zip(record["frequency"].tolist(), record[n][0].tolist(), strict=True))
            for n in Receiver._fields
        }

    def _read_history(self, entry: RadiometerCalibration) -> list[Block]:
        def refuse(message: str) -> None:
            raise InputError(message)

        assert entry.abscal
        try:
            if not abscal.recognise(file := InputFile(entry.abscal.path)):
                refuse("it is no ABSCAL.HIS")
            return list(abscal.read(file, ReadOptions(self.scope.settings, refuse, self.scope.warn)))
        except (InputError, OSError) as error:
            raise self.scope.error(
                "calibrations", f"{entry.abscal.path}: {getattr(error, 'strerror', error)}"
            ) from None


def check(scope: Scope[Radiometer]) -> None:
    """Raises for an entry whose `abscal` cannot be used."""
    calibrator = Calibrator(scope)
    for entry in scope.settings.calibrations:
        calibrator.from_history(entry)


def gathered_voltages(blocks: Iterable[Block], scope: Scope[Radiometer]) -> Block:
    """All voltages that a calibration can be derived from, as one block."""
    block = entries.gathered(blocks, scope, "voltage")
    return block.take(diodes_agree(block))


def rough_brightness(voltages: Block) -> Block:
    """The voltages with the `tb` that the file's own parameters give."""
    block = voltages.take(diodes_agree(voltages))
    with np.errstate(all="ignore"):
        return block.assign(tb=recorded_receiver(block).scene(block["voltage"], diode_is_on(block)[:, None]))
