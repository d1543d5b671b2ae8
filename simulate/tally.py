"""The running totals of replications."""

import math
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from siaga.models.arrays import Floats
from siaga.models.planning.criteria import is_share_of_calls
from siaga.simulate.estimates import LEVEL, Estimate, Gaps, estimate, interval_of, moments_of, share_interval
from siaga.simulate.kpis import Measure

PAIRED = ("zone", "district")


@dataclass
class Tally:
    """Headline KPIs for each replication, and mostly sums for the breakdowns.

    The last three fields are empty in run folders that were written without them.
    """

    calls: int = 0
    seconds: float = 0.0
    kpis: dict[str, list[float]] = field(default_factory=dict)
    breakdowns: dict[str, dict[str, Floats]] = field(default_factory=dict)  # each (moment, member)
    class_calls: dict[str, list[int]] = field(default_factory=dict)  # in each replication
    survival_by: dict[str, list[Floats]] = field(default_factory=dict)  # each replication's, for paired tests
    zone_sums: Floats | None = None  # as `Measure.zone_sums`

    @classmethod
    def of(cls, measure: Measure) -> "Tally":
        """One replication's."""
        breakdowns, names = measure.breakdowns(), measure.city.class_names
        return cls(
            len(measure.time),
            0.0,
            {name: [value] for name, value in measure.headline().items()},
            {by: {name: moments_of(row) for name, row in of.items()} for by, of in breakdowns.items()},
            {name: [int((measure.call_class == k).sum())] for k, name in enumerate(names)},
            {by: [breakdowns[by]["survival"].round(7)] for by in PAIRED},
            measure.zone_sums(),
        )

    def add(self, other: "Tally") -> Self:
        self.calls += other.calls
        self.seconds += other.seconds
        for part in ("kpis", "class_calls", "survival_by"):
            for name, values in getattr(other, part).items():
                getattr(self, part).setdefault(name, []).extend(values)
        for grouping, kpis in other.breakdowns.items():
            sums = self.breakdowns.setdefault(grouping, {})
            for name, moments in kpis.items():
                sums[name] = sums.get(name, 0) + moments
        if other.zone_sums is not None:
            self.zone_sums = other.zone_sums + (0 if self.zone_sums is None else self.zone_sums)
        return self

    @property
    def series(self) -> dict[str, list[float]]:
        """Every KPI in each replication."""
        if (worst := self._worst_district()) is None:
            return self.kpis
        return self.kpis | {"worst_district": [shares.item(worst) for shares in self.survival_by["district"]]}

    def _worst_district(self) -> int | None:
        """Over the whole run: each replication's own worst would mostly be whichever small district had bad luck."""
        if "district" not in self.survival_by:
            return None
        means = Gaps.of(self.survival_by["district"]).mean
        return int(np.nanargmin(means)) if np.isfinite(means).any() else None

    def calls_by(self, grouping: str) -> Floats:
        """The calls of each member, in all replications together."""
        rates = self.breakdowns[grouping]["calls_per_day"][1] / (7 if grouping == "day" else 1)
        return np.asarray(rates * (self.calls / (math.fsum(self.kpis["calls_per_day"]) or 1)))

    def calls_behind(self, kpi: str) -> float:
        """The calls that a KPI is a share of. Infinite, which widens no interval, for others and where unknown."""
        if not is_share_of_calls(kpi):
            return math.inf
        if kpi == "worst_district":
            return float(self.calls_by("district")[self._worst_district()])
        return sum(self.class_calls.get(kpi.partition(".")[2], [math.inf])) if "." in kpi else self.calls

    def estimates(self) -> dict[str, Estimate | None]:
        return {name: self._in_range(name, estimate(values)) for name, values in self.series.items()}

    def _in_range(self, kpi: str, found: Estimate | None) -> Estimate | None:
        if found is None or found.high is None:
            return found
        low, high = self._ends(kpi, np.array(found.mean), np.array(found.half_width), self.calls_behind(kpi))
        return Estimate(found.mean, float(low), float(high))

    def breakdown(self, grouping: str, kpi: str) -> tuple[Floats, Floats, Floats]:
        """Each member's mean, and the ends of its interval."""
        mean, half = interval_of(self.breakdowns[grouping][kpi])
        calls = self.calls_behind(kpi) if grouping == "minutes" else self.calls_by(grouping)
        return mean, *self._ends(kpi, mean, half, calls)

    @staticmethod
    def _ends(kpi: str, mean: Floats, half: Floats, calls: Floats | float) -> tuple[Floats, Floats]:
        if is_share_of_calls(kpi):
            return share_interval(mean, half, calls)
        most = np.maximum(mean, 1) if kpi.startswith("utilisation") else np.inf  # a crew may work past its shift
        return np.maximum(mean - half, 0), np.minimum(mean + half, most)

    def gap(self, other: "Tally", kpi: str, alike: bool = False) -> Gaps:
        """Paired: both met the same calls. Two runs that are `alike` in plan and dispatch cannot differ at all."""
        calls = math.inf if alike else min(self.calls_behind(kpi), other.calls_behind(kpi))
        ours, theirs = (each.series[kpi] if kpi == "worst_district" else each.kpis[kpi] for each in (self, other))
        return Gaps.of(np.subtract(ours, theirs), calls)

    def minus(self, other: "Tally", kpi: str, alike: bool = False, level: float = LEVEL) -> Estimate | None:
        return self.gap(other, kpi, alike).estimate(level, 1 if is_share_of_calls(kpi) else math.inf)

    def to_json(self) -> dict[str, Any]:
        return {
            "calls": self.calls,
            "seconds": self.seconds,
            "kpis": {name: _with_nulls(values) for name, values in self.kpis.items()},
            "breakdowns": {by: {name: m.tolist() for name, m in kpis.items()} for by, kpis in self.breakdowns.items()},
            "class_calls": self.class_calls,
            "survival_by": {by: [_with_nulls(row.tolist()) for row in rows] for by, rows in self.survival_by.items()},
            "zone_sums": None if self.zone_sums is None else self.zone_sums.round(1).tolist(),
        }

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Tally":
        return cls(
            data["calls"],
            data["seconds"],
            {name: np.array(values, dtype=float).tolist() for name, values in data["kpis"].items()},
            {by: {name: np.array(m, dtype=float) for name, m in of.items()} for by, of in data["breakdowns"].items()},
            {name: list(map(int, calls)) for name, calls in data.get("class_calls", {}).items()},
            {by: list(np.array(rows, dtype=float)) for by, rows in data.get("survival_by", {}).items()},
            None if data.get("zone_sums") is None else np.array(data["zone_sums"], dtype=float),
        )


def _with_nulls(values: list[float]) -> list[float | None]:
    return [None if math.isnan(value) else value for value in values]
