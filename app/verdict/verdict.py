"""Which plans compete, and which of them lead."""

from functools import cached_property
from typing import Self

from siaga.models.planning.problem import Problem
from siaga.studies.candidate import Candidate
from siaga.studies.findings import Findings
from siaga.verdict import sizing


class Verdict(Findings):
    """A run's findings, and what they mean. The terminal, the report and `Results` only show this."""

    @classmethod
    def on(cls, findings: Findings) -> Self:
        return cls(**vars(findings))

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

    def ranking(self, contest: list[Candidate]) -> list[Candidate]:
        """Best first, of those that were simulated and keep the rules. A tie goes to the earlier."""
        judged = [c for c in contest if c.survival is not None]
        sizes = {c.size for c in self.candidates if c.solution}
        limit = self.study.rules.max_abandoned

        def eligible(candidate: Candidate) -> bool:
            abandoned = candidate.kpis["abandoned"]
            over = limit is not None and abandoned is not None and abandoned.mean - abandoned.half_width > limit
            return candidate.keeps_rules and not over and (len(sizes) < 2 or candidate.solution is not None)

        return sorted([c for c in judged if eligible(c)] or judged, key=lambda c: -(c.survival or 0))

    def leaders(self, contest: list[Candidate]) -> list[Candidate]:
        """The best, and those whose paired difference from it could be zero."""
        ranked = self.ranking(contest)
        return [c for c in ranked if not ((gap := ranked[0].minus(c)) and gap.excludes_zero)]

    def leading_half_width(self) -> float:
        """The widest interval, over all contests, between the best candidate and the next that differs from it."""
        widths = [0.0]
        for contest in self.contests:
            ranked = self.ranking(contest)
            rivals = [*ranked[1:], *(c for c in contest if c.is_baseline)] if ranked else []
            gaps = (ranked[0].minus(rival) for rival in rivals)
            widths.append(next((gap.half_width for gap in gaps if gap and (gap.mean or gap.half_width)), 0.0))
        return max(widths)

    @cached_property
    def main_contest(self) -> list[Candidate]:
        """The first; in a sweep, the one whose budget is nearest to what today's plan costs without passing it."""
        first = self.contests[0]
        today = sizing.today(self, first[0].city)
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

    @property
    def best(self) -> Candidate | None:
        """The plan that the report recommends."""
        return next(iter(self.ranking(self.main_contest)), None)

    @property
    def has_no_plan(self) -> bool:
        """None at all, or every solver proved that there is none."""
        statuses = {candidate.status for candidate in self.candidates if candidate.solution}
        return not any(candidate.plan for candidate in self.candidates) or statuses == {"infeasible"}
