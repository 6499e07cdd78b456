"""Telling a mistake in the settings from a stray scan, or from a change of channels in the middle of a day."""

from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np

from obs.config.scope import SettingsError
from obs.data.block import Block
from obs.data.times import stamp

# If nothing has fitted for so long, it is the settings that are wrong.
_PATIENCE = np.timedelta64(1, "D")


@dataclass
class _Misfit:
    error: SettingsError
    product: str
    start: np.datetime64
    records: int = 0


@dataclass
class OddRecords:
    """Records that the settings do not fit cost only themselves, as long as other series of the product fit."""

    _fitting: dict[str, set[Hashable]] = field(default_factory=dict)  # layouts, by product
    _misfits: dict[Hashable, _Misfit] = field(default_factory=dict)  # by layout

    def fits(self, block: Block) -> None:
        """Note that the settings fit a block."""
        self._fitting.setdefault(block.product, set()).add(block.layout)

    def does_not_fit(self, block: Block, error: SettingsError) -> None:
        """Note that they do not. Raises the error unless the block may be an odd one."""
        fitting = self._fitting.get(block.product, set())
        misfit = self._misfits.setdefault(block.layout, _Misfit(error, block.product, block.start))
        misfit.records += len(block)
        is_hopeless = not fitting and (block.live is not None or block.end - misfit.start > _PATIENCE)
        if block.layout in fitting or is_hopeless:
            raise error
        if block.live is not None and misfit.records == len(block):  # the end may never come
            error.report.warn(block.product, f"records from {stamp(block.start)} on are passed over: {error}")

    def settle(self) -> None:
        """At the end of the data: report what was passed over, or raise if nothing ever fitted."""
        for misfit in self._misfits.values():
            if misfit.product not in self._fitting:
                raise misfit.error
            count = f"{misfit.records} record{'s' * (misfit.records > 1)}"
            misfit.error.report.damage(
                misfit.product, f"{count} from {stamp(misfit.start)} on gave no result: {misfit.error}"
            )
