"""A run's tables and plans as files: CSV for all, Markdown and LaTeX for those that go in a paper."""

import math
import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from siaga.files.atomic import safe_name, write_csv, write_text
from siaga.files.plans import write_plan
from siaga.studies.folder import RunFolder
from siaga.verdict.verdict import Verdict

FOR_PAPERS = ("candidates", "benchmark", "comparisons", "least_budgets", "marginal_values")
_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": "$<$",
    ">": "$>$",
    "|": "$|$",
}


def cells(frame: pd.DataFrame) -> list[list[Any]]:
    """Plain values, with None for what is missing."""
    rows: list[list[Any]] = frame.astype(object).to_numpy().tolist()
    return [[None if isinstance(cell, float) and math.isnan(cell) else cell for cell in row] for row in rows]


def _texts(frame: pd.DataFrame) -> list[list[str]]:
    frame = frame.drop(columns="notes", errors="ignore").replace("", None).dropna(axis=1, how="all")
    rows = [list(frame.columns), *cells(frame)]
    return [
        ["" if c is None else f"{c:.6g}" if isinstance(c, float) else " ".join(str(c).split()) for c in row]
        for row in rows
    ]


def markdown(frame: pd.DataFrame) -> str:
    header, *rows = (
        [re.sub(r"([\\|<>*`\[\]&]|(?<!\w)_|_(?!\w))", r"\\\1", cell) for cell in row] for row in _texts(frame)
    )
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))


def latex(frame: pd.DataFrame) -> str:
    def escaped(text: str) -> str:
        return re.sub(
            r"[\\~^<>|&%$#_{}\[*]",
            lambda m: _LATEX.get(m[0]) or ("{" + m[0] + "}" if m[0] in "[*" else "\\" + m[0]),
            text,
        )

    header, *rows = (" & ".join(map(escaped, row)) + " \\\\\n" for row in _texts(frame))
    columns = "l" * len(_texts(frame)[0])
    return f"\\begin{{tabular}}{{{columns}}}\n\\hline\n{header}\\hline\n{''.join(rows)}\\hline\n\\end{{tabular}}\n"


def file_names(findings: Verdict) -> dict[str, str]:
    """A distinct, harmless file name for each candidate."""
    names: dict[str, str] = {}
    for number, candidate in enumerate(findings.candidates, 1):
        name = safe_name(candidate.name)
        names[candidate.name] = f"{name}-{number}" if name.casefold() in map(str.casefold, names.values()) else name
    return names


def write_tables(findings: Verdict, tables: Mapping[str, pd.DataFrame]) -> list[str]:
    """Returns the files written, relative to the folder."""
    folder, written = RunFolder(findings.folder), []
    for name, frame in tables.items():
        write_csv(folder.inside(f"tables/{name}.csv"), list(frame.columns), cells(frame))
        written.append(f"tables/{name}.csv")
        for suffix, render in (("md", markdown), ("tex", latex)) if name in FOR_PAPERS and len(frame) else ():
            write_text(folder.inside(f"tables/{name}.{suffix}"), render(frame))
            written.append(f"tables/{name}.{suffix}")
    names = file_names(findings)
    for candidate in findings.candidates:
        if candidate.plan:
            written.append(f"plans/{names[candidate.name]}.csv")
            write_plan(folder.inside(written[-1]), candidate.plan)
    return written
