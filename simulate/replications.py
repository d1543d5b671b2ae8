"""Replications of the simulator, and their running totals."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from pydantic import Field

from siaga.models import limits
from siaga.models.arrays import Floats
from siaga.models.city import City
from siaga.models.plan import Plan
from siaga.models.schema import Schema, Seed
from siaga.simulate.calls import CallList, Calls, Purpose, complete, draw_calls, generator
from siaga.simulate.estimates import Estimate, estimate, moments_of
from siaga.simulate.kpis import Measure, survival_of
from siaga.simulate.policies.compliance import Adviser
from siaga.simulate.records import Records
from siaga.simulate.stages import run_stages

BLOCK = 5
"""Replications in one task. Fixed, so that sums are taken in one order whatever the number of workers."""


class Sampling(Schema):
    """How long, and on which calls, a plan is judged."""

    days: float = Field(100, ge=0.01, le=limits.DAYS)
    warmup: float = Field(2, ge=0, le=limits.DAYS)
    reps: int = Field(10, ge=1, le=limits.REPS)
    seed: Seed = 0

    def blocks(self) -> list[range]:
        size = BLOCK if self.reps >= 2 * BLOCK else 1
        return [range(first, min(first + size, self.reps)) for first in range(0, self.reps, size)]

    def calls(self, city: City, rep: int, listed: CallList | None = None) -> Calls:
        rng = generator(self.seed, Purpose.JUDGE, rep)
        if listed is None:
            return draw_calls(city, rng, self.days, self.warmup)
        return complete(city, listed, rng, self.days, self.warmup)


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


def replicate(
    city: City,
    plan: Plan,
    sampling: Sampling,
    reps: range,
    listed: CallList | None = None,
    adviser: Callable[[City, Plan], Adviser] | None = None,
) -> Iterator[tuple[Tally, Records]]:
    for rep in reps:
        started = time.perf_counter()
        records = run_stages(city, plan, sampling.calls(city, rep, listed), adviser and adviser(city, plan))
        measure = Measure(city, plan, records)
        kpis = {name: [value] for name, value in measure.headline().items()}
        sums = {by: {name: moments_of(row) for name, row in of.items()} for by, of in measure.breakdowns().items()}
        yield Tally(len(measure.time), time.perf_counter() - started, kpis, sums), records


def ceiling(city: City, sampling: Sampling) -> Estimate | None:
    """Survival on the judge's calls if no vehicle were ever busy and every station had each type."""
    from siaga.simulate.replay import Replay  # loads numba, which judging alone does not need

    replay, shares = Replay(city), []
    for rep in range(sampling.reps):
        calls = sampling.calls(city, rep)
        chance = survival_of(city, calls.call_class, replay.quickest(calls))[calls.measured]
        shares.append(chance.mean() if len(chance) else np.nan)
    return estimate(shares)
