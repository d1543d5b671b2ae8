"""The running totals of replications."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from siaga.models.arrays import Floats
from siaga.simulate.estimates import Estimate, estimate


@dataclass
class Tally:
    """Headline KPIs for each replication, and only sums for the breakdowns."""

    calls: int = 0
    seconds: float = 0.0
    kpis: dict[str, list[float]] = field(default_factory=dict)
    breakdowns: dict[str, dict[str, Floats]] = field(default_factory=dict)  # each (moment, member)

    def add(self, other: "Tally") -> Self:
        self.calls += other.calls
        self.seconds += other.seconds
        for name, values in other.kpis.items():
            self.kpis.setdefault(name, []).extend(values)
        for grouping, kpis in other.breakdowns.items():
            sums = self.breakdowns.setdefault(grouping, {})
            for name, moments in kpis.items():
                sums[name] = sums.get(name, 0) + moments
        return self

    def estimates(self) -> dict[str, Estimate | None]:
        return {name: estimate(values) for name, values in self.kpis.items()}

    def minus(self, baseline: "Tally") -> dict[str, Estimate | None]:
        """Paired differences: both met the same calls."""
        return {name: estimate(np.subtract(values, baseline.kpis[name])) for name, values in self.kpis.items()}

    def to_json(self) -> dict[str, Any]:
        return {
            "calls": self.calls,
            "seconds": self.seconds,
            "kpis": {name: [None if np.isnan(x) else x for x in values] for name, values in self.kpis.items()},
            "breakdowns": {by: {name: m.tolist() for name, m in kpis.items()} for by, kpis in self.breakdowns.items()},
        }

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Tally":
        kpis = {name: np.array(values, dtype=float).tolist() for name, values in data["kpis"].items()}
        sums = {by: {name: np.array(m, dtype=float) for name, m in of.items()} for by, of in data["breakdowns"].items()}
        return cls(data["calls"], data["seconds"], kpis, sums)
