"""The one way to find a table's columns: a flag, the usual headings, headings like them, and then content."""

import re
from collections.abc import Mapping, Sequence
from typing import Self

from pydantic import Field, SkipValidation

from siaga.files.grids import HeaderScore
from siaga.files.roles import Columns, Role, heading, words
from siaga.files.rows import Grid
from siaga.models.city.switches import FileHints
from siaga.models.errors import InputError, Place, listed, unknown, warn


class Answers(FileHints):
    """The hints, and what flags say of one table. A city's own tables have no such flags."""

    columns: dict[str, str] = Field(default_factory=dict)  # headings by role; an empty one means no column
    crs: str | None = None
    table: str = ""  # as flags call it
    flags: dict[str, str] = Field(default_factory=dict)  # for roles that have a flag of their own
    notes: SkipValidation[list[str]]  # shared with the caller

    def flag(self, role: str) -> str:
        return self.flags.get(role) or f"--column {self.table}{'.' * bool(self.table)}{role}=HEADING"


def _role(given: Role | Sequence[str]) -> Role:
    return given if isinstance(given, Role) else Role(given)


def _spellings(name: str, role: Role) -> list[str]:
    return [heading(text) for text in (*[name] * role.own_name, *role.usual)]


def header_score(columns: Columns, hints: FileHints) -> HeaderScore:
    wanted = {spelling for name, role in columns.items() for spelling in _spellings(name, _role(role))}
    wanted |= {heading(text) for text in hints.columns.values() if text} if isinstance(hints, Answers) else set()

    def score(cells: list[str]) -> float:
        texts = list(filter(None, cells))
        wordy = not any(text[0] in "0123456789-+(" for text in texts)
        known = {key for key in map(heading, texts) if key in wanted and (wordy or len(key) > 1)}  # x is also a tick
        return len(known) + wordy * min(len(texts) - 1, 3) / 4

    return score


class Header:
    """`places` has the position of each role's column. Looser matches are only tried by `seek` and `require`."""

    def __init__(self, grid: Grid, columns: Columns, hints: FileHints) -> None:
        self.grid, self.name, self.hints = grid, grid.name, hints
        self.answers = hints if isinstance(hints, Answers) else None
        self.header_row, self.header = grid.head[0]
        self.roles = {name: _role(role) for name, role in columns.items()}
        self.named = self.answers.columns if self.answers else {}
        self.faults: list[str] = []
        self.places: dict[str, int] = {}
        self._keys = [heading(cell) for cell in self.header]
        for role, text in self.named.items():
            if role not in self.roles:
                raise Place(flag="--column").error(f"for {self.name}, {unknown('role', role, self.roles)}")
            if text:
                self.places[role] = self.position(text, self.remedy(role).removeprefix("Name it with "))
        for name, wanted in self.roles.items():
            spelling = next((key for key in _spellings(name, wanted) if key in self._keys), None)
            if name not in self.named and spelling and self._keys.index(spelling) not in self.places.values():
                self.places[name] = self._keys.index(spelling)
                if self._keys.count(spelling) > 1:
                    self.faults.append(self.top.fault(f"two columns are named {name}. Keep one."))

    def __contains__(self, role: str) -> bool:
        return role in self.places

    @property
    def top(self) -> Place:
        return Place(self.name, self.header_row or None)

    def title(self, role: str) -> str:
        return self.header[self.places[role]] or role

    def position(self, text: str, flag: str) -> int:
        """Of the column with a heading that the user gave."""
        if heading(text) not in self._keys:
            raise self.top.error(f"for {flag}, {unknown('column', text, filter(None, self.header))}")
        return self.header.index(text) if text in self.header else self._keys.index(heading(text))

    def sample(self, column: str | int) -> list[str]:
        place = self.places[column] if isinstance(column, str) else column
        return [cells[place] if place < len(cells) else "" for _, cells in self.grid.head[1:]]

    def unclaimed(self) -> list[int]:
        return sorted(set(range(len(self.header))) - set(self.places.values()))

    def remedy(self, role: str) -> str:
        return f"Name it with {self.answers.flag(role)}" if self.answers else "Add it, or rename one"

    def seek(self, name: str, needed: bool = True, by_content: bool = True) -> bool:
        """Whether the role has a column. Two as good are a question, or if the role is not `needed`, a warning."""
        if name in self or name in self.named:
            return name in self
        found = self._candidates(self.roles[name], by_content)
        if len(found) > 1:
            question = f"is '{name}' in column {' or '.join(self.header[at] or f'{at + 1}' for at in found[:8])}?"
            if needed:
                raise self.top.error(f"{question} {self.remedy(name)}.")
            warn(self.top.fault(f"{question} None is used. {self.remedy(name)}."))
        elif found:
            self.places[name] = found[0]
            if not self.answers:
                warn(self.top.fault(f"column {self.title(name)} is taken for '{name}'. If it is not, add that one."))
        return name in self

    def _candidates(self, role: Role, by_content: bool) -> list[int]:
        free = {place: words(self.header[place]) for place in self.unclaimed()}
        for pattern in role.like:
            if found := [at for at, text in free.items() if re.search(pattern, text) and role.fits(self.sample(at))]:
                break
        else:
            found = [at for at in free if by_content and role.shows and role.shows(self.sample(at))]
        copies = (
            len(found) > 1 and any(first := self.sample(found[0])) and all(self.sample(at) == first for at in found)
        )
        return found[:1] if copies else found

    def require(self, *roles: str, flags: Mapping[str, str] | None = None) -> Self:
        if missing := [role for role in roles if not (self.seek(role) if role in self.roles else role in self)]:
            found = f"Found: {listed(filter(None, self.header), 25)}"
            remedies = {role: f"Name it with {flag}" for role, flag in (flags or {}).items()}
            raise InputError(
                *(self.top.fault(f"no column '{r}'. {found}. {remedies.get(r) or self.remedy(r)}.") for r in missing)
            )
        return self

    def announce(self) -> None:
        """Say what was chosen."""
        if self.grid.units:
            number, cells = self.grid.units
            warn(f"{self.name}, row {number}: taken for units ({listed(filter(None, cells))}), and left out unread.")
        chosen = [f"{role} = {self.title(role)}" for role in self.roles if role in self]
        if self.answers and chosen:
            self.answers.notes.append(f"Columns of {self.name}: {', '.join(chosen)} (--column).")
