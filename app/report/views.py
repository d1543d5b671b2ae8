"""What the report shows of each plan."""

from collections.abc import Sequence
from dataclasses import dataclass

from siaga.models.city.city import City
from siaga.models.planning.moves import Move
from siaga.report.chart import Chart
from siaga.report.frames import moves_of
from siaga.report.maps import Atlas, can_map
from siaga.report.plan_charts import plan_charts
from siaga.report.sheets import Sheet, plan_sheets
from siaga.studies.candidate import Candidate
from siaga.verdict.verdict import Verdict

MOST_PLANS = 24


@dataclass(frozen=True)
class View:
    city: City
    candidate: Candidate
    baseline: Candidate | None  # None for the baseline itself
    moves: list[Move]
    charts: dict[str, Chart]
    sheets: list[Sheet]

    @property
    def mapped(self) -> bool:
        return can_map(self.city)


def shown_plans(findings: Verdict) -> list[Candidate]:
    """The recommended plan first, then its rivals, then the leaders of other contests, evenly spread if they are
    many."""
    main = findings.main_contest
    others = [next(iter(findings.ranking(contest)), contest[-1]) for contest in findings.contests]
    everyone = [*findings.ranking(main), *main, *others[:: len(others) // (MOST_PLANS // 2) + 1], *findings.candidates]
    return [candidate for candidate in dict.fromkeys(everyone) if candidate.plan][:MOST_PLANS]


def view_of(findings: Verdict, candidate: Candidate) -> View:
    city, baseline = findings.city_of(candidate), findings.baseline_of(candidate.city, candidate.scenario)
    baseline, moves, mapped = None if baseline is candidate else baseline, moves_of(findings, candidate), can_map(city)
    return View(
        city,
        candidate,
        baseline,
        moves,
        plan_charts(city, candidate, baseline) if candidate.kpis else {},
        plan_sheets(city, candidate, baseline, moves, mapped),
    )


def main_charts(of_run: dict[str, Chart], views: Sequence[View]) -> dict[str, Chart]:
    """The run's charts, and those of its recommended plan."""
    if not views:
        return of_run
    first = views[0]
    maps = Atlas(first.city, first.candidate, first.baseline, first.moves).charts() if first.mapped else {}
    return of_run | first.charts | {f"map_{layer}": chart for layer, chart in maps.items()}
