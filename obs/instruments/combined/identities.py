"""A column is one place, and each instrument in `uses` is one device at a time."""

from dataclasses import dataclass, field

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block
from obs.data.times import floor_time
from obs.errors import UsageError
from obs.instruments.combined.settings import Combined
from obs.physics.arrays import Array


@dataclass
class Identities:
    """What the files of the instruments have stated so far."""

    scope: Scope[Combined]
    # By instrument and key: for each value, the intervals of its latest block.
    _seen: dict[tuple[str, str], dict[str, Array]] = field(default_factory=dict)

    def check(self, block: Block) -> None:
        """Refuse a second station, and a second device unless it replaces the first."""
        intervals = np.unique(floor_time(block.moments, self.scope.settings.grid.every))
        for key in block.identity.keys() & {"station", "serial_number"}:
            seen, value = self._seen.setdefault((block.instrument, key), {}), block.identity[key]
            for other, theirs in seen.items():
                if other != value and (key == "station" or np.isin(intervals, theirs).any()):
                    raise UsageError(
                        f"{self.scope.name}: {block.instrument} has data of the {key.replace('_', ' ')}s {other} "
                        f"and {value}, which cannot be combined; choose one with "
                        f"instruments.{block.instrument}.only.{key}"
                    )
            seen[value] = intervals
