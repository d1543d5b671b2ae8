"""Tables and progress for people."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich.console import Console
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    from siaga.models.city.city import City
    from siaga.simulate.estimates import Estimate

SHARES = ("survival", "within_target", "abandoned", "utilisation", "waited", "worst_district")


def console() -> Console:
    """Users' names are printed as typed, never as markup."""
    return Console(markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 250)


def say(*lines: str) -> None:
    for line in lines:
        console().print(line, soft_wrap=True)


def table(header: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1) -> None:
    """Columns that are empty throughout are left out."""
    cells = [["" if cell is None else str(cell) for cell in row] for row in rows]
    used = [place for place in range(len(header)) if any(row[place] for row in cells)]
    shown = Table(box=None, pad_edge=False, padding=(0, 1), header_style="bold")
    for place in used:
        shown.add_column(Text(header[place]), justify="left" if place < text_columns else "right", overflow="fold")
    for row in cells:
        shown.add_row(*(Text(row[place]) for place in used))
    if used:
        console().print(shown)


def heading(city: "City") -> None:
    scenario = f", scenario {city.scenario}" if city.scenario else ""
    say(
        f"{city.name}{scenario}: {len(city.zones)} zones, {len(city.stations)} stations, "
        f"{city.calls_per_day:,.1f} calls a day."
    )
    if city.settings.made_up:
        say(f"Made-up data. {city.settings.about}".strip())


def number(value: float | None, scale: float = 1, digits: int = 1, sign: str = "") -> str:
    return "" if value is None or value != value else f"{value * scale:{sign}z,.{digits}f}"


def plus_minus(found: "Estimate | None", scale: float = 1, digits: int = 1, sign: str = "") -> str:
    if found is None:
        return ""
    return number(found.mean, scale, digits, sign) + (
        "" if found.high is None else f" ± {number(found.half_width, scale, digits)}"
    )


@contextmanager
def progress() -> Iterator[Callable[[str, int, int, str], None] | None]:
    """Bars on standard error, if that is a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskID, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description:<10}"), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    in_hand = TextColumn("{task.fields[title]}", markup=False)
    # Pyomo redirects standard error while it solves, so the bars draw on a copy of it.
    with (
        os.fdopen(os.dup(sys.stderr.fileno()), "w", encoding=sys.stderr.encoding, errors="replace") as screen,
        Progress(
            *columns,
            in_hand,
            console=Console(file=screen),
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        ) as bars,
    ):
        stages: dict[str, TaskID] = {}

        def update(stage: str, done: int, total: int, title: str) -> None:
            if stage not in stages:
                stages[stage] = bars.add_task(stage, title="")
            bars.update(stages[stage], completed=done, total=total, title=title)

        yield update
