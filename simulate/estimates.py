"""Means with 95% Student-t intervals over replications."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from siaga.models.arrays import Floats


@dataclass(frozen=True)
class Estimate:
    """A mean and its 95% interval. One replication gives no interval."""

    mean: float
    low: float | None
    high: float | None

    @property
    def half_width(self) -> float:
        return math.inf if self.high is None else self.high - self.mean

    @property
    def excludes_zero(self) -> bool:
        return abs(self.mean) > self.half_width

    def __str__(self) -> str:
        return f"{self.mean:.4g}" + ("" if self.high is None else f" ± {self.half_width:.2g}")


def estimate(samples: ArrayLike, level: float = 0.95) -> Estimate | None:
    """From one value for each replication, leaving out those where it is undefined."""
    values = np.asarray(samples, dtype=float)
    values = values[np.isfinite(values)]
    if len(values) < 2:
        return Estimate(float(values[0]), None, None) if len(values) else None
    mean = float(values.mean())
    half = float(stdtrit(len(values) - 1, (1 + level) / 2) * values.std(ddof=1) / math.sqrt(len(values)))
    return Estimate(mean, mean - half, mean + half)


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
