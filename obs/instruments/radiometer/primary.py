"""Columns and profiles from brightness temperatures, by regression or network."""

from collections.abc import Iterator
from functools import cache, partial

import numpy as np

from obs.config.scope import Scope, SettingsError
from obs.data.block import Block, Value
from obs.data.flags import flag_variable
from obs.data.units import conversion
from obs.instruments.radiometer.cloud_lidar import CLOUDINESS, CloudLidar
from obs.instruments.radiometer.flags import Flag
from obs.instruments.radiometer.lwp_offset import OffsetTracker
from obs.instruments.radiometer.matching import above_horizon, window_channel
from obs.instruments.radiometer.models import is_partial_spectrum
from obs.instruments.radiometer.needs import PRIMARY, cloud_lidar_for
from obs.instruments.radiometer.predictors import Sensors
from obs.instruments.radiometer.settings import Radiometer
from obs.instruments.radiometer.statistical import Estimate, load_retriever
from obs.physics import thermo
from obs.physics.arrays import Array, interpolate_columns
from obs.steps.average import average
from obs.steps.engine import Blocks, transform
from obs.steps.odd_records import OddRecords

# Relative humidity needs the temperature, and potential temperature is better for the humidity.
_PARTNERS = {"temperature": "humidity", "humidity": "temperature", "humidity_scan": "temperature_scan"}
_SLANT = "along the line of sight; see elevation"


def retrieve(blocks: Blocks, wanted: list[str], scope: Scope[Radiometer]) -> Blocks:
    """Adds the `wanted` products."""
    maker, brightness = _StatisticalProducts(wanted, scope), scope.pending("tb", "tb_scan")
    periods = {name: getattr(scope.settings.retrieve, name).average for name in wanted}
    blocks = transform(blocks, brightness, maker.sensors.attach, needs=maker.sensors.needs)
    if "lwp" in wanted and cloud_lidar_for("lwp", scope):
        lidar = CloudLidar(scope)
        blocks = transform(blocks, scope.pending("tb"), lidar.attach, needs=[lidar.need])
    for period in dict.fromkeys(periods.values()):
        products = [name for name in wanted if periods[name] == period]
        blocks = transform(
            blocks, brightness, partial(maker.make, products, period), period=period, keep=True
        )
    yield from blocks
    for odd_records in maker.odd_records.values():
        odd_records.settle()
    for name in wanted:
        maker.retrievers[name].require_a_match()


