"""The suite's one table and one figure."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from siaga.files.atomic import write_bytes, write_csv
from siaga.report.paper_charts import to_file
from siaga.report.run_charts import profile_chart
from siaga.report.table_files import cells
from siaga.suite.instances import INSTANCES, NAME
from siaga.suite.scoring import ON_TARGET
from siaga.verdict.statistics import shares_within

WIDEST_SHOWN = 0.05


def summary(scores: pd.DataFrame) -> pd.DataFrame:
    """A row for each solver or plan: its mean gap on each instance, in points. It has none if any seed has none."""
    gaps = 100 * scores.groupby(["source", "instance"], sort=False)["gap"].agg(lambda own: own.mean(skipna=False))
    table = gaps.unstack().reindex(columns=scores["instance"].unique())
    on_target = scores["gap"] <= ON_TARGET
    share_of_limit = scores["seconds"] / [INSTANCES[name].seconds for name in scores["instance"]]
    table = table.assign(
        mean=table.mean(axis=1, skipna=False),
        worst=table.max(axis=1, skipna=False),
        on_target=on_target.groupby(scores["source"]).mean(),
        time_to_target=share_of_limit[on_target].groupby(scores["source"]).median(),
    )
    return table.sort_values("mean").rename_axis(columns=None).reset_index()


def write_summary(out: Path, scores: pd.DataFrame) -> None:
    table = summary(scores)
    for name, frame in (("scores", scores), ("summary", table)):
        write_csv(out / f"{name}.csv", list(frame.columns), cells(frame))
    ranked = scores.set_index("source").loc[table["source"]].reset_index()
    gaps = ranked["gap"].clip(lower=0).where(ranked["gap"] <= WIDEST_SHOWN, np.nan)
    if gaps.notna().any():
        chart = profile_chart(shares_within("gap", gaps, ranked["source"]), "gap")
        chart = replace(chart, title=f"{NAME}: performance profile", x_label="Behind the record (points of survival)")
        write_bytes(out / "profile.svg", to_file(chart, "svg"))
