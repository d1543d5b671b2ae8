"""Charts of one plan, beside the baseline."""

import numpy as np

from siaga.models.arrays import Floats
from siaga.models.city.city import City
from siaga.report.chart import GREY, SYMBOLS, Chart, Series, colour, rule
from siaga.simulate.estimates import interval_of
from siaga.simulate.kpis import HISTOGRAM_BINS, districts, histogram_step
from siaga.studies.candidate import Candidate, tally_of

FEWEST_CALLS = 30
ENDS = 6  # rows shown from each end of a long ranking


def measured(candidate: Candidate, grouping: str, kpi: str) -> tuple[Floats, Floats]:
    """Means and half-widths."""
    return interval_of(tally_of(candidate).breakdowns[grouping][kpi])


def station_labels(city: City) -> list[str]:
    return [f"{station} {name}".strip() for station, name in zip(city.stations.ids, city.stations.names, strict=True)]


def plan_charts(city: City, candidate: Candidate, baseline: Candidate | None) -> dict[str, Chart]:
    charts = {"response": _response(city, candidate, baseline), "hours": _hours(candidate, baseline)}
    charts |= {"stations": _stations(city, candidate), "districts": _districts(city, candidate, baseline)}
    return {name: chart for name, chart in charts.items() if chart.rows != []}


def _response(city: City, candidate: Candidate, baseline: Candidate | None) -> Chart:
    minutes, series = np.arange(HISTOGRAM_BINS + 1) * histogram_step(city), []
    reached = [100 * measured(candidate, "minutes", f"reached.{name}")[0] for name in city.class_names]
    settled = max(int((curve < curve[-1] - 0.5).sum()) for curve in reached)
    shown = minutes <= max(minutes[settled], 1.1 * max(call_class.target for call_class in city.classes))
    for k, (name, call_class) in enumerate(city.settings.classes.items()):
        series.append(
            Series(f"{name} (target {call_class.target:g})", minutes[shown], reached[k][shown], colour=colour(k))
        )
        series.append(rule("", (call_class.target,) * 2, (0, 100), colour(k)))
        if baseline:
            before = 100 * measured(baseline, "minutes", f"reached.{name}")[0]
            series.append(Series("", minutes[shown], before[shown], colour=colour(k), dash="dash", width=1))
    note = "Upright lines mark the targets." + " Thin dashes show the baseline." * bool(baseline)
    return Chart("Response times by class", "Minutes from the call", "Calls reached by then (%)", series, note)


def _hours(candidate: Candidate, baseline: Candidate | None) -> Chart:
    series = []
    for plan, name, shade in ((candidate, "This plan", colour(0)), (baseline, "Baseline", GREY)):
        if plan:
            mean, half = measured(plan, "hour", "survival")
            series.append(
                Series(
                    name,
                    np.arange(24) + 0.5,
                    100 * mean,
                    colour=shade,
                    dash="solid" if plan is candidate else "dash",
                    error=100 * half,
                )
            )
    return Chart("Through the day", "Hour of the call", "Survival (%)", series, "With 95% intervals.")


def _ends(values: Floats) -> list[int]:
    """The highest and the lowest, highest first."""
    order: list[int] = np.argsort(-values, kind="stable")[: np.isfinite(values).sum()].tolist()
    return order if len(order) <= 2 * ENDS else order[:ENDS] + order[-ENDS:]


def _stations(city: City, candidate: Candidate) -> Chart:
    busy = 100 * np.array([measured(candidate, "station", f"utilisation.{name}")[0] for name in city.vehicle_names])
    rows, labels = _ends(np.fmax.reduce(busy[city.is_primary])), station_labels(city)
    series = [
        Series(name, busy[v, rows], range(len(rows)), "points", colour(v), symbol=SYMBOLS[v % len(SYMBOLS)])
        for v, name in enumerate(city.vehicle_names)
        if np.isfinite(busy[v, rows]).any()
    ]
    return Chart(
        "Busiest and quietest stations",
        "Time busy (%)",
        "",
        series,
        "The table of stations has them all.",
        [labels[a] for a in rows],
    )


def _districts(city: City, candidate: Candidate, baseline: Candidate | None) -> Chart:
    names = districts(city)[0]
    grouping, names = ("district", names) if names else ("zone", list(city.zones.ids))
    mean, half = measured(candidate, grouping, "survival")
    share = measured(candidate, grouping, "calls_per_day")[0]
    rows = _ends(np.where(share * tally_of(candidate).calls >= FEWEST_CALLS * share.sum(), mean, np.nan))
    series = [Series("This plan", 100 * mean[rows], range(len(rows)), "points", error=100 * half[rows])]
    if baseline:
        series.insert(
            0,
            Series(
                "Baseline",
                100 * measured(baseline, grouping, "survival")[0][rows],
                range(len(rows)),
                "points",
                GREY,
                symbol="diamond",
            ),
        )
    return Chart(
        f"Best- and worst-served {grouping}s",
        "Survival (%)",
        "",
        series,
        f"Of those with {FEWEST_CALLS} simulated calls or more. With 95% intervals.",
        [names[i] for i in rows],
    )
