"""The report's tables: each cell has its text, and the value that it sorts by."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from siaga.models.city.city import City
from siaga.models.city.durations import moments
from siaga.models.planning.criteria import higher_is_better, is_share_of_calls
from siaga.models.planning.moves import Move
from siaga.report.plan_charts import measured, station_labels
from siaga.report.sweep_words import how_sure
from siaga.report.table_files import cells
from siaga.studies.candidate import Candidate
from siaga.verdict.sizing import ALL
from siaga.verdict.words import capital, kpi_words

MOST_ROWS = 1000


class Column(NamedTuple):
    key: str
    title: str
    form: str = ""  # a number's format; empty for text
    scale: float = 1


@dataclass(frozen=True)
class Sheet:
    name: str
    title: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[tuple[str, Any]]]
    note: str = ""


def sheet(name: str, title: str, frame: pd.DataFrame, columns: Iterable[Column], note: str = "") -> Sheet:
    """Columns with nothing in them are left out."""
    used = [c for c in columns if c.key in frame and any(x not in (None, "") for (x,) in cells(frame[[c.key]]))]
    rows = [
        [
            ("" if x is None else format(x * c.scale, c.form) if c.form else str(x), x)
            for c, x in zip(used, row, strict=True)
        ]
        for row in cells(frame[[c.key for c in used]].head(MOST_ROWS))
    ]
    return Sheet(
        name, title, used, rows, note + f" The first {MOST_ROWS:,} of {len(frame):,} rows." * (len(frame) > MOST_ROWS)
    )


def _percent(key: str, title: str, form: str = ".1f") -> Column:
    return Column(key, title, form, 100)


def _varying(frame: pd.DataFrame, *keys: str) -> list[Column]:
    return [Column(key, key.capitalize()) for key in keys if frame[key].nunique() > 1]


def _in_criterion(kpi: str) -> tuple[float, str]:
    return (100, "points") if is_share_of_calls(kpi) else (1, "minutes")


def plans_sheet(frame: pd.DataFrame) -> Sheet:
    scale, unit = _in_criterion(kpi := frame["criterion"].iloc[0])
    own = Column("criterion_value", f"{kpi}, {'%' if scale > 1 else 'min'}", ".1f", scale)
    columns = [
        Column("action", "What it does"),
        Column("name", "Plan"),
        *_varying(frame, "fleet"),
        _percent("survival", "Survival %"),
        *[own] * (kpi != "survival"),
        Column("gain", f"Gain, {unit}" if higher_is_better(kpi) else f"Change, {unit}", "+.2f", scale),
        *(Column(f"gain_{end}", end.capitalize(), "+.2f", scale) for end in ("low", "high")),
        Column("response_mean", "Mean response, min", ".2f"),
        Column("response_p90", "90% within, min", ".1f"),
        _percent("within_target", "Within target %"),
        _percent("abandoned", "Abandoned %", ".2f"),
        *([Column("objective", "Objective", ",.6g")] if frame["survival"].isna().all() else []),
        Column("status", "Status"),
        Column("why_not", "Ruled out"),
    ]
    note = f"Differences are in {kpi_words(kpi)}, from the baseline. Low and high are each plan's own 95% interval."
    return sheet("candidates", "Every plan", frame, columns, note)


def losers_sheet(frame: pd.DataFrame) -> Sheet:
    columns = [Column("group", "Kind"), Column("name", "Name"), _percent("before", "Survival before, %")]
    columns += [_percent("after", "After, %"), *(_percent(end, f"Change, {end}", "+.1f") for end in ("low", "high"))]
    note = "Under the recommended plan, on the same calls. At most about one in twenty of these is here by chance."
    return sheet("losers", "Who loses", frame[frame["group"] != "overall"], columns, note)


def run_sheets(tables: Mapping[str, pd.DataFrame]) -> dict[str, Sheet]:
    runs, pairs = tables["solver_runs"], tables["comparisons"]
    scale, unit = _in_criterion(kpi := tables["candidates"]["criterion"].iloc[0])
    where = ("city", "scenario", "size")
    solvers = [*_varying(runs, *where), Column("solver", "Solver"), *_varying(runs, "seed"), Column("status", "Status")]
    solvers += [
        Column("objective", "Its own objective", ",.6g"),
        _percent("gap", "Gap to best %", ".2f"),
        Column("seconds", "Seconds", ".1f"),
    ]
    paired = [
        *_varying(pairs, *where),
        Column("first", "First"),
        Column("second", "Second"),
        Column("difference", f"Difference, {unit}", "+.2f", scale),
    ]
    paired += [
        *(Column(end, end.capitalize(), "+.2f", scale) for end in ("low", "high")),
        Column("p_holm", "Adjusted p", ".2g"),
    ]
    gap = "The gap is in simulated survival where plans were simulated, else in the objective."
    corrected = f"Differences in {kpi_words(kpi)}, corrected for their number (Bonferroni intervals, Holm p-values)."
    sheets = [plans_sheet(tables["candidates"]), sheet("solver_runs", "Solvers", runs, solvers, gap)]
    sheets.append(sheet("comparisons", "Every pair", pairs, paired, corrected))
    sheets.append(losers_sheet(tables["losers"]))
    if "least_budgets" in tables:
        least, steps = (
            tables[name].assign(secondary=tables[name]["secondary"].map({True: "with", False: "without"}))
            for name in ("least_budgets", "marginal_values")
        )
        least = least.assign(
            kpi=least["kpi"].map(lambda kpi: "All together" if kpi == ALL else capital(kpi_words(kpi))),
            mix=least["mix"].fillna("No budget tried is enough"),
        )
        least["sure"] = [how_sure(row) for row in least.itertuples()]
        chain = _varying(least, "city", "scenario", "secondary", "solver", "policy")
        budgets = [*chain, Column("kpi", "To match"), Column("budget", "Budget", "g"), Column("mix", "Vehicles")]
        budgets.append(Column("sure", "How sure"))
        sheets.append(sheet("least_budgets", "The least budget that matches today", least, budgets))
        gains = [*chain, Column("budget", "At budget", "g")]
        for kind, words in (("calls_in_time", "Calls reached in time, a year"), ("lives", "Lives a year")):
            gains += [
                Column(f"{kind}_{end}", title, ",.0f")
                for end, title in (("a_year", words), ("low", "Low"), ("high", "High"))
            ]
        note = "What the price of one more primary vehicle buys at each budget, with its 95% interval."
        sheets.append(sheet("marginal_values", "The value of one more vehicle", steps, gains, note))
    return {found.name: found for found in sheets if found.rows}


def plan_sheets(
    city: City, candidate: Candidate, baseline: Candidate | None, moves: Sequence[Move], mapped: bool
) -> list[Sheet]:
    assert candidate.plan is not None
    labels = dict(zip(city.stations.ids, station_labels(city), strict=True))
    ends = [(labels.get(m.origin or "", "(added)"), labels.get(m.destination or "", "(withdrawn)")) for m in moves]
    rows = [(m.at, m.vehicle, *way, m.count, m.minutes) for m, way in zip(moves, ends, strict=True)]
    columns = [
        Column("at", "At"),
        Column("type", "Type"),
        Column("from", "From"),
        Column("to", "To"),
        Column("count", "Vehicles", "d"),
        Column("minutes", "Minutes", ".0f"),
    ]
    sheets = [sheet("moves", "Moves to make", pd.DataFrame(rows, columns=[c.key for c in columns]), columns)]
    plan = candidate.plan.to_rows()
    stations: dict[str, list[Any]] = {
        "station": [labels[row["station"]] for row in plan],
        "from": [f"{row.get('days', '')} {row.get('from', '')}".strip() for row in plan],
    }
    columns = [Column("station", "Station"), Column("from", "From")]
    for v, name in enumerate(city.vehicle_names):
        stations[f"n{v}"] = counts = [row[name] for row in plan]
        columns += [
            Column(f"n{v}", name, "d"),
            Column(f"change{v}", f"{name}, change", "+d"),
            _percent(f"busy{v}", f"{name}, busy %", ".0f"),
        ]
        if baseline and baseline.plan:
            changes = np.array(counts) - np.resize(baseline.plan.shifts[0, v], len(plan))
            stations[f"change{v}"] = [change or None for change in changes.tolist()]
        if candidate.kpis:
            stations[f"busy{v}"] = np.resize(
                measured(candidate, "station", f"utilisation.{name}")[0], len(plan)
            ).tolist()
    sheets.append(sheet("stations", "Stations", pd.DataFrame(stations, dtype=object), columns))
    if not mapped and candidate.kpis:
        zones = pd.DataFrame(
            {kpi: measured(candidate, "zone", kpi)[0] for kpi in ("calls_per_day", "survival", "response_mean")}
        )
        zones["zone"] = city.zones.ids
        if baseline and baseline.kpis:
            zones["change"] = zones["survival"] - measured(baseline, "zone", "survival")[0]
        columns = [
            Column("zone", "Zone"),
            Column("calls_per_day", "Calls a day", ".2f"),
            _percent("survival", "Survival %"),
        ]
        columns += [_percent("change", "Change, points", "+.1f"), Column("response_mean", "Mean response, min", ".1f")]
        sheets.append(sheet("zones", "Zones", zones, columns, "This city has no coordinates, so there is no map."))
    return [found for found in sheets if found.rows]


def city_sheets(city: City) -> list[Sheet]:
    calls = city.demand.per_day
    taken = np.einsum("kz,kzh->kh", calls, city.destinations) + 1e-300
    slower = taken @ city.handover / taken.sum(axis=1) if len(city.hospitals) else np.ones(len(calls))
    classes = {
        "Class": city.class_names,
        "Calls a day": calls.sum(axis=1),
        "Target, min": [c.target for c in city.classes],
        "On scene, min": [moments(c.on_scene)[0] for c in city.classes],
        "At hospital, min": [moments(c.at_hospital)[0] for c in city.classes] * slower,
        "Transported %": 100
        * (calls * city.destinations.sum(axis=2)).sum(axis=1)
        / np.maximum(calls.sum(axis=1), 1e-300),
    }
    vehicles = {
        "Type": city.vehicle_names,
        "Role": [v.role for v in city.vehicles],
        "Cost": [v.cost for v in city.vehicles],
        "Turnaround, min": [v.turnaround for v in city.vehicles],
        "Slowest speed factor": city.traffic.factors.min(axis=1),
        "Quickest": city.traffic.factors.max(axis=1),
    }
    return [_facts("classes", "Classes of call", classes), _facts("vehicles", "Vehicles", vehicles)]


def _facts(name: str, title: str, table: Mapping[str, Any]) -> Sheet:
    columns = [Column(key, key, "" if key in ("Class", "Type", "Role") else ",.4g") for key in table]
    return sheet(name, title, pd.DataFrame(table), columns)
