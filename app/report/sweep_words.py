"""A sweep's least budgets in plain words."""

from typing import Any

import pandas as pd

from siaga.verdict import sizing
from siaga.verdict.verdict import Verdict
from siaga.verdict.words import kpi_words, level_words


def how_sure(row: Any) -> str:
    """Of a row of `sizing.least_budgets`."""
    if row.settled:
        return "Settled" if pd.notna(row.budget) else ""
    if pd.isna(row.sure_budget):
        return f"Unsettled: {row.possible_budget:g} may be enough, and no budget tried surely is"
    return f"Unsettled: {row.possible_budget:g} may be enough, and {row.sure_budget:g} surely is"


def budget_points(verdict: Verdict) -> tuple[str | None, list[tuple[str, str]]]:
    """A headline from the first scenario, and a point for each of the others. None unless today has a plan to match."""
    if verdict.study.kind != "sweep" or (least := sizing.least_budgets(verdict)).empty:
        return None, []
    kpi, points = verdict.criterion, []
    for (city, scenario), rows in least[least["kpi"] == kpi].groupby(["city", "scenario"], sort=False):
        row: Any = next(rows.sort_values(["budget", "sure_budget", "possible_budget"], kind="stable").itertuples())
        today = f"{kpi_words(kpi, verdict.cities[str(city)])} at today's {level_words(kpi, row.baseline)}"
        if pd.isna(row.budget):
            sentence = f"No budget tried {'keeps' if row.settled else 'was seen to keep'} {today}."
        else:
            keeps = "keeps" if row.sure_budget == row.budget else "may keep"
            sentence = f"A budget of {row.budget:g} ({row.mix}) {keeps} {today}."
        if not row.settled:
            sentence += f" {how_sure(row)}."
        if row.possible_budget == sizing.budget_range(verdict)[0]:
            sentence += " No smaller budget was tried."
        points.append((f"{f'{city}, ' * (len(verdict.cities) > 1)}scenario {scenario}", sentence))
    (where, first), *others = points
    plain = not others and where == "scenario base"
    return first if plain else f"In {where}: {first}", [(f"In {where}", sentence) for where, sentence in others]
