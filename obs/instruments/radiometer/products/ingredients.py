"""Gathering what a product is made from, and making its block."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block
from obs.data.flags import flag_variable
from obs.data.need import Need
from obs.instruments.radiometer.flags import Flag
from obs.instruments.radiometer.matching import above_horizon
from obs.instruments.radiometer.settings import Radiometer
from obs.physics import thermo
from obs.physics.arrays import Array, interpolate_columns
from obs.steps.context import Context
from obs.steps.engine import Blocks, transform
from obs.steps.weather import credible

ZENITH = 89.5


def record_flags(block: Block) -> Array:
    """The flags raised anywhere in each record."""
    if "quality_flag" not in block:
        return np.zeros(len(block), np.int32)
    return np.asarray(np.bitwise_or.reduce(block["quality_flag"].reshape(len(block), -1), axis=1))


def at_zenith(block: Block) -> Block:
    """The records that point to the zenith. Records without an elevation are assumed to."""
    if "elevation" not in block or (is_up := above_horizon(block["elevation"]) >= ZENITH).all():
        return block
    return block.take(is_up)


def _usable(block: Block) -> Block:
    """The zenith records, or all infrared ones: that sensor's recorded angle can be wrong while it sees the sky."""
    return block if block.product == "infrared" else at_zenith(block)


def flagged_product(
    product: str,
    block: Block,
    axes: Mapping[str, Array],
    flags: Array,
    scope: Scope[Radiometer],
    /,
    **values: Array,
) -> Block:
    """A product on the times of `block`. A value of NaN that no flag explains is flagged as having no solution."""
    first = next(iter(values.values()))
    is_unknown = np.isnan(first).reshape(*flags.shape, -1).all(axis=-1) & (flags & Flag.NO_INPUT == 0)
    quality = flag_variable(Flag, ("time", *axes)[: flags.ndim], flags | Flag.NO_SOLUTION * is_unknown)
    single = {
        name: each.astype(np.float32) if each.dtype.kind == "f" else each for name, each in values.items()
    }
    return scope.made(
        block.derive(product, block.time, axes, **single, quality_flag=quality).with_settings(
            **block.settings
        )
    )


@dataclass
class Ingredients:
    """The inputs of a derived product: some records, the other products nearest in time, and the flags of all
    used.
    """

    block: Block
    context: Context
    needs: Mapping[str, Need]

    def __post_init__(self) -> None:
        self.flags = record_flags(self.block).astype(np.int64)

    @property
    def height(self) -> Array:
        """Heights (m) of the records' own profiles."""
        return self.block["height"].astype(np.float64)

    def nearest(
        self,
        product: str,
        pick: Callable[[Block], Array | None],
        flags: Callable[[Block], Array] | None = record_flags,
    ) -> Array:
        """The values that `pick` takes from the nearest record of `product`; NaN, with a flag, where there is
        none.
        """
        need, time = self.needs[product], self.block.time
        usable = filter(len, map(_usable, self.context.companions[need]))
        context = Context(self.block, {need: list(usable)}, used=self.context.used)
        values = context.nearest(need, pick, time)
        self.flags |= Flag.NO_INPUT * np.isnan(values).reshape(len(time), -1).all(axis=1)
        if flags:
            self.flags |= context.nearest(need, flags, time, fill=0).astype(self.flags.dtype)
        return values

    def has_near(self, product: str) -> Array:
        """For each record, whether `product` has one within the tolerance."""
        found = self.context.nearest(self.needs[product], lambda b: np.ones(len(b)), self.block.time, fill=0)
        return np.asarray(found > 0)

    def profile(self, product: str, name: str, height: Array | None = None) -> Array:
        """The nearest profile `name` of `product`, interpolated to `height` (m) or else to the records' own
        heights.
        """
        grid = self.height if height is None else height
        values = self.nearest(
            product, lambda b: interpolate_columns(b[name], b["height"], grid) if name in b else None
        )
        return np.broadcast_to(values.reshape(len(values), -1), (len(values), len(grid)))

    def surface_pressure(self) -> Array:
        """Air pressure (Pa) from the nearest weather record."""
        return self.nearest("weather", credible("air_pressure"), flags=None).astype(np.float32)

    def moist_air(self) -> tuple[Array, Array, Array]:
        """Pressure, temperature and absolute humidity on the records' own heights."""
        temperature, humidity = (
            self.block["temperature"],
            self.profile("humidity", "absolute_humidity").astype(np.float32),
        )
        return (
            thermo.moist_pressure(self.surface_pressure(), self.height, temperature, humidity),
            temperature,
            humidity,
        )


def add_derived_product(
    blocks: Blocks,
    base: str,
    others: Iterable[str],
    tolerance: float,
    make: Callable[[Ingredients], Block],
    scope: Scope[Radiometer],
    looks_ahead: bool = True,
    of_others: Sequence[Need] = (),
) -> Blocks:
    """Call `make` on the zenith records of `base`, with the `others` within `tolerance` (s), and add its
    results.

    The records may have been retrieved in this run or read from a file. `of_others` is what `make` needs of other
    instruments.
    """
    needs = {product: scope.need(product, tolerance, tolerance * looks_ahead) for product in others}

    def step(block: Block, context: Context) -> Iterable[Block]:
        block = _usable(block)
        with np.errstate(all="ignore"):
            return [make(Ingredients(block, context, needs))] if len(block) else []

    return transform(
        blocks,
        lambda b: b.instrument == scope.name and b.product == base,
        step,
        needs=[*needs.values(), *of_others],
        keep=True,
    )
