"""Charts that set a run's plans and solvers side by side."""

from collections.abc import Mapping
from typing import Literal

import numpy as np
import pandas as pd

from siaga.files.atomic import safe_name
from siaga.models.planning.criteria import is_share_of_calls
from siaga.report.answer import prediction_notes
from siaga.report.chart import INK, SYMBOLS, Chart, Series, colour, rule, stroke
from siaga.studies.candidate import Candidate
from siaga.verdict import sizing
from siaga.verdict.verdict import Verdict
from siaga.verdict.words import kpi_words

MOST_ROWS = 30
MOST_LINES = 12
SWEPT = {
    "survival": ("Survival against budget", "Survival (%)", 100),
    "response_mean": ("Mean response against budget", "Mean response (minutes)", 1),
    "abandoned": ("Abandoned calls against budget", "Abandoned (% of calls)", 100),
}


def run_charts(findings: Verdict, tables: Mapping[str, pd.DataFrame]) -> dict[str, Chart]:
    contest = findings.main_contest
    judged = sorted((c for c in contest if c.survival is not None), key=lambda c: -(c.survival or 0))[:MOST_ROWS]
    charts: dict[str, Chart | None] = {}
    if findings.study.kind == "sweep":
        swept = SWEPT | {
            f"utilisation.{name}": (f"Use of {name} against budget", "Busy (% of the time)", 100)
            for city in findings.cities.values()
            for name in city.vehicle_names
        }
        charts |= {safe_name(f"budget_{kpi}"): _against_budget(findings, kpi, *words) for kpi, words in swept.items()}
    if findings.study.kind == "study":
        charts["use_ratio"] = _against_use_ratio(findings)
    charts |= {
        "differences": _differences(judged, findings.criterion),
        "predicted": _predicted(judged),
        "progress": _progress(contest),
    }
    if findings.study.kind == "study" and len(tables["solver_runs"]) > 1:
        charts |= {
            f"profile_{measure}": profile_chart(tables["profiles"], measure) for measure in ("gap", "time_ratio")
        }
    return {name: chart for name, chart in charts.items() if chart is not None and chart.series}


def _differences(judged: list[Candidate], kpi: str) -> Chart | None:
    gains = {c.name: gain for c in judged if not c.is_baseline and (gain := c.delta.get(kpi))}
    if not gains:
        return None
    scale, unit = (100, "points") if is_share_of_calls(kpi) else (1, "minutes")
    points = Series(
        "",
        [scale * g.mean for g in gains.values()],
        range(len(gains)),
        "points",
        error=[scale * g.half_width for g in gains.values()],
    )
    series = [rule("", (0, 0), (-0.5, len(gains) - 0.5)), points]
    note = "Paired on the same calls, each with its own 95% interval. One that crosses zero could be chance."
    return Chart("Change from the baseline", f"Change in {kpi_words(kpi)} ({unit})", "", series, note, list(gains))


def _predicted(judged: list[Candidate]) -> Chart | None:
    if not judged:
        return None
    models = {"Published formula": "meslmhphf", "Queueing model": "queueing"}
    series = [
        Series("Simulated", [100 * (c.survival or 0) for c in judged], range(len(judged)), "points", INK, size=12)
    ]
    for place, (label, model) in enumerate(models.items(), 1):
        said = 100 * np.array([c.predicted.get(model) for c in judged], dtype=float)
        shade = colour(place if place == 1 else 5)
        series.append(Series(label, said, range(len(judged)), "points", shade, size=8, symbol=SYMBOLS[place]))
    note = " ".join(["The simulator is the judge.", *prediction_notes(judged)])
    return Chart("Predicted against simulated", "Survival (%)", "", series, note, [c.name for c in judged])


