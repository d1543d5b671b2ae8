"""A run's findings, and what they mean."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Self

from siaga.models.analytic.assumptions import broken_assumptions
from siaga.models.city.city import City
from siaga.models.errors import InputError, listed
from siaga.models.planning.criteria import DEFAULT
from siaga.models.planning.problem import Problem
from siaga.models.planning.rules import BASE_SCENARIO, Rules
from siaga.optimise.posing import pose
from siaga.simulate.estimates import Estimate
from siaga.studies.candidate import Candidate
from siaga.studies.findings import Findings, Proven
from siaga.studies.study import size_label
from siaga.verdict.changes import Change
from siaga.verdict.decision import Decision, decide
from siaga.verdict.eligibility import broken_rules, why_not
from siaga.verdict.gains import Gains, gains
from siaga.verdict.losses import Losses, losses
from siaga.verdict.warnings import leaves_from_stations, plan_faults

Contest = list[Candidate]
MOST_WARNINGS = 6


class Verdict(Findings):
    """The terminal, the report, the workbook, JSON and `Results` show this, and decide nothing."""

    @classmethod
    def on(cls, findings: Findings) -> Self:
        draft = cls(**vars(findings))
        return replace(draft, candidates=tuple(map(draft._marked, findings.candidates)))

    @classmethod
    def read(cls, path: Path, cities: Mapping[str, City] | None = None) -> Self:
        return cls.on(Findings.read(path, cities))

    def _marked(self, candidate: Candidate) -> Candidate:
        """Where a study has several fleets or budgets, a given plan is eligible if it is so for any."""
        broken = min((self._broken(candidate, rules) for rules in self._rule_sets(candidate)), key=len)
        reason = why_not(candidate, broken, self.study.rules.max_abandoned)
        change = self.change(candidate)
        return replace(
            candidate,
            keeps_rules=not broken,
            eligible=reason is None,
            why_not=reason,
            action=change.words if change else "",
            # Earlier run folders kept none.
            caveats=candidate.caveats
            or {m: broken_assumptions(m, self.city_of(candidate)) for m in candidate.predicted},
        )

    def _rule_sets(self, candidate: Candidate) -> list[Rules]:
        return self.study.rule_sets(not self.cities[candidate.city].is_primary.all())

    def _broken(self, candidate: Candidate, rules: Rules) -> list[str]:
        if candidate.solution or candidate.plan is None:  # a solver's plan was rechecked when it was made
            return []
        try:
            problem = pose(rules, self.city_of(candidate), self.origins.get(candidate.city), quiet=True)
        except InputError as error:  # an earlier run folder, whose rules were never looked at since it had no solver
            return [f"cannot be checked against the rules ({str(error).rstrip('.')})"]
        return broken_rules(problem, candidate.plan, [entry.name for entry in self.study.solvers])

    @cached_property
    def criterion(self) -> str:
        """The one named; else the `kpi` that solvers were set to, if they agree; else the default."""
        # To a solver, `survival` is the weighted one.
        wanted = {str(entry.options["kpi"]) for entry in self.study.solvers if "kpi" in entry.options} - {"survival"}
        known = len(wanted) == 1 and any(wanted <= set(candidate.kpis) for candidate in self.candidates)
        criterion = self.study.rules.criterion or (wanted.pop() if known else DEFAULT)
        unweighted = all(len(set(city.weights)) == 1 for city in self.cities.values())
        return "survival" if criterion == DEFAULT and unweighted else criterion

    @cached_property
    def contests(self) -> list[list[Candidate]]:
        """The candidates that compete: one city, scenario and size, with the plans given there."""
        keys = dict.fromkeys((c.city, c.scenario, c.size) for c in self.candidates if c.solution)
        keys = keys or dict.fromkeys((c.city, c.scenario, "") for c in self.candidates)
        return [
            [
                c
                for c in self.candidates
                if (c.city, c.scenario) == (city, scenario) and (c.size == size or not c.solution)
            ]
            for city, scenario, size in keys
        ]

    @cached_property
    def main_contest(self) -> list[Candidate]:
        """The first; in a sweep, the one whose budget is nearest to what today's plan costs without passing it."""
        first = self.contests[0]
        today = self.today(first[0].city)
        if self.study.kind != "sweep" or today is None or today.plan is None:
            return first
        city = self.cities[today.city]
        cost = Problem(city, city.rules).cost(today.plan.shifts).max() * (1 + 1e-9)
        alike = [
            c
            for c in self.contests
            if (c[-1].city, c[-1].scenario, c[-1].secondary)
            == (first[-1].city, first[-1].scenario, first[-1].secondary)
        ]
        return next((c for c in reversed(alike) if (c[-1].budget or 0) <= cost and c[-1].survival is not None), first)

    def today(self, city: str) -> Candidate | None:
        """The baseline plan under the city's own demand."""
        baseline = self.baseline_of(city, BASE_SCENARIO)
        return baseline if baseline and baseline.kpis else None

    def change(self, candidate: Candidate) -> Change | None:
        """From the baseline, where both have a plan."""
        baseline = self.baseline_of(candidate.city, candidate.scenario)
        if baseline is None or baseline.plan is None or candidate.plan is None:
            return None
        return Change.between(self.cities[candidate.city], baseline, candidate)

    def objection(self, candidate: Candidate, contest: Contest) -> str | None:
        """Why a plan is not eligible under the fleet or budget of one contest."""
        size = next((c.size for c in contest if c.solution), None)
        rules = next((rules for rules in self._rule_sets(candidate) if size_label(rules) == size), None)
        if rules is None:
            return candidate.why_not
        return why_not(candidate, self._broken(candidate, rules), self.study.rules.max_abandoned)

    def decide(self, contest: Contest) -> Decision:
        if (key := tuple(contest)) not in self._decisions:
            eligible = [c for c in contest if self.objection(c, contest) is None]
            baseline = self.baseline_of(contest[0].city, contest[0].scenario)
            self._decisions[key] = decide(eligible, baseline, self.criterion, self._disruption)
        return self._decisions[key]

    @cached_property
    def _decisions(self) -> dict[tuple[Candidate, ...], Decision]:
        return {}

    def _disruption(self, candidate: Candidate) -> tuple[int, int]:
        return change.disruption if (change := self.change(candidate)) else (0, 0)

    @property
    def decision(self) -> Decision:
        return self.decide(self.main_contest)

    @property
    def recommended(self) -> Candidate | None:
        """None if no plan that was simulated keeps the rules."""
        return self.decision.recommended

    @property
    def best(self) -> Candidate | None:
        """The plan that the report recommends."""
        return self.recommended

    def ranking(self, contest: Contest) -> list[Candidate]:
        """The recommended plan, then the other eligible ones, best first."""
        decision = self.decide(contest)
        return sorted(decision.ranked, key=lambda candidate: candidate is not decision.recommended)

    def leading_half_width(self) -> float:
        """The widest, over all contests."""
        return max(self.decide(contest).leading_half_width for contest in self.contests)

    def gains(self, decision: Decision) -> Gains | None:
        """Of the recommended plan, if that is not the baseline."""
        chosen, baseline = decision.recommended, decision.baseline
        if chosen is None or baseline is None or decision.gain is None:
            return None
        return gains(self.city_of(chosen), chosen, baseline, self.study.simulation.days, decision.level)

    def losses(self, decision: Decision) -> Losses | None:
        chosen, baseline = decision.recommended, decision.baseline
        return losses(self.city_of(chosen), chosen, baseline) if chosen and baseline and decision.gain else None

    def ceiling(self, contest: Contest) -> Estimate | None:
        """None unless it bounds every plan in the contest."""
        return self.ceilings.get((contest[0].city, contest[0].scenario)) if self._at_stations(contest) else None

    def bound(self, contest: Contest) -> Proven | None:
        """None unless it holds for the contest's policies and plans. It was proven under the first policy."""
        proven = self.proven
        if proven is None or contest is not self.contests[0] or len({c.policy for c in contest}) > 1:
            return None
        peaks = [peak for c in contest if c.plan and c.plan.is_timetable for peak in c.plan.fleet.items()]
        within_the_fleet = all(size <= proven.fleet.get(name, 0) for name, size in peaks)
        return proven if (within_the_fleet if proven.moving else self._at_stations(contest)) else None

    def _at_stations(self, contest: Contest) -> bool:
        return all(leaves_from_stations(self.city_of(c), c.plan) for c in contest if c.plan)

    @cached_property
    def warnings(self) -> list[str]:
        plans: dict[str, list[str]] = {}  # by fault
        for c in self.candidates:
            for fault in plan_faults(self.city_of(c), c.plan, c.kpis) if c.plan and c.kpis else ():
                plans.setdefault(fault, []).append(c.name)
        found = [
            f"Plan {name}{f' (like {listed(others, 3)})' * bool(others)} {fault}"
            for fault, (name, *others) in list(plans.items())[:MOST_WARNINGS]
        ]
        if len(plans) > MOST_WARNINGS:
            others = [name for names in list(plans.values())[MOST_WARNINGS:] for name in names]
            found.append(f"More plans are overloaded, or break a station's rules: {listed(dict.fromkeys(others))}.")
        if (precision := self.study.precision) and (width := self.leading_half_width()) > precision:
            found.append(
                f"The precision was not reached. The cap of {self.reps} replications came first: "
                f"the leading difference is known to ± {width:.2g}, not {precision:g}."
            )
        return found

    @property
    def has_no_plan(self) -> bool:
        """None at all, or every solver proved that there is none."""
        statuses = {candidate.status for candidate in self.candidates if candidate.solution}
        return not any(candidate.plan for candidate in self.candidates) or statuses == {"infeasible"}
