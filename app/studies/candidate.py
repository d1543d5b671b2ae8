"""A plan in a run, and how it did."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from siaga.models.city.plan import Plan
from siaga.optimise.protocol import Solution
from siaga.simulate.estimates import Estimate, as_json, estimate
from siaga.simulate.tally import Tally


@dataclass(frozen=True, eq=False, repr=False)
class Candidate:
    """One plan under one dispatch policy, and how it did."""

    name: str  # unique within its run
    source: str  # its solver, or the given plan's name
    status: str  # a solver's, or "given"
    plan: Plan | None
    city: str
    scenario: str
    size: str  # the fleet or budget that it was solved for, in words
    budget: float | None
    secondary: bool | None
    seed: int | None
    policy: str
    relocate: str
    is_baseline: bool
    keeps_rules: bool
    solution: Solution | None = None
    predicted: Mapping[str, float | None] = field(default_factory=dict)  # survival, by model
    notes: tuple[str, ...] = ()
    kpis: Mapping[str, Estimate | None] = field(default_factory=dict)
    delta: Mapping[str, Estimate | None] = field(default_factory=dict)  # paired, against the baseline
    _tally: Tally | None = None

    @property
    def survival(self) -> float | None:
        found = self.kpis.get("survival")
        return found.mean if found else None

    def minus(self, other: "Candidate", kpi: str = "survival") -> Estimate | None:
        """The paired difference from another candidate that met the same calls."""
        if self._tally is None or other._tally is None:
            return None
        return estimate(np.subtract(self._tally.kpis[kpi], other._tally.kpis[kpi]))

    def to_json(self) -> dict[str, Any]:
        solved = self.solution or Solution()
        shown = {key: value for key, value in vars(self).items() if key not in ("solution", "_tally")}
        return shown | {
            "plan": self.plan and self.plan.to_rows(),
            "kpis": as_json(self.kpis) or None,
            "delta": as_json(self.delta) or None,
            "seconds": self.solution and solved.seconds,
            **{key: getattr(solved, key) for key in ("objective", "bound", "gap", "units", "predicted_survival")},
        }

    def __repr__(self) -> str:
        return f"Candidate({self.name}: {self.status}, survival {self.kpis.get('survival')})"


def tally_of(candidate: Candidate) -> Tally:
    return candidate._tally or Tally()