def _progress(contest: list[Candidate]) -> Chart:
    series: list[Series] = []
    for solution, name in {c.source: (c.solution, c.source) for c in reversed(contest)}.values():
        if solution and solution.trace and solution.objective:
            seconds, values = np.array(solution.trace).T
            short = 100 * (solution.objective - values) * (1 if solution.maximise else -1) / abs(solution.objective)
            shown = np.maximum(seconds, 0.01), np.minimum(short, 25)
            series.append(Series(name, *shown, "steps", *stroke(len(series))))
    note = "Each solver against its own final value, since their objectives differ. Capped at 25%."
    return Chart("Solver progress", "Seconds", "Short of its final value (%)", series[:MOST_LINES], note, log_x=True)


def _against_budget(findings: Verdict, kpi: str, title: str, label: str, scale: float) -> Chart:
    chains, series = sizing.chains(findings), []
    varies = [len(set(column)) > 1 for column in zip(*chains, strict=True)]
    shades = list(dict.fromkeys((*key[:2], *key[3:]) for key in chains))
    for key, levels in chains.items():
        words = (key[0], key[1], "with secondary" if key[2] else "no secondary", *key[3:])
        name = ", ".join(word for word, shown in zip(words, varies, strict=True) if shown) or key[3]
        found = scale * np.array([(e.mean, e.half_width) if (e := c.kpis.get(kpi)) else (np.nan,) * 2 for c in levels])
        if np.isnan(found[:, 0]).all():  # as for the use of a type that these plans do without
            continue
        style: Literal["line", "points"] = "line" if len(levels) > 1 else "points"
        shade, dash = colour(shades.index((*key[:2], *key[3:]))), key[2] or not varies[2]
        at = [c.budget or 0 for c in levels]
        series.append(Series(name, at, found[:, 0], style, shade, "solid" if dash else "dash", error=found[:, 1]))
    budgets = sizing.budget_range(findings)
    for city in findings.cities if series else ():
        if (today := findings.today(city)) and (level := today.kpis.get(kpi)):
            name = "Today" if len(findings.cities) == 1 else f"Today in {city}"
            series.append(rule(name, budgets, (level.mean * scale,) * 2, INK))
    return Chart(title, "Budget", label, series, "With 95% intervals.")


def _against_use_ratio(findings: Verdict) -> Chart | None:
    """For the first two tiers of primary vehicles."""
    kpi = next((kpi for c in findings.candidates for kpi in c.kpis if kpi.startswith("use_ratio.")), None)
    if kpi is None:
        return None
    points: dict[str, list[tuple[float, float, float, str]]] = {}
    for c in findings.candidates:
        if (ratio := c.kpis.get(kpi)) and (minutes := c.kpis.get("response_mean")):
            points.setdefault(c.policy, []).append((ratio.mean, minutes.mean, minutes.half_width, c.name))
    series = []
    for place, (policy, own) in enumerate(points.items()):
        x, y, error, names = zip(*own, strict=True)
        symbol = SYMBOLS[place % len(SYMBOLS)]
        series.append(Series(policy, x, y, "points", colour(place), symbol=symbol, error=error, hover=names))
    axes = f"Calls answered, {kpi.partition('.')[2]}", "Mean response (minutes)"
    return Chart("Mean response against the ratio of use", *axes, series, "With 95% intervals.")


def profile_chart(profiles: pd.DataFrame, measure: str) -> Chart:
    rows, scale = profiles[profiles["measure"] == measure], 100 if measure == "gap" else 1
    end, series = max(rows["within"].max() * scale * 1.1, 0.1 if measure == "gap" else 10), list[Series]()
    for solver, own in rows.groupby("solver", sort=False):
        x, y = own["within"].to_numpy() * scale, own["share"].to_numpy() * 100
        steps = [x[0], *x, end], [0, *y, y[-1]]
        series.append(Series(str(solver), *steps, "steps", *stroke(len(series))))
    if measure == "gap":
        axes, note = ("Gap to the best known (%)", "Runs within that gap (%)"), "Higher and further left is better."
        return Chart("Performance profile: quality", *axes, series[:MOST_LINES], note)
    axes = "Times the quickest solver's time", "Runs on target by then (%)"
    note = "Time to come within the study's tolerance of the best known value of the solver's own objective."
    return Chart("Performance profile: time", *axes, series[:MOST_LINES], note, log_x=True)
