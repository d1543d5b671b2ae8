"""The report's figures as Plotly objects."""

from collections.abc import Mapping

import pandas as pd
from plotly.graph_objects import Figure

from siaga.report.plotly_charts import to_plotly
from siaga.report.run_charts import run_charts
from siaga.report.views import main_charts, shown_plans, view_of
from siaga.verdict.verdict import Verdict


def figures(findings: Verdict, tables: Mapping[str, pd.DataFrame]) -> dict[str, Figure]:
    made_up = " (made-up data)" * findings.made_up
    views = [view_of(findings, candidate) for candidate in shown_plans(findings)[:1]]
    return {
        name: Figure(to_plotly(chart), skip_invalid=True).update_layout(
            template="none", title={"text": chart.title + made_up, "y": 0.98}, margin_t=80
        )
        for name, chart in main_charts(run_charts(findings, tables), views).items()
    }
