"""A simulated radiometer."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from obs.data.block import Block
from obs.data.times import EPOCH, duration, from_seconds
from obs.instruments.radiometer.channels import channels_at, frequencies_of
from obs.instruments.radiometer.matching import above_horizon
from obs.instruments.radiometer.simulation import signals as signals
from obs.physics.arrays import Array
from obs.physics.microwave.forward import ForwardModel
from obs.physics.solar import angular_distance, sun_position
from obs.schedule.scans import BoundaryLayerScan, angles
from obs.schedule.timeline import Activity
from obs.simulate.atmosphere import HOUR
from obs.simulate.shift import Samples, Shift

_KNOT_SECONDS = 30.0  # the sky is computed so often, and interpolated between
_NOISE = 0.06  # K in one second
_GAIN_DRIFT = 1e-3  # per hour
_SUN, _BEAM = 150.0, 3.5  # K at the centre of the beam; degrees
_STATUS = {"gain": signals.GAIN_CYCLE, "noise": signals.NOISE_CYCLE, "tip": signals.TIP}
_MODE_FLAGS = {"first-quadrant": 0, "second-quadrant": 2, "bilateral-average": 4, "bilateral-separate": 6}


def _is_profile_scan(activity: Activity) -> bool:
    return isinstance(activity.scan, BoundaryLayerScan) and activity.kind == "scan"


def _is_awake(activity: Activity) -> bool:
    return activity.kind not in ("sleep", "wait")


def observe(shift: Shift) -> Iterator[Block]:
    """Simulate an hour of the radiometer's files: voltages if they are asked for, or else brightness
    temperatures.
    """
    radiometer = _Radiometer(shift)
    if shift.asks_for("voltage"):
        yield radiometer.voltages()
    if shift.asks_for("tb") or not shift.asks_for("voltage"):
        yield radiometer.brightness()
    yield from radiometer.profile_scans()
    yield from radiometer.companions()


class _Radiometer:
    def __init__(self, shift: Shift) -> None:
        self.shift, settings = shift, shift.scope.settings
        self.frequency = frequencies_of(settings)
        self.channels = channels_at(self.frequency, settings)
        typical = signals.SimulatedReceiver.typical(self.frequency, shift.settings.seed)
        self.receiver = replace(typical, gain_drift=_GAIN_DRIFT * shift.settings.drift)

    def sky(self, samples: Samples) -> Array:
        """The true brightness temperatures."""
        tb = np.empty((len(samples.seconds), len(self.frequency)))
        elevations = above_horizon(samples.elevation).clip(1, 90).round(2)
        for elevation in np.unique(elevations):
            seconds = samples.seconds[rows := elevations == elevation]
            knots = _KNOT_SECONDS * np.unique(
                [np.floor(seconds / _KNOT_SECONDS), np.ceil(seconds / _KNOT_SECONDS)]
            )
            knots = knots if len(knots) < len(seconds) else seconds
            model = ForwardModel(self.channels, [elevation], self.shift.scope.settings.absorption)
            tb[rows] = np.column_stack(
                [
                    np.interp(seconds, knots, each)
                    for each in model(self.shift.weather(knots).column).tb[:, 0].T
                ]
            )
        weather = self.shift.weather(samples.seconds)
        sun = sun_position(samples.time, *weather.place[:2])
        distance = angular_distance(*sun, samples.elevation, samples.azimuth)[:, None]
        tb += _SUN * np.exp(-4 * np.log(2) * (distance / _BEAM) ** 2) * (1 - tb / 280).clip(0)
        radome_emissivity = np.where(weather.rainfall_rate > 0, 0.15, 0)[:, None]  # it is wet in rain
        return np.asarray(tb + (285 - tb) * radome_emissivity)

    def measured(self, samples: Samples, integration: Array | float) -> Array:
        """Brightness temperatures (K) with noise, and with the drift of the gain since the last calibration."""
        tb, hours = (
            self.sky(samples),
            (samples.seconds - self.shift.last(tuple(_STATUS), samples.seconds)) / HOUR,
        )
        tb += (self.receiver.system_temperature + tb) * self.receiver.gain_drift * hours[:, None]
        noise = _NOISE * self.shift.settings.noise / np.sqrt(np.reshape(integration, (-1, 1)))
        return np.asarray(tb + noise * self.shift.random.standard_normal(tb.shape), np.float32)

    def _integration(self, samples: Samples) -> Array:
        return np.array([activity.integration for activity in self.shift.activities])[samples.activity]

    def _block(self, product: str, seconds: Array, axes: dict[str, Array], **values: Array) -> Block:
        rain = (self.shift.weather(seconds).rainfall_rate > 0).astype(np.int8)
        return Block.new(product, from_seconds(np.floor(seconds + 1e-3)), axes, **values, rain_flag=rain)

    def brightness(self) -> Block:
        samples = self.shift.samples(
            lambda a: (a.is_measuring or a.kind == "alignment") and not _is_profile_scan(a), "tb"
        )
        pointing = {"elevation": samples.elevation.round(2), "azimuth": samples.azimuth.round(2)}
        tb = self.measured(samples, self._integration(samples))
        return self._block("tb", samples.seconds, {"frequency": self.frequency}, tb=tb, **pointing)

    def profile_scans(self) -> Iterator[Block]:
        for activity in self.shift.activities:
            if (
                isinstance(scan := activity.scan, BoundaryLayerScan)
                and activity.kind == "scan"
                and self.shift.holds(activity.end)
            ):
                legs, elevation = activity.legs, angles(scan.elevation)
                samples = Samples(
                    activity.leg_starts + legs.dwell / 2,
                    legs.first[:, 0],
                    legs.first[:, 1],
                    np.zeros(len(legs.dwell), int),
                )
                tb = self.measured(samples, legs.dwell).reshape(-1, len(elevation), len(self.frequency))
                tb = tb.mean(axis=0, keepdims=True) if scan.mode == "bilateral-average" else tb
                seconds = np.full(len(tb), activity.end)
                surface = self.shift.weather(seconds).surface["air_temperature"].astype(np.float32)
                block = self._block(
                    "tb_scan",
                    seconds,
                    {"elevation": elevation, "frequency": self.frequency},
                    tb=tb,
                    air_temperature=surface,
                )
                yield block.assign(
                    vendor_flags=(block["rain_flag"] | _MODE_FLAGS[scan.mode]).astype(np.int16)
                )

    def _status(self, samples: Samples) -> Array:
        bits = np.array(
            [_STATUS.get(a.kind, signals.SCAN * _is_profile_scan(a)) for a in self.shift.activities]
        )
        halfway = np.array(
            [(a.leg_starts[0] + a.end) / 2 if a.kind == "noise" else np.inf for a in self.shift.activities]
        )
        diode, rain = (
            samples.seconds > halfway[samples.activity],
            self.shift.weather(samples.seconds).rainfall_rate > 0,
        )
        return np.asarray(
            signals.HEALTHY | bits[samples.activity] | diode * signals.DIODE_ON | rain * signals.RAIN,
            np.int32,
        )

    def voltages(self) -> Block:
        """Simulate the `voltage` records.

        As in a real file, they state the gain that the last calibration found.
        """
        shift, samples = self.shift, self.shift.samples(_is_awake, "voltage")
        surface = shift.weather(samples.seconds).surface
        noise = _NOISE * shift.settings.noise / np.sqrt(self._integration(samples))[:, None]
        block = replace(self.receiver, noise=noise).record(
            from_seconds(np.floor(samples.seconds + 1e-3)),
            self.sky(samples),
            samples.elevation,
            samples.azimuth,
            self._status(samples),
            **{name: surface[name] for name in ("air_temperature", "air_pressure", "relative_humidity")},  # type: ignore[arg-type]
            since=EPOCH + duration(shift.launched),
            seed=int(shift.random.integers(2**32)),
        )
        known = self.receiver.drifted((shift.last(tuple(_STATUS), samples.seconds) - shift.launched) / HOUR)
        return block.assign(gain=known.gain.astype(np.float32))

    def companions(self) -> Iterator[Block]:
        shift = self.shift
        samples = shift.samples(_is_awake, "weather")
        yield self._block("weather", samples.seconds, {}, **shift.weather(samples.seconds).surface)

        samples = shift.samples(lambda activity: activity.kind == "stare", "infrared")
        weather = shift.weather(samples.seconds)
        cloud = weather.surface["air_temperature"] - 0.0065 * weather.cloud_base
        irt = cloud + (215 - cloud) * np.exp(-100 * weather.lwp)
        pointing = {"elevation": samples.elevation, "azimuth": samples.azimuth}
        yield self._block(
            "infrared", samples.seconds, {"wavelength": np.array([10.5e-6])}, irt=irt[:, None], **pointing
        )

        samples = shift.samples(_is_awake, "housekeeping")
        steady = {"target_temperature": 293.15, "receiver_temperature": 320.0, "receiver_stability": 0.001}
        readings = {
            f"{name}_{n}": np.full(len(samples.seconds), value, np.float32)
            for name, value in steady.items()
            for n in (1, 2)
        }
        alarm = np.zeros(len(samples.seconds), np.int16)
        yield self._block(
            "housekeeping", samples.seconds, {}, **readings, status_word=self._status(samples), alarm=alarm
        ).drop("rain_flag")
