"""What the lidar or ceilometer under `cloud_base` says of the sky above the radiometer."""

from dataclasses import dataclass

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block, Variable
from obs.data.times import duration
from obs.instruments.radiometer.settings import Radiometer
from obs.physics.arrays import Array
from obs.steps.context import Context, nearest_index
from obs.steps.intervals import interval_starts

CLOUDINESS = "lidar_cloudiness"  # the name under which `CloudLidar.attach` puts it into a block
_FOG = "below_range"  # the flag of a lidar whose cloud lies below its first gate


@dataclass
class CloudLidar:
    """The `cloud_base` of the instrument that the site definition names."""

    scope: Scope[Radiometer]

    def __post_init__(self) -> None:
        settings = self.scope.settings.cloud_base
        assert settings
        if settings.instrument == self.scope.name:
            raise self.scope.error(
                "cloud_base.instrument", f"'{settings.instrument}' is the radiometer itself"
            )
        self.name, self.tolerance = settings.instrument, settings.tolerance
        averaged = self.scope.settings.process.average or 0
        self.need = self.scope.need(
            "cloud_base",
            self.tolerance + averaged,
            self.tolerance + self.scope.interval_of(self.name),
            self.name,
        )

    def attach(self, block: Block, context: Context) -> Block:
        """The block with `CLOUDINESS`: 1 if the lidar saw any cloud near a record, 0 if none, NaN if it was blind."""
        time, base, is_fog = self._views(context)
        reach = duration(self.tolerance)
        first = np.searchsorted(time, np.minimum(interval_starts(block), block.time) - reach)
        end = np.searchsorted(time, block.time + reach, "right")
        clouds_so_far = np.r_[0, np.cumsum(np.isfinite(base) | is_fog)]
        cloudiness = np.where(end > first, clouds_so_far[end] > clouds_so_far[first], np.nan)
        self._report_absence(np.isnan(cloudiness), "the LWP offset goes by the radiometer's own tests")
        return block.assign(**{CLOUDINESS: Variable(("time",), cloudiness)})

    def base(self, block: Block, context: Context) -> tuple[Array, Array]:
        """The nearest cloud base (m above the radiometer; NaN under a clear sky), and where the lidar can tell."""
        time, base, is_fog = self._views(context)
        if len(time):
            index = nearest_index(time, block.time, self.tolerance, self.tolerance)
            base, is_known = base[index] + self._height_of_lidar(), (index >= 0) & ~is_fog[index]
        else:
            base, is_known = np.full(len(block), np.nan), np.zeros(len(block), bool)
        self._report_absence(~is_known, "the liquid layer is placed by the infrared sky")
        return np.maximum(base, 0), is_known

    def _views(self, context: Context) -> tuple[Array, Array, Array]:
        """In time order, the records in which the lidar saw the sky: time, cloud base, and whether it was fog."""
        found = [(context.block.time[:0], np.zeros(0), np.zeros(0, bool))]
        for block in context.series(self.need):
            if "cloud_base_height" not in block:
                continue
            flags = block.variables.get("quality_flag")
            bits = flags.data if flags else np.zeros(len(block), np.int32)
            stated = flags.attrs if flags else {}
            masks = dict(
                zip(stated.get("flag_meanings", "").split(), stated.get("flag_masks", ()), strict=False)
            )
            is_fog = bits & int(masks.get(_FOG, 0)) != 0
            is_seen = is_fog | (bits == 0)
            found.append((block.time[is_seen], block["cloud_base_height"][is_seen], is_fog[is_seen]))
        time, base, is_fog = (np.concatenate(column) for column in zip(*found, strict=True))
        order = np.argsort(time, kind="stable")
        return time[order], base[order], is_fog[order]

    def _height_of_lidar(self) -> float:
        """Metres above the radiometer."""
        stated = self.scope.instruments[self.name].altitude
        lidar, own = self.scope.site.altitude if stated is None else stated, self.scope.altitude
        if lidar is not None and own is not None:
            return lidar - own
        if lidar is not None or own is not None:
            self.scope.assume(f"{self.name} is taken to stand as high as the radiometer", "site.altitude")
        return 0.0

    def _report_absence(self, is_absent: Array, consequence: str) -> None:
        if is_absent.any():
            self.scope.warn(
                f"where {self.name} has no good cloud_base within cloud_base.tolerance, {consequence}"
            )
