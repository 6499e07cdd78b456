"""The statistics of a comparison, summed up piece by piece."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from obs.comparison.pairing import Pairing, Pairs
from obs.physics.arrays import Array

STATISTICS = ("count", "bias", "rmse", "slope", "intercept", "correlation")
_SHOWN_PAIRS = 40_000


@dataclass
class Sums:
    """Sums over the pairs of each level.

    They are taken about a value near the data, so that a pressure of 1e5 Pa or a Cn² of 1e-15 loses no digits.
    """

    origin: float = np.nan
    sums: Array = field(default_factory=lambda: np.zeros((9, 1)))

    def add(self, pairs: Pairs) -> None:
        """Count more pairs."""
        is_pair = np.isfinite(pairs.test + pairs.reference)
        if not is_pair.any():
            return
        if np.isnan(self.origin):
            self.origin = float(pairs.reference[is_pair][0])
        x, y = (np.where(is_pair, each - self.origin, 0) for each in (pairs.reference, pairs.test))
        difference = y - x
        has_error = is_pair & np.isfinite(pairs.error)
        products = [
            np.einsum("ij,ij->j", a, b) for a, b in ((x, x), (y, y), (x, y), (difference, difference))
        ]
        counted = (is_pair, x, y, has_error, has_error & (np.abs(difference) <= pairs.error))
        self.sums = self.sums + np.array([*(each.sum(axis=0) for each in counted), *products])

    def statistics(self, level: int | None = None) -> dict[str, Any]:
        """Of one level, or of all together. What the pairs cannot tell is None."""
        sums = self.sums.sum(axis=1) if level is None else self.sums[:, level]
        count, x, y, with_error, within_error, xx, yy, xy, squares = sums
        with np.errstate(all="ignore"):
            spread_x, spread_y, covariance = xx - x * x / count, yy - y * y / count, xy - x * y / count
            slope = covariance / spread_x if spread_x > 1e-12 * xx else np.nan
            spread_y = spread_y if spread_y > 1e-12 * yy else np.nan
            found = {
                "bias": (y - x) / count,
                "rmse": np.sqrt(squares / count),
                "slope": slope,
                "intercept": (y - slope * x) / count + self.origin * (1 - slope),
                "correlation": np.clip(slope * np.sqrt(spread_x / spread_y), -1, 1),
            }
        found |= {"within_error": within_error / with_error} if with_error else {}
        return {"count": int(count)} | {
            name: float(v) if np.isfinite(v) else None for name, v in found.items()
        }


@dataclass
class Agreement:
    """How one variable agrees. `shown` is an even sample of the pairs, for figures."""

    pairing: Pairing
    sums: Sums = field(default_factory=Sums)
    shown: list[Pairs] = field(default_factory=list)
    sparse: int = 0  # the pairs for which the finer side covers less than half of the interval

    @classmethod
    def of(cls, pairing: Pairing, keeps_pairs: bool) -> "Agreement":
        """Go through all the pairs."""
        found, stride, seen = cls(pairing), 1, 0
        for pairs in pairing.pairs():
            found.sums.add(pairs)
            found.sparse += int(np.isfinite((pairs.test + pairs.reference)[pairs.coverage < 0.5]).sum())
            if keeps_pairs:
                rows = np.flatnonzero(np.isfinite(pairs.test + pairs.reference).any(axis=1))
                found.shown.append(Pairs(*(each[rows[-seen % stride :: stride]] for each in pairs)))
                seen += len(rows)
                while (
                    sum(part.test.size for part in found.shown) > _SHOWN_PAIRS and len(found.sample.time) > 1
                ):
                    found.shown, stride = [Pairs(*(each[::2].copy() for each in found.sample))], 2 * stride
        return found

    @property
    def sample(self) -> Pairs:
        """The pairs that are shown."""
        return Pairs(*map(np.concatenate, zip(*self.shown, strict=True)))

    @property
    def count(self) -> int:
        """The number of pairs."""
        return int(self.sums.sums[0].sum())

    def by_level(self) -> list[dict[str, Any]]:
        """The statistics of each height or channel that has pairs."""
        levels = self.pairing.levels
        return [
            {self.pairing.test.axis: float(f"{level:.7g}"), **self.sums.statistics(index)}
            for index, level in enumerate(levels if levels is not None and self.count else ())
            if self.sums.sums[0, index]
        ]

    def to_json(self) -> dict[str, Any]:
        """All that is known of the variable."""
        test, reference = self.pairing.test, self.pairing.reference
        found = self.sums.statistics() | {
            "units": test.units,
            "test": f"{test.name} in {test.series.title}",
            "reference": f"{reference.name} in {reference.series.title}",
            "pairing": self.pairing.method,
        }
        return found | ({f"by_{test.axis}": rows} if (rows := self.by_level()) else {})
