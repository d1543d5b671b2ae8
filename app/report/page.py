"""`report.html`: one file that needs no network."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from plotly.offline import get_plotlyjs

from siaga.report.answer import answer, survival_meaning
from siaga.report.chart import Chart
from siaga.report.maps import LAYERS
from siaga.report.plotly_charts import to_plotly
from siaga.report.sheets import city_sheets, run_sheets
from siaga.report.views import View
from siaga.verdict.verdict import Verdict

TEMPLATES = Path(__file__).parent / "templates"


class _Figures:
    """Figures for the page's script. A long array that recurs, such as the roads, is stored once."""

    def __init__(self) -> None:
        self.figures: list[Any] = []
        self.arrays: list[Any] = []
        self._places: dict[str, int] = {}

    def add(self, chart: Chart) -> int:
        self.figures.append(self._shared(to_plotly(chart)))
        return len(self.figures) - 1

    def _shared(self, value: Any) -> Any:
        if isinstance(value, dict):
            return {key: self._shared(item) for key, item in value.items()}
        if not isinstance(value, list):
            return value
        if len(value) < 20 or isinstance(value[0], dict):
            return [self._shared(item) for item in value]
        if (place := self._places.setdefault(json.dumps(value), len(self.arrays))) == len(self.arrays):
            self.arrays.append(value)
        return {"shared": place}


def render(findings: Verdict, tables: Mapping[str, pd.DataFrame], charts: dict[str, Chart], views: list[View]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    contest = findings.main_contest
    city = findings.city_of(next(iter(findings.ranking(contest)), contest[0]))
    return environment.get_template("report.html").render(
        findings=findings,
        city=city,
        title=city.name if len(findings.cities) == 1 else findings.study.name,
        answer=answer(findings),
        meanings=survival_meaning(city),
        charts=charts,
        sheets=run_sheets(tables),
        city_sheets=city_sheets(city),
        views=views,
        layers=LAYERS,
        figures=_Figures(),
        plotly=get_plotlyjs(),
    )
