"""`report.html`: one file that needs no network."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from plotly.offline import get_plotlyjs

from siaga.models.arrays import Floats
from siaga.report.answer import answer, survival_meaning
from siaga.report.chart import Chart
from siaga.report.ground import Ground
from siaga.report.map_data import city_data, demand_data, plan_data, sums_data
from siaga.report.map_page import templates
from siaga.report.plan_charts import measured
from siaga.report.plotly_charts import to_plotly
from siaga.report.sentences import title
from siaga.report.sheets import city_sheets, run_sheets
from siaga.report.views import View
from siaga.studies.candidate import Candidate, tally_of
from siaga.verdict.verdict import Verdict
from siaga.verdict.words import kpi_words


def _zone_sums(candidate: Candidate) -> Floats:
    """A run folder that lacks them has enough for all calls and the whole day."""
    if (sums := (tally := tally_of(candidate)).zone_sums) is not None:
        return sums
    abandoned, timely, minutes = (
        np.nan_to_num(measured(candidate, "zone", kpi)[0]) for kpi in ("abandoned", "within_target", "response_mean")
    )
    calls = tally.calls_by("zone")
    return np.array([calls, calls * (1 - abandoned), calls * timely, calls * (1 - abandoned) * minutes])[:, None, None]


def _maps(views: Sequence[View]) -> dict[str, Any]:
    """What plans share is stored once, and each names its own: its city, its demand, its sums and its baseline's."""
    cities, demands, sums = {}, {}, {}
    plans: list[dict[str, Any]] = []
    for view in views:
        candidate, baseline = view.candidate, view.baseline
        if not view.mapped or candidate.plan is None:
            plans.append({"city": None})
            continue
        if candidate.city not in cities:
            cities[candidate.city] = city_data(view.city, Ground(view.city))
        if (demand := f"{candidate.city}/{candidate.scenario}") not in demands:
            demands[demand] = demand_data(view.city)
        for each in (candidate, baseline):
            if each and each.kpis and each.name not in sums:
                sums[each.name] = sums_data(_zone_sums(each))
        names = {"demand": demand, "sums": candidate.name, "before": baseline and baseline.name}
        plans.append({"city": candidate.city, "view": plan_data(view.city, candidate.plan, view.moves), **names})
    return {"cities": cities, "demands": demands, "sums": sums, "plans": plans}


def render(findings: Verdict, tables: Mapping[str, pd.DataFrame], charts: dict[str, Chart], views: list[View]) -> str:
    contest = findings.main_contest
    city = findings.city_of(next(iter(findings.ranking(contest)), contest[0]))
    figures: list[Any] = []

    def add_figure(chart: Chart) -> int:
        figures.append(to_plotly(chart))
        return len(figures) - 1

    template = templates().get_template("report.html")
    return template.render(
        findings=findings,
        city=city,
        title=city.name if len(findings.cities) == 1 else findings.study.name,
        answer=answer(findings),
        title_of=title,
        meanings=survival_meaning(city),
        survival_words=kpi_words("survival", city).removeprefix("the "),
        charts=charts,
        sheets=run_sheets(tables),
        city_sheets=city_sheets(city),
        views=views,
        maps=_maps(views),
        figures=figures,
        add_figure=add_figure,
        plotly=get_plotlyjs(),
    )
