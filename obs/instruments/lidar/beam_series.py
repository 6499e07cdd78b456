"""The velocities along one beam in one window: which of them count, their moments, and their noise."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from obs.data.block import Block
from obs.data.times import duration, to_seconds
from obs.instruments.lidar.flags import HYDROMETEORS, Flag
from obs.instruments.lidar.gates import gate_spacing, gates_per_length
from obs.instruments.lidar.product_settings import BeamStatistics, Variances
from obs.instruments.lidar.screening import usable_velocity, velocity_band
from obs.instruments.lidar.settings import Lidar
from obs.physics.arrays import Array
from obs.physics.doppler import structure, turbulence
from obs.physics.doppler.structure import Estimate, Probe
from obs.physics.doppler.turbulence import mean_of

# In m/s. Where the wind is unknown, this shapes the fit of the noise, which hardly depends on it.
USUAL_WIND = 8.0
_DENSE = 3.5  # s between rays, up to which lags in time tell noise from turbulence
_DENSE_IN_LIGHT_WIND = 12.0  # s; the same, where three lags stay within the following length
_FITTED_LENGTH = 60.0  # m of air beyond which further lags are left out of that fit
_EXPONENTS = {"linear": 1.0, "two-thirds": 2 / 3}
_SPOILING_SHARE = 0.05  # of a gate's samples in cloud, in precipitation or folded
_MIN_SHARE = 0.25  # of the rays that must have a velocity in a gate
_SPIKE_DEVIATIONS, _LEAST_SPIKE = 7, 0.5  # standard deviations, and m/s, from the median
_MOST_BURST = 4.0  # m/s
_SPOILERS = (Flag.CLOUD, Flag.PRECIPITATION, Flag.ALIASED)


@dataclass
class BeamSeries:
    """The rays of a window. `mean_flow(ray, gate)` (m/s) is a part of their velocity that is known."""

    rays: Block
    lidar: Lidar
    settings: Variances
    min_samples: int
    mean_flow: Array | float = 0.0
    outer_scale: Array | float = np.inf  # m; set once a first dissipation rate has given it

    @cached_property
    def _screened(self) -> tuple[Array, Array]:
        velocity = usable_velocity(self.rays, self.lidar, self.threshold, HYDROMETEORS | Flag.ALIASED)
        velocity -= self.mean_flow
        quartiles = turbulence.quantiles_of(velocity, (0.25, 0.5, 0.75))
        spread, middle = (
            ((quartiles[2] - quartiles[0]) / 1.349).astype(np.float32),
            quartiles[1].astype(np.float32),
        )
        departure = np.abs(velocity - middle)
        is_far = departure > np.maximum(_SPIKE_DEVIATIONS * spread, _LEAST_SPIKE)
        # A burst of turbulence in calm air is far out too, but it lasts for more than one ray.
        beside = np.pad(is_far, ((1, 1), (0, 0)))
        is_kept = np.isfinite(velocity) & ~(
            is_far & (~(beside[2:] | beside[:-2]) | (departure > _MOST_BURST))
        )
        has_enough = is_kept.sum(axis=0) >= max(self.min_samples, _MIN_SHARE * len(velocity))
        return np.where(is_kept & has_enough, velocity, np.nan), np.where(has_enough, quartiles, np.nan)

    @property
    def velocity(self) -> Array:
        """The velocities of clear air (m/s); NaN elsewhere, and throughout gates that have too few."""
        return self._screened[0]

    @property
    def quartiles(self) -> Array:
        """The lower quartile, median and upper quartile (m/s) of each gate."""
        return self._screened[1]

    @cached_property
    def mean(self) -> Array:
        """The mean velocity (m/s) of each gate."""
        return mean_of(self.velocity)

    @cached_property
    def anomaly(self) -> Array:
        """The velocities (m/s) less each gate's mean."""
        return np.asarray(self.velocity - self.mean.astype(np.float32))

    @cached_property
    def count(self) -> Array:
        """The number of velocities in each gate."""
        return np.asarray(np.isfinite(self.velocity).sum(axis=0))

    @cached_property
    def variance(self) -> Array:
        """The variance (m2 s-2) of each gate, with its noise."""
        return mean_of(self.anomaly**2)

    @cached_property
    def snr(self) -> Array:
        """The mean signal-to-noise ratio of each gate, of all rays."""
        return np.asarray(mean_of(self.rays["intensity"]) - 1)

    @property
    def threshold(self) -> float:
        """The lowest signal-to-noise ratio that is used."""
        return self.lidar.snr_threshold(self.settings.snr_threshold)

    @cached_property
    def step(self) -> float:
        """The usual time (s) from one ray to the next."""
        return float(np.median(np.diff(to_seconds(self.rays.time, self.rays.start))))

    @cached_property
    def slots(self) -> Array:
        """The place of each ray on an even grid in time."""
        return turbulence.even_slots(to_seconds(self.rays.time, self.rays.start), self.step)

    @cached_property
    def probe(self) -> Probe:
        """What each velocity is an average over. The dwell is that of the pulses, not the time between rays."""
        rays, lidar = self.rays, self.lidar
        dwell = (
            rays.settings.get("dwell")
            or rays.settings.get("pulses_per_ray", np.inf) / lidar.pulses_per_second
        )
        if "time_bounds" in rays:
            dwell = float(np.median(np.diff(rays["time_bounds"], axis=1) / duration(1)))
        gate = float(rays.settings.get("gate_length") or gate_spacing(rays))
        return Probe(min(dwell, self.step), gate, lidar.pulse_length or lidar.constants.pulse_length)

    @property
    def gate_step(self) -> float:
        """The distance (m) between the nearest gates that share no samples."""
        return gates_per_length(self.rays) * gate_spacing(self.rays)

    def growth(self, across: Array | float, along: float, wind_speed: Array | float) -> Array:
        """How the mean squared difference grows with the distance `across` and `along` the beam (m), for ε = 1."""
        return structure.seen_structure(across, along, wind_speed, self.probe, self.outer_scale)

    @cached_property
    def _least_noise(self) -> Array:
        pulses = max(self.probe.dwell * self.lidar.pulses_per_second, 1)
        samples = pulses * self.rays.settings.get("samples_per_gate", self.probe.gate / 3)
        snr = mean_of(np.where(np.isnan(self.velocity), np.nan, self.rays["intensity"])) - 1
        band, width = velocity_band(self.rays, self.lidar), self.lidar.constants.signal_width
        return structure.least_noise(snr, samples, band, width) ** 2

    def from_gates(self, wind_speed: Array | float, anomaly: Array | None = None) -> tuple[Array, Estimate]:
        """The noise variance (m2 s-2) and ε^(2/3), from neighbouring gates.

        A gate with too few neighbours gets the noise that its SNR gives, if that is too small to matter.
        """
        near, far = (self.growth(0.0, n * self.gate_step, wind_speed) for n in (1, 2))
        is_air = self.rays["range"] >= self.lidar.min_range
        anomaly = np.where(is_air, self.anomaly if anomaly is None else anomaly, np.nan)
        noise, strength = structure.from_gates(
            anomaly, gates_per_length(self.rays), near, far, self._least_noise
        )
        # Real lidars have had up to seven times the least variance.
        fallback = np.where(7 * self._least_noise < 0.2 * self.variance, self._least_noise, np.nan)
        return np.where(np.isnan(noise), fallback, noise), strength

    def is_dense(self, settings: BeamStatistics, wind_speed: Array) -> Array:
        """For each gate, whether the rays follow so closely that lags in time tell noise from turbulence."""
        if settings.noise_method != "auto":
            return np.full(len(wind_speed), settings.noise_method == "time")
        is_slow = (3 * wind_speed * self.step <= _FITTED_LENGTH) & (self.step <= _DENSE_IN_LIGHT_WIND)
        return np.asarray(is_slow | (self.step <= _DENSE))

    def noise(self, settings: BeamStatistics, wind_speed: Array) -> Estimate:
        """The noise variance (m2 s-2) of each gate, by the method that suits the spacing of the rays."""
        speed, is_dense = (
            np.maximum(np.nan_to_num(wind_speed, nan=USUAL_WIND), 1),
            self.is_dense(settings, wind_speed),
        )
        from_time = self._from_lags(settings, speed) if is_dense.any() else np.nan
        noise = from_time if is_dense.all() else np.where(is_dense, from_time, self.from_gates(speed)[0])
        # In strong turbulence the estimate can be 0. The theory's limit is halved, as the signal's width is a guess.
        noise = np.minimum(np.maximum(noise, self._least_noise / 4), self.variance)
        return Estimate(noise, noise * np.sqrt(2 / np.maximum(self.count, 1)))

    def _from_lags(self, settings: BeamStatistics, speed: Array) -> Array:
        lags = np.arange(1, settings.lags + 1)
        squares, distance = self.differences(lags)[0], lags[:, None] * speed * self.step
        if exponent := _EXPONENTS.get(settings.extrapolation):
            return structure.noise_from_lags(squares, distance**exponent, distance > 0)
        shape = self.growth(distance, 0.0, speed)
        return structure.noise_from_lags(squares, shape, (distance <= _FITTED_LENGTH) | (lags[:, None] <= 2))

    @cached_property
    def _differences(self) -> dict[int, tuple[Array, Array]]:
        return {}

    def differences(self, lags: Array) -> tuple[Array, Array]:
        """The mean squared difference (m2 s-2) at `lags` in time, and the number of pairs, as `(lag, gate)`."""
        known = self._differences
        if new := [lag for lag in lags.tolist() if lag not in known]:
            found = structure.differences_in_time(self.velocity, self.slots, np.array(new))
            known.update(zip(new, zip(*found, strict=True), strict=True))
        squares, pairs = zip(*(known[lag] for lag in lags.tolist()), strict=True)
        return np.array(squares), np.array(pairs)

    def tests(self, noise: Array) -> dict[Flag, Array]:
        """The flags of the statistics of each gate, given its `noise` variance (m2 s-2)."""
        flags, velocity = self.rays["quality_flag"], self.velocity
        present = np.bitwise_or.reduce(flags, axis=None)
        tests = {
            flag: (flags & int(flag) != 0).mean(axis=0) > _SPOILING_SHARE
            if present & flag
            else np.zeros(len(noise), bool)
            for flag in _SPOILERS
        }
        # A velocity that wanders across the edge of the band folds from one ray to the next.
        span = np.fmax.reduce(velocity, axis=0) - np.fmin.reduce(velocity, axis=0)
        tests[Flag.ALIASED] |= span > 0.8 * velocity_band(self.rays, self.lidar)
        is_spoilt = np.any(list(tests.values()), axis=0)
        # No air is so steady that every ray reads the same: that is an echo, or a fault of the gate.
        tests[Flag.HARD_TARGET] = (span == 0) & (np.fmax.reduce(span) > 0)
        tests[Flag.NEAR_RANGE] = self.rays["range"] < self.lidar.min_range
        is_weak = (self.snr < self.threshold) | (np.isnan(self.mean) & ~is_spoilt)
        tests[Flag.NOISE] = is_weak | (noise > self.settings.max_noise**2)
        tests[Flag.NO_SOLUTION] = np.isnan(noise) & ~np.any(list(tests.values()), axis=0)
        return tests
