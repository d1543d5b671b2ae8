"""Every file and sheet of a log as one run of rows, and the account of those that are left out."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial

import numpy as np

from siaga.building.log.options import LogOptions
from siaga.building.log.roles import ROLES, choose_columns, warn_of_unused_stamps
from siaga.files.columns import Answers, header_score
from siaga.files.grids import Most, read_grids
from siaga.files.positions import find_position
from siaga.files.rows import Grid, Packed, distinct, joined, unpack
from siaga.files.tables import Table
from siaga.models import limits
from siaga.models.arrays import Bools, Ints
from siaga.models.errors import InputError, Place, listed, unknown, warn

Progress = Callable[[str, int, int, str], None]
"""Told the stage, how much is done, of how much, and what is in hand."""

MOST = Most(bytes=700_000_000, cells=200_000_000, lines=limits.CALLS)  # only the columns with a role are kept


class Parts:
    def __init__(self, options: LogOptions, answers: Answers, zones: Collection[str], progress: Progress) -> None:
        self.tables: list[Table] = []
        self.starts = [0]
        rules = [*_rules(options.filter, "--filter"), *_rules(options.vehicle_filter, "--vehicle-filter")]
        for path in options.calls:
            progress("Reading", 0, 100, str(path))
            for table in _logs_in(
                read_grids(path, str(path), header_score(ROLES, answers), answers.encoding, MOST), answers, zones
            ):
                table.places |= {f"={column}": table.position(column, flag) for flag, column, _, _ in rules}
                warn_of_unused_stamps(table)
                table.progress = partial(_tell, progress, table.name)
                table.check()
                self.tables.append(table)
                self.starts.append(self.starts[-1] + len(table))
                limits.within(Place(table.name, key="rows"), len(self), MOST.lines, "Give fewer years of calls.")
        self.name = listed(map(str, options.calls), 3)
        if len(self.tables) > 1:
            answers.notes.append(f"The log is {'; '.join(f'{t.name} ({len(t):,} rows)' for t in self.tables)}.")

    def __len__(self) -> int:
        return self.starts[-1]

    def __contains__(self, role: str) -> bool:
        return any(role in table for table in self.tables)

    def title(self, role: str) -> str:
        return next(table.title(role) for table in self.tables if role in table)

    def packed(self, role: str) -> Packed:
        return joined([table.packed(role) for table in self.tables])

    def having(self, role: str) -> Bools:
        """The rows of the parts that have this column."""
        return np.repeat([role in table for table in self.tables], np.diff(self.starts))

    def cite(self, role: str | None, row: int) -> tuple[Place, str]:
        part = int(np.searchsorted(self.starts, row, side="right")) - 1
        table, row = self.tables[part], row - self.starts[part]
        text = unpack(table.packed(role or "")[row : row + 1])[0]
        return table.place(row, role if role and role in table else None), text

    def matching(self, rules: Sequence[str], flag: str) -> Bools:
        keep = np.ones(len(self), bool)
        for _, column, wanted, values in _rules(rules, flag):
            texts, codes = distinct(self.packed(f"={column}"))
            matches = np.array([text.casefold() in values for text in texts], dtype=bool)
            if wanted and not matches.any():
                known = sorted({text.casefold() for text in texts})
                raise Place(flag=flag).error(f"in column {column}, {unknown('value', min(values), known)}")
            keep &= matches[codes] == wanted
        return keep


def _tell(progress: Progress, name: str, done: float) -> None:
    progress("Reading", round(100 * done), 100, name)


def _rules(rules: Sequence[str], flag: str) -> Iterator[tuple[str, str, bool, set[str]]]:
    """The flag, the column, whether to keep what matches, and the values."""
    for rule in rules:
        if not (match := re.fullmatch(r"(.+?)(!?)=(.*)", rule)):
            raise Place(flag=f"{flag} {rule}").error("not COLUMN=VALUE. Write it as in 'Unit Type=MEDIC|PRIVATE'.")
        yield flag, match[1].strip(), not match[2], {value.strip().casefold() for value in match[3].split("|")}


def _logs_in(grids: list[Grid], answers: Answers, zones: Collection[str]) -> list[Table]:
    """A sheet of notes or of totals has no times and places, and is passed over with a word."""
    tables, refusals = [], {}
    score = header_score(ROLES, answers)
    for grid in grids:
        try:
            tables.append(_log(grid, answers, zones))
        except InputError as error:
            refusals[grid.name] = score(grid.head[0][1]), len(grid.head), error
    if not tables:
        raise max(refusals.values(), key=lambda refusal: refusal[:2])[2]
    for name, (_, rows, refusal) in refusals.items():
        (warn if rows > 10 else answers.notes.append)(f"{name} is not read as calls: {refusal.faults[0].problem}")
    return tables


def _log(grid: Grid, answers: Answers, zones: Collection[str]) -> Table:
    table = Table(grid, ROLES, answers, lean=True)
    if len(grid.head) == 1:
        raise Place(grid.name).error("no rows under the header. Give a row for each call.")
    choose_columns(table, zones)
    if "time" not in table and "date" in table:
        raise table.top.error(
            f"column {table.title('date')} has no times of day. Name them with --column time=HEADING."
        )
    table.require("time")
    if not (zones and "zone" in table):
        find_position(table)
    return table


class Ledger:
    """Why each row is not a call of its own."""

    def __init__(self, parts: Parts) -> None:
        self.name, self.starts = parts.name, parts.starts
        self._sources = [(table.name, table.row_numbers) for table in parts.tables]
        self._reasons: list[str] = []
        self._reason = np.full(len(parts), -1, dtype=np.int8)

    @property
    def standing(self) -> Bools:
        return self._reason < 0

    @property
    def counts(self) -> dict[str, int]:
        return {reason: int((self._reason == code).sum()) for code, reason in enumerate(self._reasons)}

    def drop(self, reason: str, which: Bools | Ints) -> Ints:
        """Returns the rows that this drops."""
        rows = np.flatnonzero(which) if which.dtype == bool else which.astype(np.int64)
        if len(rows := rows[self._reason[rows] < 0]):
            self._reasons += [reason] * (reason not in self._reasons)
            self._reason[rows] = self._reasons.index(reason)
        return rows

    def require_calls(self) -> None:
        if not self.standing.any():
            reasons = listed(f"{count:,} {why}" for why, count in self.counts.items()) or "it has no rows"
            raise Place(self.name).error(f"no calls are left ({reasons}). Check --filter, --column and --priority.")

    def where(self, rows: Ints) -> str:
        """Such as 'calls.csv, row 19, 25 and 3 more'."""
        rows = np.sort(rows)
        part = int(np.searchsorted(self.starts, rows[0], side="right")) - 1
        name, numbers = self._sources[part]
        shown = numbers[rows[rows < self.starts[part + 1]][:5] - self.starts[part]]
        return f"{name}, row {listed(shown)}" + f" and {len(rows) - len(shown):,} more" * (len(rows) > len(shown))

    def left_out(self) -> Iterator[tuple[str, str, Ints]]:
        """A file, a reason, and the numbers of its rows."""
        for (name, numbers), start in zip(self._sources, self.starts, strict=False):
            for code, reason in enumerate(self._reasons):
                yield name, reason, numbers[self._reason[start : start + len(numbers)] == code]