class _StatisticalProducts:
    def __init__(self, wanted: list[str], scope: Scope[Radiometer]) -> None:
        self.scope = scope
        settings = scope.settings.retrieve
        available = [name for name in PRIMARY if getattr(settings, name) and name not in settings.estimated]
        used = [name for name in available if name in wanted or _PARTNERS.get(name) in wanted]
        self.retrievers = {name: load_retriever(name, scope) for name in used}
        predictors = [name for retriever in self.retrievers.values() for name in retriever.predictors]
        self.odd_records = {name: OddRecords() for name in used}
        self.tracker = None
        if "lwp" in wanted and (lwp := scope.settings.retrieve.lwp) and lwp.offset_correction:
            self.tracker = OffsetTracker(lwp.clear_sky)
        has_theta = any(name.startswith("temperature") for name in wanted)
        self.sensors = Sensors(
            predictors + ["air_pressure"] * has_theta + ["irt_1"] * bool(self.tracker), scope
        )

    def make(self, products: list[str], period: float | None, block: Block, _: object) -> Iterator[Block]:
        products = [name for name in products if name.endswith("_scan") == (block.product == "tb_scan")]
        if is_partial_spectrum(block):  # the other receiver's is in another file
            products = [name for name in products if self.retrievers[name].has_channels(block)]
        if period and products:
            block = average(block, period, ["tb"], self.scope.settings.min_coverage)
        estimate = cache(lambda name: self._estimate(name, block))
        for name in products:
            values, errors, flags = own = estimate(name)
            partner = _PARTNERS.get(name) if _PARTNERS.get(name) in self.retrievers else None
            if name == "humidity" and self.scope.settings.retrieve.temperature_for(name) != "temperature":
                partner = None
            if partner and is_partial_spectrum(block) and not self.retrievers[partner].has_channels(block):
                partner = None
            other = partner and self._on_heights_of(name, partner, estimate(partner))
            variables: dict[str, Value]
            if name in ("lwp", "iwv"):
                variables = {name: values[:, 0], f"{name}_error": errors[:, 0]}
                variables |= self._offset(block, own) if name == "lwp" else {}
            elif name.startswith("humidity"):
                variables, flags = _humidity(own, other or None), flags | (other.flags if other else 0)
            else:
                variables = _temperature(
                    own, other or None, self.retrievers[name].first.outputs, block["air_pressure"]
                )
            yield self._product(name, block, variables, flags, [name, partner] if partner else [name])

    def _estimate(self, name: str, block: Block) -> Estimate:
        retriever = self.retrievers[name]
        try:
            values, errors, flags = retriever(block)
        except SettingsError as error:  # the other products of these records can still be made
            self.odd_records[name].does_not_fit(block, error)
            return retriever.no_input(block)
        self.odd_records[name].fits(block)
        if (flags & Flag.NO_INPUT).all():
            for sensor in {p for p in retriever.predictors if p in block and np.isnan(block[p]).all()}:
                self.scope.warn(
                    f"{name} needs {sensor}, and is NaN where the weather or infrared file has none"
                )
        if not name.startswith("humidity"):
            return Estimate(values, errors, flags)
        scale = np.float32(conversion(retriever.first.humidity_unit, "kg m-3").scale)
        return Estimate(values * scale, errors * scale, flags)

    def _on_heights_of(self, name: str, partner: str, estimate: Estimate) -> Estimate:
        grids = self.retrievers[partner].first.outputs, self.retrievers[name].first.outputs
        values, errors = (
            interpolate_columns(each, *grids).astype(np.float32, copy=False) for each in estimate[:2]
        )
        return Estimate(values, errors, estimate.flags)

    def _offset(self, block: Block, estimate: Estimate) -> dict[str, Value]:
        plain, flags = estimate.values[:, 0], estimate.flags
        offset, age = np.zeros(len(block)), np.full(len(block), np.nan)
        is_zenith = above_horizon(block["elevation"]) >= 89.5
        if self.tracker:
            channel = window_channel(block["frequency"])
            spread = np.nan_to_num(block["tb_std"][:, channel]) if "tb_std" in block else offset
            telling = np.where(is_zenith & (flags & ~(Flag.OUTSIDE_TRAINING | Flag.RAIN) == 0), plain, np.nan)
            telling = np.where(flags & Flag.RAIN, np.inf, telling)
            offset, age = self.tracker.follow(
                block.moments, telling, block["tb"][:, channel], spread, block["irt_1"], block.get(CLOUDINESS)
            )
        # Each elevation has coefficients of its own, and so another offset.
        offset = np.where(is_zenith, offset, 0).astype(np.float32)
        return {
            "lwp": plain - offset,
            "lwp_offset": offset,
            "lwp_offset_age": np.where(is_zenith, age, np.nan).astype(np.float32),
        }

    def _product(
        self, name: str, block: Block, variables: dict[str, Value], flags: Array, used: list[str]
    ) -> Block:
        axes = {} if name in ("lwp", "iwv") else {"height": self.retrievers[name].first.outputs}
        carried = [
            n
            for n in (
                "elevation",
                "azimuth",
                "sample_count",
                "quality_flag_status",
                "gps_latitude",
                "gps_longitude",
            )
            if n in block and block.variables[n].in_time
        ]
        variables |= {n: block.variables[n] for n in carried}
        product = block.derive(
            name, block.time, axes, **variables, quality_flag=flag_variable(Flag, ("time",), flags)
        )
        if not axes:
            product = product.annotate(name, comment=_SLANT)
        product = product.with_settings(**block.settings).with_attrs(coefficients=self.retrievers[name].name)
        return self.scope.made(
            product.citing(source for each in used for source in self.retrievers[each].sources)
        )


def _humidity(own: Estimate, temperature: Estimate | None) -> dict[str, Value]:
    variables: dict[str, Value] = {"absolute_humidity": own.values, "absolute_humidity_error": own.errors}
    if temperature:
        state = own.values, temperature.values
        variables["relative_humidity"] = thermo.relative_humidity(*state)
        variables["relative_humidity_error"] = thermo.relative_humidity_error(
            *state, own.errors, temperature.errors
        )
    return variables


def _temperature(
    own: Estimate, humidity: Estimate | None, height: Array, surface_pressure: Array
) -> dict[str, Value]:
    state = surface_pressure.astype(np.float32), height, own.values
    pressure = (
        thermo.moist_pressure(*state, humidity.values) if humidity else thermo.hydrostatic_pressure(*state)
    )
    theta = thermo.potential_temperature(own.values, pressure)
    return {
        "temperature": own.values,
        "temperature_error": own.errors,
        "potential_temperature": theta,
        "potential_temperature_error": own.errors * theta / own.values,
    }
