"""A plan in a run, and how it did."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from siaga.models.city.plan import Plan
from siaga.optimise.protocol import Solution
from siaga.simulate.estimates import Estimate, Gaps, as_json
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
    caveats: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # by model: what to know of its prediction
    tuning: Mapping[str, Any] | None = None  # of its relocation
    # The verdict fills these in, and `keeps_rules`.
    eligible: bool = True
    why_not: str | None = None
    action: str = ""  # what it does, in a few words

    @property
    def survival(self) -> float | None:
        found = self.kpis.get("survival")
        return found.mean if found else None

    @property
    def relocates_by(self) -> str:
        """The rule that ran: none, where tuning found that standing still was as good."""
        return str(self.tuning["dispatch"]["relocate"]) if self.tuning else self.relocate

    def minus(self, other: "Candidate", kpi: str = "survival") -> Estimate | None:
        """The paired difference from another candidate that met the same calls."""
        if self._tally is None or other._tally is None:
            return None
        return self._tally.minus(other._tally, kpi, alike(self, other))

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


def alike(one: Candidate, other: Candidate) -> bool:
    """The same plan, run in the same way."""
    return all(
        getattr(one, key) == getattr(other, key) for key in ("city", "scenario", "policy", "relocates_by", "plan")
    )


def gap_between(one: Candidate, other: Candidate, kpi: str) -> Gaps:
    return tally_of(one).gap(tally_of(other), kpi, alike(one, other))
