"""What `compare`, `sweep` and `load_run` return."""

from collections.abc import Mapping
from dataclasses import asdict
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from siaga.report.answer import Answer, answer
from siaga.report.frames import tables
from siaga.report.table_files import cells
from siaga.simulate.estimates import as_json
from siaga.studies.candidate import Candidate
from siaga.verdict.steps import steps
from siaga.verdict.verdict import Verdict

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


class Results(Verdict):
    """A finished run: its `candidates`, its `tables` as DataFrames, its `figures()`, and its `folder`."""

    @cached_property
    def tables(self) -> Mapping[str, pd.DataFrame]:
        return tables(self)

    def to_frame(self) -> pd.DataFrame:
        """One row for each candidate."""
        return self.tables["candidates"].copy()

    @cached_property
    def verdict(self) -> Answer:
        """The report's first page: a `headline`, and `points` that each have a label and a text."""
        return answer(self)

    def __getitem__(self, name: str) -> Candidate:
        return {candidate.name: candidate for candidate in self.candidates}[name]

    def figures(self) -> dict[str, "Figure"]:
        """The report's figures by name, for a notebook."""
        from siaga.report.notebook import figures

        return figures(self, self.tables)

    def to_json(self) -> dict[str, Any]:
        decision, ceiling = self.decision, self.ceiling(self.main_contest)
        in_time, lives = self.gains(decision) or (None, None)
        names = ("losers", "least_budgets", "marginal_values", "regrets")
        listed = {name: self.tables[name] for name in names if name in self.tables}
        return {
            "run": str(self.folder),
            "report": str(self.folder / "report.html"),
            "made_up": self.made_up,
            "reps": self.reps,
            "baseline": decision.baseline and decision.baseline.name,
            "leaders": [candidate.name for candidate in decision.tied],
            "ceiling": ceiling and vars(ceiling),
            "candidates": [candidate.to_json() for candidate in self.candidates],
            "bound": (bound := self.bound(self.main_contest)) and bound.survival_weighted,
            "criterion": self.criterion,
            "recommended": decision.recommended and decision.recommended.name,
            "gain": as_json({"criterion": decision.gain, "calls_in_time_a_year": in_time, "lives_a_year": lives}),
            "steps": [step._asdict() | {"gain": vars(step.gain)} for step in steps(decision)],
            "verdict": asdict(self.verdict),
            **{
                name: [dict(zip(frame.columns, row, strict=True)) for row in cells(frame)]
                for name, frame in listed.items()
            },
        }

    def __repr__(self) -> str:
        shown = self.tables["candidates"][
            ["name", "status", "objective", "survival", "delta", "delta_low", "delta_high"]
        ]
        made_up = " (made-up data)" * self.made_up
        return (
            "Results in "
            f"{self.folder}{made_up}\n{self.verdict.headline}\n"
            f"{shown.to_string(index=False, max_rows=40, float_format='{:.4f}'.format)}"
        )
