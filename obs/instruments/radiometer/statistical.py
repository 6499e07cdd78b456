"""Applying regressions and networks to brightness temperatures."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from obs.config.scope import Scope
from obs.config.settings import Location
from obs.data.block import Block
from obs.data.provenance import Source
from obs.errors import UsageError
from obs.formats.locations import is_pattern, matches
from obs.instruments.radiometer.coefficients.loading import load_coefficients
from obs.instruments.radiometer.coefficients.model import Coefficients, Retrieval
from obs.instruments.radiometer.flags import UNUSABLE, Flag
from obs.instruments.radiometer.matching import (
    SCAN_TOLERANCE,
    above_horizon,
    channel_index,
    closest,
    comma_separated,
    pointing_index,
)
from obs.instruments.radiometer.predictors import predictor_columns
from obs.instruments.radiometer.settings import Radiometer
from obs.physics.arrays import Array
from obs.physics.microwave.radiance import opacity
from obs.physics.regression import Network


class Estimate(NamedTuple):
    """What a retrieval gives for each record."""

    values: Array  # (record, output)
    errors: Array
    flags: Array  # (record)


def load_files(
    locations: Sequence[Location], product: str, key: str, scope: Scope[Radiometer]
) -> dict[Path, Coefficients]:
    """The coefficients of `product` that a key of the definition names."""
    loaded = {}
    for location in locations:
        if not (paths := matches(location) if is_pattern(location) else [location.path]):
            raise scope.error(key, f"no file matches {location.path}")
        for path in paths:
            try:
                loaded[path] = load_coefficients(path)
            except UsageError as error:
                raise scope.error(key, str(error)) from None
            # The files have no code of their own for humidity from scans.
            if {product, product.replace("humidity_scan", "humidity")}.isdisjoint(loaded[path].products):
                raise scope.error(
                    key, f"{path.name} is for {' or '.join(loaded[path].products)}, not for {product}"
                )
    return loaded


@dataclass
class Retriever:
    """Applies the coefficients of one product, one set for each elevation.

    `key` is the setting that named the files.
    """

    files: dict[Path, Coefficients]
    key: str
    scope: Scope[Radiometer]

    def __post_init__(self) -> None:
        self.first = next(iter(self.files.values()))
        self.name = ", ".join(path.name for path in self.files)
        self.retrievals = [retrieval for each in self.files.values() for retrieval in each.retrievals]
        self.sources = [Source.of(path, "coefficients") for path in self.files]
        self.angles = np.array([retrieval.elevations[0] for retrieval in self.retrievals])
        self._unmatched: set[float] = set()
        self._has_matched = False
        if any(not np.array_equal(each.outputs, self.first.outputs) for each in self.files.values()):
            raise self.error("these files are not for the same heights")
        if len(set(self.angles.tolist())) < len(self.angles):
            raise self.error("two sets of coefficients are for the same elevation")
        if any(each.on_opacity != self.first.on_opacity for each in self.files.values()):
            raise self.error("some of these files take opacities (RB=1), and others do not")
        self._radiating = None
        if self.first.on_opacity and not all(retrieval.radiating for retrieval in self.retrievals):
            if self.retrievals[0].is_scan or "mean_radiating_temperature" in self.key:
                raise self.error("this product cannot be retrieved from opacities (RB=1)")
            self._radiating = MeanRadiatingTemperature(self.scope)

    @property
    def predictors(self) -> list[str]:
        """The names of its inputs beyond brightness temperatures."""
        own = [predictor.name for retrieval in self.retrievals for predictor in retrieval.predictors]
        return own + (
            self._radiating.predictors if self._radiating else ["air_temperature"] * self.first.on_opacity
        )

    def has_channels(self, block: Block) -> bool:
        """Whether the block has every channel that the coefficients need."""
        return bool((self.channel_index(block, self.retrievals[0]) >= 0).all())

    def channel_index(self, block: Block, retrieval: Retrieval) -> Array:
        """For each input, the position of its channel or else of that channel's stand-in; -1 if there is neither."""
        index = channel_index(block["frequency"], retrieval.frequencies)
        for needed, taken in self.scope.settings.stand_ins.items():
            is_replaced = (index < 0) & (channel_index(np.array([needed]), retrieval.frequencies) == 0)
            if (
                is_replaced.any()
                and (stand_in := channel_index(block["frequency"], np.array([taken]))[0]) >= 0
            ):
                index[is_replaced] = stand_in
                self.scope.warn(
                    f"{self.name}: {taken:g} GHz stands in for {needed:g} GHz, which biases the result"
                )
        return index

    def typical_output(self) -> float | None:
        """The middle of a network's range at the lowest height, which tells temperature from humidity."""
        function = self.retrievals[0].function
        return (
            float(function.output_offset[0])
            if isinstance(function, Network) and len(self.first.outputs) > 1
            else None
        )

    def error(self, message: str) -> UsageError:
        """An error about these coefficients."""
        return self.scope.error(self.key, f"{self.name}: {message}")

    def __call__(self, block: Block) -> Estimate:
        """Retrieve each record.

        It is NaN, with a flag, if an input is missing or no coefficients fit its elevation.
        """
        if absent := [name for name in ("tb", "frequency", "elevation") if name not in block]:
            raise self.error(f"needs the variable {absent[0]}, which the {block.product} lacks")
        if block["tb"].ndim == 3:
            retrieval, self._has_matched = self.retrievals[0], True
            return self._evaluate(
                block, retrieval, (self._scan_angles(block, retrieval), self._channels(block, retrieval))
            )
        which = pointing_index(self.angles, block["elevation"])
        self._has_matched |= bool((which >= 0).any())
        if not self._has_matched and len(self._unmatched) < 12:
            self._unmatched.update(np.unique(block["elevation"].round(1))[:12].tolist())
        if which[0] >= 0 and (which == which[0]).all():
            return self._at_one_angle(block, which[0])
        result = self.no_input(block)
        for index in np.unique(which[which >= 0]):
            for whole, part in zip(
                result, self._at_one_angle(block.take(which == index), index), strict=True
            ):
                whole[which == index] = part
        return result

    def no_input(self, block: Block) -> Estimate:
        """NaN with a flag, for every record."""
        values = np.full((len(block), len(self.retrievals[0].error)), np.nan, np.float32)
        return Estimate(values, values.copy(), np.full(len(block), Flag.NO_INPUT, np.int32))

    def require_a_match(self) -> None:
        """Call after the last block: raise an error if no record had an elevation that the coefficients are for."""
        if self._unmatched and not self._has_matched:
            seen = comma_separated(np.array(sorted(self._unmatched)))
            raise self.error(
                f"made for an elevation of {comma_separated(self.angles)}°, but the data are at {seen}°"
            )

    def _at_one_angle(self, block: Block, index: int) -> Estimate:
        return self._evaluate(block, self.retrievals[index], (self._channels(block, self.retrievals[index]),))

    def _channels(self, block: Block, retrieval: Retrieval) -> Array:
        index = self.channel_index(block, retrieval)
        if (index < 0).any():
            lacking = comma_separated(retrieval.frequencies[index < 0])
            raise self.error(
                f"needs channels at {lacking} GHz, but the data have {comma_separated(block['frequency'])} GHz; "
                "stand_ins lets a near channel serve"
            )
        return index

    def _scan_angles(self, block: Block, retrieval: Retrieval) -> Array:
        index = closest(
            above_horizon(block["elevation"]), above_horizon(retrieval.elevations), SCAN_TOLERANCE
        )
        if (index < 0).any():
            lacking = comma_separated(retrieval.elevations[index < 0])
            raise self.error(
                f"needs elevations of {lacking}°, but the scans have {comma_separated(block['elevation'])}°"
            )
        return index

    def _opacities(self, block: Block, retrieval: Retrieval, inputs: tuple[slice | Array, ...]) -> Array:
        """Opacities (Np) of the input channels, using the mean radiating temperatures of the training if known."""
        if retrieval.radiating:
            radiating = retrieval.radiating(block["air_temperature"][:, None])
        else:
            assert self._radiating
            radiating = self._radiating(block)[0][inputs]
        return opacity(retrieval.frequencies, block["tb"][inputs], radiating)

    def _evaluate(self, block: Block, retrieval: Retrieval, where: tuple[Array, ...]) -> Estimate:
        inputs: tuple[slice | Array, ...] = (slice(None), *where)
        flags = np.zeros(len(block), np.int32)
        if "quality_flag" in block:
            flags |= np.bitwise_or.reduce(block["quality_flag"][inputs], axis=1)
        with np.errstate(all="ignore"):
            sky = self._opacities(block, retrieval, inputs) if self.first.on_opacity else block["tb"][inputs]
            x = np.column_stack([sky, *predictor_columns(block, retrieval.predictors, self.scope)])
            x = x.astype(np.float64, copy=False)
            lacking = ~np.isfinite(x).all(axis=1) | (flags & UNUSABLE != 0)
            x[lacking] = np.nan
            values = retrieval.function(x).astype(np.float32)
        flags[lacking] |= Flag.NO_INPUT
        flags[_is_untrained(retrieval, x, values)] |= Flag.OUTSIDE_TRAINING
        errors = np.broadcast_to(retrieval.error.astype(np.float32), values.shape)
        return Estimate(
            values, np.where(lacking[:, None], np.float32(np.nan), errors) if lacking.any() else errors, flags
        )


