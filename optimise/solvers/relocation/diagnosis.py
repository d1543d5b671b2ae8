"""Relocation standards that work: defaults are moved until they do, and given ones that cannot hold are explained."""

from dataclasses import dataclass, replace

import numpy as np

from siaga.models.analytic.workload import round_up
from siaga.models.arrays import Ints
from siaga.models.city.city import City
from siaga.models.errors import InfeasibleError, listed
from siaga.models.formulations.placement import counts_in
from siaga.models.formulations.relocation import Standards, location
from siaga.models.planning.problem import Problem
from siaga.optimise.milp.backend import build
from siaga.optimise.run import OutOfTimeError, Run
from siaga.optimise.solvers.relocation.standards import (
    MedanOptions,
    alpha_ranges,
    minutes_for,
    radii,
    shortfalls,
    standards_for,
    with_alphas,
)


@dataclass
class Diagnosis:
    problem: Problem
    city: City  # with the traffic that the options ask for
    vehicle: int
    options: MedanOptions
    run: Run

    def __post_init__(self) -> None:
        self.r1, self.r2 = radii(self.city, self.vehicle, self.options)
        self.counts: Ints | None = None  # a plan that keeps the standards, once one is known

    def unadjusted(self) -> Standards:
        return self._at(self.r2)

    def _at(self, r2: float) -> Standards:
        return replace(standards_for(self.city, self.vehicle, self.options, self.r1, r2), soft=False)

    def laxest(self) -> Standards:
        """Only what was set: a default is moved until it works, so any plan keeps it."""
        minutes = minutes_for(self.city, self.vehicle)
        return self._at_bottom(self.options.r2 or max(self.r2, minutes[np.isfinite(minutes)].max(initial=0)))

    def _at_bottom(self, r2: float) -> Standards:
        standards = self._at(r2)
        ranges = alpha_ranges(list(standards.floors), self.options)
        return with_alphas(standards, {name: bottom for name, (bottom, _) in ranges.items()})

    def _greatest(self, standards: Standards, from_zero: bool) -> Standards | None:
        """The floors raised as far as they go together; None if not even the bottoms of their ranges hold."""
        ranges = alpha_ranges(list(standards.floors), self.options)
        milp = build(self.run, location, self.problem, self.vehicle, standards, "alpha")
        for name, (bottom, _) in ranges.items():
            milp.model.alpha[name].setlb(0 if from_zero else bottom)
        with self.run.part(0.5):
            outcome = milp.solve()
        if outcome.status == "infeasible":
            return None
        outcome.required()
        self.counts = counts_in(milp.model)
        counts = self.counts[self.vehicle]
        return with_alphas(
            standards, {name: min(top, standards.share(name, counts)) for name, (_, top) in ranges.items()}
        )

    def _works(self, standards: Standards) -> bool:
        outcome = build(self.run, location, self.problem, self.vehicle, standards, "any").solve()
        return outcome.status != "infeasible" and outcome.required().found

    def _least_r2(self) -> float | None:
        """With every floor at the bottom of its range."""
        minutes = minutes_for(self.city, self.vehicle)
        options = np.unique(minutes[np.isfinite(minutes) & (minutes > self.r2)])
        low, high = 0, len(options)
        while low < high:
            middle = len(options) - 1 if high == len(options) else (low + high) // 2
            low, high = (low, middle) if self._works(self._at_bottom(options[middle])) else (middle + 1, high)
        return round_up(options[high]) if high < len(options) else None

    def standards(self) -> Standards:
        found = self._greatest(self._at(self.r2), from_zero=False)
        if found is None and self.options.r2 is None and (r2 := self._least_r2()) is not None:
            self.r2 = r2
            found = self._greatest(self._at(r2), from_zero=False)
        if found is not None:
            return found
        if self.options.soft:
            return replace(self._at(self.r2), soft=True)
        raise InfeasibleError(self._explanation())

    def _explanation(self) -> str:
        asked, sentences = self._at_bottom(self.r2), []
        minutes = minutes_for(self.city, self.vehicle).min(axis=1)
        if len(beyond := np.flatnonzero((asked.need > 0) & ~asked.far.any(axis=1))):
            limit = f"r2 = {self.r2:g} minutes" + (
                f" and {self.options.distance:g} km" if self.options.distance else ""
            )
            zones = listed(f"{self.city.zones.ids[p]} ({round_up(minutes[p]):g} minutes)" for p in beyond)
            sentences.append(f"No station is within {limit} of zone {zones}.")
        try:
            if not len(beyond):
                milp = build(self.run, location, self.problem, self.vehicle, replace(asked, soft=True), "cover")
                with self.run.part(0.3):
                    milp.solve(gap=0.01).required()
                broken = shortfalls(self.city, asked, counts_in(milp.model)[self.vehicle])
                sentences.append(
                    f"With r1 = {self.r1:g} and r2 = {self.r2:g}, the nearest plan has {'; '.join(broken)}."
                )
            if (r2 := self._least_r2()) is not None:
                sentences.append(f"The least r2 that works is {r2:g}.")
            if greatest := self._greatest(asked, from_zero=True):
                alphas = (
                    f"{np.floor(a * 1e4) / 1e4:g}" + f" for {n}" * (n != "all") for n, (_, a) in greatest.floors.items()
                )
                sentences.append(f"The greatest alpha that works is {listed(alphas)}.")
            if not len(beyond) and (fleet := self._smallest_fleet(asked)):
                sentences.append(
                    f"The smallest fleet that works has {fleet} of type {self.city.vehicle_names[self.vehicle]}."
                )
        except OutOfTimeError:
            sentences.append("The standards cannot all hold; a longer --time-limit would find the nearest that do.")
        return " ".join([*sentences, "Or use --set soft=true."])

    def _smallest_fleet(self, standards: Standards) -> int | None:
        assert self.problem.fleet is not None
        plenty = self.problem.fleet + (np.arange(len(self.problem.fleet)) == self.vehicle) * int(
            standards.need.sum() + 2 * len(standards.need)
        )
        free = replace(self.problem, fleet=plenty, budget=None, max_moves=None)
        outcome = build(self.run, location, free, self.vehicle, standards, "fleet").solve()
        return round(-outcome.objective) if outcome.status == "optimal" else None
