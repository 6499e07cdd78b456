"""A simulated radiometer receiver: the voltages that it gives for known brightness temperatures."""

from dataclasses import dataclass, replace

import numpy as np

from obs.data.block import Block
from obs.physics.arrays import Array

AMBIENT_TARGET = -90.0  # the elevation at which the mirror looks at it
HEALTHY = 0x05C07F7F
# Bits of the status word.
RAIN, SCAN, TIP, GAIN_CYCLE, NOISE_CYCLE, DIODE_ON = (1 << bit for bit in (16, 18, 19, 20, 21, 30))
_KELVIN_PER_GIGAHERTZ = 0.0479924  # h/k


@dataclass(frozen=True)
class SimulatedReceiver:
    """U = G (Tsys + T + Tn)^α for each channel. It shares no code with the calibration that it tests."""

    frequency: Array
    gain: Array
    system_temperature: Array
    noise_diode_temperature: Array
    alpha: Array
    noise: Array | float = 0.0  # K in one record of a 300 K scene; it grows with the total power
    gain_drift: float = 0.0  # relative, per hour
    system_drift: float = 0.0  # K per hour
    planck: bool = False
    leakage: float | None = None  # of the switch of a Dicke receiver, whose `alpha` should be 1

    @classmethod
    def typical(cls, frequency: Array, seed: int = 0) -> "SimulatedReceiver":
        """A receiver without noise or drift, with parameters like those of a HATPRO."""
        frequency, random = np.asarray(frequency, np.float64), np.random.default_rng(seed)
        is_low, spread = frequency < 40, random.uniform(0.9, 1.1, (3, len(frequency)))
        usual = (
            np.where(is_low, np.array([[2.4e-3], [240], [1200]]), np.array([[1.6e-3], [450], [1550]]))
            * spread
        )
        return cls(frequency, usual[0], usual[1], usual[2], random.uniform(0.97, 0.985, len(frequency)))

    def drifted(self, hours: Array) -> "SimulatedReceiver":
        """The receiver with the parameters `(record, channel)` that it has after drifting for `hours`."""
        return replace(
            self,
            gain=self.gain * (1 + self.gain_drift * hours[:, None]),
            system_temperature=self.system_temperature + self.system_drift * hours[:, None],
        )

    def voltages(self, hours: Array, tb: Array, diode: Array, random: np.random.Generator) -> Array:
        """Detector voltages (V) for the brightness temperatures `tb(record, channel)` (K)."""
        now = self.drifted(hours)
        if self.planck:
            quantum = _KELVIN_PER_GIGAHERTZ * self.frequency
            tb = quantum / np.expm1(quantum / tb) + quantum / 2
        power = now.system_temperature + tb + diode[:, None] * self.noise_diode_temperature
        power = power * (1 + random.normal(size=power.shape) * self.noise / (self.system_temperature + 300))
        return np.asarray(now.gain * power**self.alpha)

    def record(
        self,
        time: Array,
        tb: Array,
        elevation: Array | float = 90.0,
        azimuth: Array | float = 0.0,
        status: Array | int = 0,
        *,
        target_temperature: Array | float = 293.15,
        air_temperature: Array | float = 288.15,
        air_pressure: Array | float = 101_325.0,
        relative_humidity: Array | float = 0.65,
        believed: "SimulatedReceiver | None" = None,
        since: np.datetime64 | None = None,
        seed: int = 0,
    ) -> Block:
        """A `voltage` block, as an LV0 file holds it. Records at `AMBIENT_TARGET` see the target instead of `tb`.

        status: bits such as `SCAN` and `DIODE_ON`.
        believed: the calibration that the instrument records; by default the true one, drift included.
        since: when the drift began; by default at the first record.
        """

        def each(values: Array | float, kind: type = np.float32) -> Array:
            return np.broadcast_to(values, len(time)).astype(kind)

        def by_channel(values: Array | float) -> Array:
            return np.broadcast_to(values, (len(time), len(self.frequency))).astype(np.float32)

        hours = (time - (time[0] if since is None else since)) / np.timedelta64(1, "h")
        word, stated = each(status, np.int32) | HEALTHY, (believed or self).drifted(hours)
        scene = np.where((each(elevation) == AMBIENT_TARGET)[:, None], each(target_temperature)[:, None], tb)
        block = Block.new(
            "voltage",
            time,
            {"frequency": self.frequency},
            voltage=by_channel(
                self.voltages(hours, scene, word & DIODE_ON != 0, np.random.default_rng(seed))
            ),
            elevation=each(elevation),
            azimuth=each(azimuth),
            target_temperature_1=each(target_temperature),
            status_word=word,
            gain=by_channel(stated.gain),
            system_temperature=by_channel(stated.system_temperature),
            noise_diode_temperature=by_channel(stated.noise_diode_temperature),
            air_temperature=each(air_temperature),
            air_pressure=each(air_pressure, np.float64),
            relative_humidity=each(relative_humidity, np.float64),
            gps_latitude=each(0.0),
            gps_longitude=each(0.0),
            alpha=by_channel(stated.alpha if self.leakage is None else self.leakage),
            dicke_offset=by_channel(0.0),
            rain_flag=(word & RAIN != 0).astype(np.int8),
        )
        return replace(block, simulated=True)
