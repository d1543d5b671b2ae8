"""A run's findings as tidy tables."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from siaga.models.city.city import City
from siaga.models.planning.moves import Move
from siaga.models.times import WEEKDAYS
from siaga.report.answer import prediction_notes
from siaga.report.orders import compliance_tables, rosters
from siaga.simulate.estimates import Estimate
from siaga.simulate.kpis import HISTOGRAM_BINS, districts, histogram_step
from siaga.simulate.tally import Tally
from siaga.studies.candidate import Candidate, tally_of
from siaga.verdict import sizing, statistics
from siaga.verdict.losses import Loss
from siaga.verdict.regrets import regrets
from siaga.verdict.verdict import Verdict

HEADLINE = ("survival", "response_mean", "response_p90", "within_target", "abandoned")


def _ends(found: Estimate | None) -> list[float]:
    return [np.nan if value is None else value for value in (vars(found).values() if found else [None] * 3)]


def kpi_frame(kpis: Mapping[str, Estimate | None]) -> pd.DataFrame:
    return pd.DataFrame([[name, *_ends(found)] for name, found in kpis.items()], columns=["kpi", "mean", "low", "high"])


def breakdown(city: City, tally: Tally, grouping: str) -> pd.DataFrame:
    """A row for each member and KPI."""
    members: dict[str, Any] = {
        "zone": city.zones.ids,
        "district": districts(city)[0],
        "station": city.stations.ids,
        "hour": range(24),
        "day": WEEKDAYS,
        "minutes": np.arange(HISTOGRAM_BINS + 1) * histogram_step(city),
    }
    parts = []
    for kpi in tally.breakdowns[grouping]:
        mean, low, high = tally.breakdown(grouping, kpi)
        parts.append(pd.DataFrame({grouping: members[grouping], "kpi": kpi, "mean": mean, "low": low, "high": high}))
    return pd.concat(parts, ignore_index=True)


def moves_of(findings: Verdict, candidate: Candidate) -> list[Move]:
    """From the baseline's plan."""
    if change := findings.change(candidate):
        return list(change.moves)
    return list(candidate.solution.moves or ()) if candidate.solution else []


def _summary(findings: Verdict, candidate: Candidate) -> dict[str, Any]:
    solution, about = (
        candidate.solution,
        ("name", "source", "city", "scenario", "size", "budget", "seed", "policy", "relocate", "status"),
    )
    row: dict[str, Any] = {key: getattr(candidate, key) for key in about} | {
        "baseline": candidate.is_baseline,
        "fleet": sizing.mix(candidate),
    }
    row |= {key: getattr(solution, key, None) for key in ("objective", "bound", "units")}
    row |= {f"predicted_{model}": candidate.predicted.get(model) for model in ("meslmhphf", "queueing")}
    row |= {kpi: _ends(candidate.kpis.get(kpi))[0] for kpi in HEADLINE}
    row |= dict(zip(("survival_low", "survival_high"), _ends(candidate.kpis.get("survival"))[1:], strict=True))
    row |= dict(zip(("delta", "delta_low", "delta_high"), _ends(candidate.delta.get("survival")), strict=True))
    row |= {"notes": " ".join(candidate.notes), "action": candidate.action}
    row |= {
        "recommended": candidate is findings.recommended,
        "eligible": candidate.eligible,
        "why_not": candidate.why_not,
    }
    row |= {"criterion": (kpi := findings.criterion), "criterion_value": _ends(candidate.kpis.get(kpi))[0]}
    row |= dict(zip(("gain", "gain_low", "gain_high"), _ends(candidate.delta.get(kpi)), strict=True))
    return row | {"prediction_notes": " ".join(prediction_notes([candidate]))}


def _details(details: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """A solver's own figures, with dotted names for those in a table. Lists and times are left out."""
    for key, value in details.items():
        if isinstance(value, Mapping):
            yield from _details(value, f"{prefix}{key}.")
        elif isinstance(value, int | float | str) and "seconds" not in key:
            yield prefix + key, value


def tables(findings: Verdict) -> dict[str, pd.DataFrame]:
    """Only `solver_runs`, `traces` and `profiles` hold times; the others are the same on any rerun that is stopped
    by counts."""
    everyone = findings.candidates
    runs = statistics.solver_runs(findings)
    found = {
        "candidates": pd.DataFrame([_summary(findings, c) for c in everyone]),
        "kpis": pd.DataFrame(
            [[c.name, kpi, *_ends(value), *_ends(c.delta.get(kpi))] for c in everyone for kpi, value in c.kpis.items()],
            columns=["name", "kpi", "mean", "low", "high", "delta", "delta_low", "delta_high"],
        ),
        "replications": pd.DataFrame(
            [
                [c.name, rep, kpi, x]
                for c in everyone
                for kpi, values in tally_of(c).series.items()
                for rep, x in enumerate(values)
            ],
            columns=["name", "rep", "kpi", "value"],
        ),
        "plans": pd.DataFrame(
            [
                [
                    c.name,
                    row.get("from", ""),
                    row["station"],
                    vehicle,
                    row[vehicle],
                    "" if "days" in c.plan.vehicles else row.get("days", ""),
                ]
                for c in everyone
                if c.plan
                for row in c.plan.to_rows()
                for vehicle in c.plan.vehicles
            ],
            columns=["name", "from", "station", "vehicle", "count", "days"],
        ),
        "moves": pd.DataFrame(
            [{"name": c.name} | asdict(move) for c in everyone for move in moves_of(findings, c)],
            columns=["name", *Move.__annotations__],
        ),
        "losers": pd.DataFrame(
            losses.found if (losses := findings.losses(findings.decision)) else [], columns=Loss._fields
        ),
        "comparisons": statistics.comparisons(findings),
        "benchmark": statistics.benchmark(runs),
        "solver_runs": runs,
        "solver_details": pd.DataFrame(
            [[c.name, *detail] for c in everyone if c.solution for detail in _details(c.solution.details)],
            columns=["name", "detail", "value"],
        ),
        "profiles": statistics.profiles(runs),
        "traces": pd.DataFrame(
            [[c.name, *point, c.solution.units] for c in everyone if c.solution for point in c.solution.trace],
            columns=["name", "seconds", "objective", "units"],
        ),
    }
    occasional = {"compliance": compliance_tables(findings), "roster": rosters(findings), "regrets": regrets(findings)}
    found |= {name: frame for name, frame in occasional.items() if len(frame)}
    if findings.study.kind == "sweep":
        found |= {"least_budgets": sizing.least_budgets(findings), "marginal_values": sizing.marginal_values(findings)}
    return found
