"""Two radiometers as one (HATPRO manual, section 5.21): the slave's channels are added to the master's."""

from dataclasses import replace

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block, Variable
from obs.instruments.radiometer.channels import frequencies_of
from obs.instruments.radiometer.flags import Flag
from obs.instruments.radiometer.matching import SCAN_TOLERANCE, channel_index, closest, comma_separated
from obs.instruments.radiometer.settings import Radiometer
from obs.physics.arrays import Array
from obs.physics.solar import angular_distance
from obs.steps.context import Context
from obs.steps.engine import Blocks, transform

TOLERANCES = {"tb": 2.0, "tb_scan": 120.0}  # seconds


def slave_scope(scope: Scope[Radiometer]) -> Scope[Radiometer]:
    """The slave radiometer's scope, for the same stage as its master's."""
    name = scope.settings.slave or ""
    settings = scope.instruments.get(name)
    if not isinstance(settings, Radiometer) or settings.slave:
        raise scope.error(
            "slave", f"'{name}' must be another radiometer of the site, with no slave of its own"
        )
    return replace(scope, name=name, settings=settings)


def merged(blocks: Blocks, scope: Scope[Radiometer]) -> Blocks:
    """Add the slave's channels. They are flagged as missing where it has no record at that time and direction."""
    slave = slave_scope(scope)
    needs = {
        product: scope.nearest(product, tolerance, slave.name) for product, tolerance in TOLERANCES.items()
    }

    def merge(block: Block, context: Context) -> Block:
        added, need = frequencies_of(slave.settings), needs[block.product]
        added = added[channel_index(block["frequency"], added) < 0]
        shape = (*block["tb"].shape[:-1], len(added))

        def picked(name: str, fill: float) -> Array:
            values = context.nearest(
                need, lambda other: _aligned(other, name, block, added, slave), fill=fill
            )
            return np.broadcast_to(
                values.reshape(len(block), *values.shape[1:] or (1,) * (len(shape) - 1)), shape
            )

        tb, flags = picked("tb", np.nan), picked("quality_flag", Flag.MISSING)
        if block.product == "tb":
            own = block["azimuth"] if "azimuth" in block else np.zeros(len(block))
            distance = angular_distance(
                block["elevation"],
                own,
                context.nearest(need, "elevation"),
                np.nan_to_num(context.nearest(need, "azimuth")),
            )
            is_along = (distance <= SCAN_TOLERANCE)[:, None]
            tb, flags = np.where(is_along, tb, np.nan), np.where(is_along, flags, Flag.MISSING)
        extra, order = (
            {"frequency": added, "tb": tb, "quality_flag": flags},
            np.argsort(np.r_[block["frequency"], added]),
        )
        variables: dict[str, Variable] = {
            name: v.holding(np.concatenate([v.data, extra[name].astype(v.data.dtype)], axis=-1)[..., order])
            if name in extra
            else v
            for name, v in block.variables.items()
            if name in extra or "frequency" not in v.dims
        }
        not_run = context.nearest(need, "quality_flag_status", fill=0).astype(np.int16)
        return replace(block, variables=variables).assign(
            quality_flag_status=block["quality_flag_status"] | not_run
        )

    return transform(blocks, scope.pending(*TOLERANCES), merge, needs=list(needs.values()))


def _aligned(other: Block, name: str, block: Block, added: Array, slave: Scope[Radiometer]) -> Array | None:
    channels = channel_index(other["frequency"], added)
    if (channels < 0).any():
        raise slave.error(
            "",
            f"its data have {comma_separated(other['frequency'])} GHz, unlike its model; list them under channels",
        )
    if other.product == "tb":
        return other[name][:, channels]
    angles = closest(other["elevation"], block["elevation"], SCAN_TOLERANCE)
    return other[name][:, angles][:, :, channels] if (angles >= 0).all() else None
