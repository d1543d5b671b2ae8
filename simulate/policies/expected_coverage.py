"""What `dmexclp` maximises. Ciw and the replay kernel both use it."""

from typing import NamedTuple

import numpy as np

from siaga.models.analytic.coverage import coverage
from siaga.models.analytic.workload import busy_fractions
from siaga.models.arrays import Bools, Floats, Ints
from siaga.models.city.city import City
from siaga.models.city.plan import Plan

WORTH_MOVING = 1 + 1e-9  # times the gain at the vehicle's own station


class ExpectedCoverage(NamedTuple):
    """Of one vehicle type."""

    busy: float
    calls: Floats  # (group), a day
    covers: Floats  # (group, station), 0 or 1

    def best_station(self, waiting: Ints | Floats, full: Bools, own: int) -> int:
        gain = (self.calls * self.busy ** (self.covers @ waiting)) @ self.covers
        gain[full] = -1
        return int(gain.argmax()) if gain.max() > gain[own] * WORTH_MOVING and gain.max() >= 0 else own


def expected_coverage(city: City, plan: Plan) -> dict[int, ExpectedCoverage]:
    """By primary type."""
    busy, by_kind = busy_fractions(city, plan.shifts.sum(axis=2).max(axis=0)), {}
    for kind in np.flatnonzero(city.is_primary).tolist():
        groups = coverage(city, kind, city.dispatch.standard)
        by_kind[kind] = ExpectedCoverage(city.dispatch.busy or busy[kind], groups.calls, groups.covers.astype(float))
    return by_kind