def load_retriever(product: str, scope: Scope[Radiometer]) -> Retriever:
    """The coefficients of a configured product, checked against what it is."""
    key = f"retrieve.{product}.coefficients"
    retriever = Retriever(
        load_files(getattr(scope.settings.retrieve, product).coefficients, product, key, scope), key, scope
    )
    if any(retrieval.is_scan != product.endswith("_scan") for retrieval in retriever.retrievals):
        raise retriever.error(
            "is for single samples, not scans" if product.endswith("_scan") else "is for scans"
        )
    if (level := retriever.typical_output()) is not None and (level > 150) != ("temperature" in product):
        raise retriever.error(f"gives values near {level:.3g}, so it cannot be for {product}")
    return retriever


def _is_untrained(retrieval: Retrieval, x: Array, values: Array) -> Array:
    """Inputs outside the trained range, or outputs above it. Noise alone takes a water path below its minimum."""
    outside = np.zeros(len(x), bool)
    if retrieval.input_range:
        low, high = retrieval.input_range
        slack = 1e-4 * (high - low)  # the limits are rounded
        outside |= ((x[:, : len(low)] < low - slack) | (x[:, : len(low)] > high + slack)).any(axis=1)
    if retrieval.output_range:
        outside |= (values > retrieval.output_range[1]).any(axis=1)
    return outside


