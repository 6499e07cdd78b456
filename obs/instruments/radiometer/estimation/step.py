"""The step that fits the mean observations of each interval, and puts out the products asked for."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block, Value
from obs.data.provenance import Source
from obs.errors import InputError
from obs.formats.base import InputFile
from obs.formats.coefficients import prior as prior_file
from obs.instruments.radiometer.channels import is_opaque
from obs.instruments.radiometer.estimation.fit import Estimator, Fit, Observations
from obs.instruments.radiometer.flags import UNUSABLE, Flag
from obs.instruments.radiometer.matching import above_horizon, channel_index, comma_separated
from obs.instruments.radiometer.predictors import SENSOR_NOISE, Sensors
from obs.instruments.radiometer.products.ingredients import ZENITH, at_zenith, flagged_product
from obs.instruments.radiometer.settings import Radiometer
from obs.physics import thermo
from obs.physics.arrays import Array
from obs.steps.average import average
from obs.steps.context import Context
from obs.steps.engine import Blocks, transform

_TOP = 10_000.0
_POOR_FIT = 3.0  # χ² per observation; right assumptions exceed it in under 1 of 5000 fits of 14 channels
_LOWEST_SCAN = 4.0  # degrees
# A channel with one of these is left out, as long as more than half of them remain.
_DOUBTFUL = Flag.SPECTRALLY_INCONSISTENT | Flag.RECEIVER_FAULT


def retrieve(blocks: Blocks, products: Sequence[str], scope: Scope[Radiometer]) -> Blocks:
    """Adds the `products`. The prior is loaded at once."""
    step, sensors = _Step(products, scope), Sensors(SENSOR_NOISE, scope)
    blocks = transform(blocks, scope.pending("tb"), sensors.attach, needs=sensors.needs)
    return transform(
        blocks, scope.pending("tb"), step, needs=[step.scans], period=step.settings.average, keep=True
    )


@dataclass
class _Step:
    products: Sequence[str]
    scope: Scope[Radiometer]

    def __post_init__(self) -> None:
        assert self.scope.settings.retrieve.optimal_estimation
        self.settings = self.scope.settings.retrieve.optimal_estimation
        self.scans, path = self.scope.need("tb_scan", self.settings.average, 0), self.settings.prior.path
        try:
            prior, self.source = prior_file.read(InputFile(path)), Source.of(path, "coefficients")
        except (InputError, OSError) as error:
            raise self.scope.error(
                "retrieve.optimal_estimation.prior", f"{path}: {getattr(error, 'strerror', error)}"
            ) from None
        self.estimator = Estimator(prior, self.scope.settings, self.settings.max_iterations)
        self.height = prior.height[prior.height <= _TOP]

    def __call__(self, block: Block, context: Context) -> Iterator[Block]:
        if not len(block := at_zenith(block)):
            return
        block = average(
            self._channels(block), self.settings.average, min_coverage=self.scope.settings.min_coverage
        )
        scans = context.series(self.scans) if self.settings.scans else []
        fits, flags = zip(*(self._fit(block, index, scans) for index in range(len(block))), strict=True)
        for product in self.products:
            yield self._product(product, block, fits, np.array(flags)).citing([self.source])

    def _channels(self, block: Block) -> Block:
        if not self.settings.frequencies:
            return block
        index = channel_index(block["frequency"], np.array(self.settings.frequencies))
        if (index < 0).any():
            raise self.scope.error(
                "retrieve.optimal_estimation.frequencies",
                f"the channels are {comma_separated(block['frequency'])} GHz",
            )
        return block.take(np.unique(index), "frequency")

    def _fit(self, block: Block, index: int, scans: Sequence[Block]) -> tuple[Fit | None, int]:
        tb, flags = block["tb"][index], block["quality_flag"][index]
        is_used = np.isfinite(tb) & (flags & UNUSABLE == 0)
        if (is_sure := is_used & (flags & _DOUBTFUL == 0)).mean() > 0.5:
            is_used = is_sure
        sensors = {
            name: float(block[name][index])
            for name in SENSOR_NOISE
            if self.settings.surface or name == "air_pressure"
        }
        if np.isnan(sensors["air_pressure"]):
            self.scope.warn(
                "optimal estimation needs air_pressure, and is NaN where the weather file has none"
            )
        if is_used.mean() <= 0.5 or np.isnan(sensors["air_pressure"]):
            return None, int(np.bitwise_or.reduce(flags) | Flag.NO_INPUT)
        zenith = np.array([block["frequency"], np.full(len(tb), 90.0), tb])[:, is_used]
        slanted = [_slanted(scan, block["time_bounds"][index], zenith[0]) for scan in scans]
        frequency, elevation, brightness = np.hstack([zenith, *slanted])
        raised = int(np.bitwise_or.reduce(flags[is_used]))
        with suppress(np.linalg.LinAlgError):
            fit = self.estimator(Observations(frequency, elevation, brightness, **sensors))
            return fit, raised | Flag.NO_SOLUTION * (not fit.converged) | Flag.POOR_FIT * (
                fit.chi_square > _POOR_FIT
            )
        return None, raised | Flag.NO_SOLUTION

    def _product(self, product: str, block: Block, fits: Sequence[Fit | None], flags: Array) -> Block:
        levels, part = len(self.height), {"temperature": 0, "humidity": 1, "iwv": 1, "lwp": 2}[product]

        def each(pick: Callable[[Fit], Array | float], *shape: int) -> Array:
            """The last state of a fit that did not converge is no solution."""
            return np.array(
                [pick(fit) if fit and fit.converged else np.full(shape, np.nan) for fit in fits], np.float32
            )

        def profile(name: str) -> Array:
            return each(lambda fit: getattr(fit, name)[:levels], levels)

        extra: dict[str, Value] = {}
        if product in ("lwp", "iwv"):
            axes, values = {}, {name: each(attrgetter(name)) for name in (product, f"{product}_error")}
        else:
            axes = {"height": self.height, "kernel_height": self.height}
            name = "temperature" if product == "temperature" else "absolute_humidity"
            values = {name: profile(name), f"{name}_error": profile(f"{name}_error")}
            temperature, humidity = profile("temperature"), profile("absolute_humidity")
            if product == "humidity":
                values["relative_humidity"] = thermo.relative_humidity(humidity, temperature)
            else:
                pressure = thermo.moist_pressure(block["air_pressure"], self.height, temperature, humidity)
                values["potential_temperature"] = thermo.potential_temperature(temperature, pressure)
            extra["averaging_kernel"] = each(lambda fit: fit.kernels[part][:levels, :levels], levels, levels)
        values |= {
            "degrees_of_freedom": each(lambda fit: fit.freedom[part]),
            "chi_square": np.array([fit.chi_square if fit else np.nan for fit in fits]),
            "observation_count": np.array([fit.observation_count if fit else 0 for fit in fits], np.int32),
            "converged": np.array([bool(fit and fit.converged) for fit in fits], np.int8),
            "sample_count": block["sample_count"],
        }
        result = flagged_product(product, block, axes, flags, self.scope, **values).assign(**extra)
        return result.with_settings(method="optimal-estimation")


def _slanted(scans: Block, bounds: Array, frequencies: Array) -> Array:
    """Frequency, elevation and mean brightness of the opaque channels in the unflagged scans of an interval."""
    scans = scans.take((scans.time >= bounds[0]) & (scans.time < bounds[1]))
    elevation, frequency = np.meshgrid(above_horizon(scans["elevation"]), scans["frequency"], indexing="ij")
    is_good = np.isfinite(scans["tb"]) & (scans["quality_flag"] == 0)
    is_used = is_good.any(axis=0) & is_opaque(frequency) & np.isin(frequency, frequencies)
    is_used &= (elevation < ZENITH) & (elevation >= _LOWEST_SCAN)
    mean = np.where(is_good, scans["tb"], 0).sum(axis=0, dtype=np.float64) / np.maximum(
        is_good.sum(axis=0), 1
    )
    return np.array([frequency[is_used], elevation[is_used], mean[is_used]])
