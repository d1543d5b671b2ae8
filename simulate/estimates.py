"""Means and paired differences over replications, with Student-t intervals.

A few replications say little of a rare event, and nothing if it never came. There the count of calls widens them.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from siaga.models.arrays import Floats

LEVEL = 0.95
FEW_EVENTS = 50


@dataclass(frozen=True)
class Estimate:
    """A mean and its 95% interval. One replication gives no interval."""

    mean: float
    low: float | None
    high: float | None

    @property
    def half_width(self) -> float:
        """That of the longer side."""
        return math.inf if self.low is None or self.high is None else max(self.high - self.mean, self.mean - self.low)

    @property
    def excludes_zero(self) -> bool:
        return self.low is not None and self.high is not None and (self.low > 0 or self.high < 0)

    def times(self, factor: float) -> "Estimate":
        """`factor` is positive."""
        return Estimate(self.mean * factor, *(None if end is None else end * factor for end in (self.low, self.high)))

    def __str__(self) -> str:
        return f"{self.mean:.4g}" + ("" if self.high is None else f" ± {self.half_width:.2g}")


def estimate(samples: ArrayLike, level: float = LEVEL) -> Estimate | None:
    """From one value for each replication, leaving out those where it is undefined."""
    return Gaps.of(samples).estimate(level)


def share_interval(mean: Floats, half: Floats, calls: Floats | float) -> tuple[Floats, Floats]:
    """The ends of a share's interval: within 0 to 1, and where events are few, no narrower than Wilson's."""
    with np.errstate(all="ignore"):
        extra = ndtri((1 + LEVEL) / 2) ** 2 / np.asarray(calls, dtype=float)
        centre = (mean + extra / 2) / (1 + extra)
        reach = np.sqrt(extra * mean * (1 - mean) + extra**2 / 4) / (1 + extra)
        rare = (np.minimum(mean, 1 - mean) * calls < FEW_EVENTS) & np.isfinite(reach)
    low = np.where(rare, np.minimum(mean - half, centre - reach), mean - half)
    high = np.where(rare, np.maximum(mean + half, centre + reach), mean + half)
    return np.clip(low, 0, 1), np.clip(high, 0, 1)


class Gaps(NamedTuple):
    """The mean of a paired difference, or of each of several, and what is needed to test it."""

    mean: Floats
    error: Floats  # standard, from the spread between replications
    freedom: Floats
    least_error: Floats  # from the count of calls that differ, where those are few

    @classmethod
    def of(cls, differences: ArrayLike, calls: Floats | float = math.inf) -> "Gaps":
        """`differences` is (replication, ...), NaN where undefined. For a share, give the `calls` in them all."""
        values = np.asarray(differences, dtype=float)
        known = np.isfinite(values)
        with np.errstate(all="ignore"):
            count = known.sum(axis=0)
            mean = np.where(known, values, 0).sum(axis=0) / count
            variance = np.where(known, (values - mean) ** 2, 0).sum(axis=0) / np.where(count > 1, count - 1, np.nan)
            error, events = np.sqrt(variance / count), np.abs(mean) * calls
            # At least as many calls differ as the net count, and a few more may have by chance stayed away.
            least = np.sqrt(events + ndtri((1 + LEVEL) / 2) ** 2) / calls
            least = np.where(np.isfinite(least) & ((events < FEW_EVENTS) | (error < 1e-12)), least, 0.0)
        return cls(mean, error, np.where(count > 1, count - 1, np.nan), least)

    def half_width(self, level: float = LEVEL) -> Floats:
        tail = (1 + level) / 2
        return np.asarray(np.maximum(stdtrit(self.freedom, tail) * self.error, ndtri(tail) * self.least_error))

    def p_value(self) -> Floats:
        """Two-sided. It is 1 where there is no interval."""
        size = np.abs(self.mean)
        with np.errstate(all="ignore"):
            tail = np.maximum(stdtr(self.freedom, -size / self.error), ndtr(-size / self.least_error))
        return np.asarray(np.nan_to_num(2 * tail, nan=1.0))

    def estimate(self, level: float = LEVEL, most: float = math.inf) -> Estimate | None:
        """Of a single difference, whose size cannot pass `most`."""
        mean, half = float(self.mean), float(self.half_width(level))
        if math.isnan(half):
            return None if math.isnan(mean) else Estimate(mean, None, None)
        return Estimate(mean, max(mean - half, -most), min(mean + half, most))


def moments_of(values: Floats) -> Floats:
    """Count, sum and sum of squares. They add up over replications, so that memory does not grow with them."""
    known = np.nan_to_num(values)
    return np.array([np.isfinite(values), known, known**2])


def interval_of(moments: Floats) -> tuple[Floats, Floats]:
    """Means and half-widths from summed `moments_of`."""
    count, total, squares = moments
    with np.errstate(all="ignore"):
        variance = np.maximum(squares - total**2 / count, 0) / (count - 1)
        return total / count, stdtrit(np.where(count > 1, count - 1, np.nan), 0.975) * np.sqrt(variance / count)


def as_json(estimates: Mapping[str, Estimate | None]) -> dict[str, Any]:
    return {name: value and vars(value) for name, value in estimates.items()}