class MeanRadiatingTemperature:
    """Mean radiating temperature of each sample and channel, from coefficients if any, or else a model
    atmosphere.
    """

    def __init__(self, scope: Scope[Radiometer]) -> None:
        self.scope, is_trained = scope, scope.settings.retrieve.mean_radiating_temperature
        self.retriever = load_retriever("mean_radiating_temperature", scope) if is_trained else None
        self.predictors = ["air_temperature", *(self.retriever.predictors if self.retriever else ())]

    def __call__(self, block: Block) -> tuple[Array, Array]:
        """Mean radiating temperature and its error (K), for a block to which `Sensors` were attached."""
        # Few coefficients need it, and it brings the whole forward model.
        from obs.instruments.radiometer.model_sky import RADIATING_ERROR, model_sky

        values = model_sky(block["frequency"], self.scope).radiating_temperature(
            block["tb"], block["air_temperature"]
        )
        errors = np.full(values.shape, RADIATING_ERROR)
        if self.retriever:
            index, trained = (
                channel_index(self.retriever.first.outputs, block["frequency"]),
                self.retriever(block),
            )
            is_known = (index >= 0) & ~np.isnan(trained.values[:, index])
            values, errors = (
                np.where(is_known, trained.values[:, index], values),
                np.where(is_known, np.nan_to_num(trained.errors[:, index], nan=RADIATING_ERROR), errors),
            )
        return values, errors
