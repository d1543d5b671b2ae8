"""What goes wrong, as the user is told it."""

import difflib
import warnings
from collections.abc import Iterable
from typing import NamedTuple

SHOWN_FAULTS = 40


class Place(NamedTuple):
    """Where a fault is. What is not known stays empty."""

    file: str = ""
    row: int | None = None
    key: str = ""  # a column, or a key of a table
    flag: str = ""
    about: str = ""  # what the row names, such as "station S07"

    def __str__(self) -> str:
        row = "" if self.row is None else f"row {self.row}" + f" ({self.about})" * bool(self.about)
        return ", ".join(filter(None, (self.file or self.flag, row, self.key)))

    def fault(self, problem: str) -> "Fault":
        found = Fault(f"{self}: {problem}" if str(self) else problem)
        found.place, found.problem = self, problem
        return found

    def error(self, problem: str) -> "InputError":
        return InputError(self.fault(problem))


class Fault(str):
    """A line for the user, which keeps its parts as data. `Place.fault` makes one."""

    place: Place
    problem: str


class InputError(ValueError):
    """Input that cannot be used. `faults` has one line for each: where, what, and what to do."""

    def __init__(self, *faults: str) -> None:
        super().__init__(*faults)
        self.faults = tuple(fault if isinstance(fault, Fault) else Place().fault(fault) for fault in faults)

    def in_file(self, file: str) -> "InputError":
        """The faults that are in no other file, put down to this one."""
        return InputError(*(f if f.place.file else f.place._replace(file=file).fault(f.problem) for f in self.faults))

    def __str__(self) -> str:
        hidden = len(self.faults) - SHOWN_FAULTS
        return "\n".join([*self.faults[:SHOWN_FAULTS], *([f"... and {hidden} more."] if hidden > 0 else [])])


class InfeasibleError(Exception):
    """No plan can keep the rules. The message names the rule and the nearest value that works."""


class ConvergenceError(ArithmeticError):
    """A fixed point did not settle, so there is no value to report."""


class SiagaWarning(UserWarning):
    """Something legal but suspect."""


def warn(message: str) -> None:
    warnings.warn(message, SiagaWarning, stacklevel=3)


def listed(names: Iterable[object], most: int = 8) -> str:
    shown = [str(name) for name in names]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most} more" if len(shown) > most else "")


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """The sentence for a name that is not among `known`."""
    known = list(known)
    if not known:
        return f"no {kind} '{name}'. None is defined."
    close = difflib.get_close_matches(name, known[:2000], n=1)
    return f"no {kind} '{name}'. " + (f"Did you mean '{close[0]}'? " if close else "") + f"Use: {listed(known, 14)}."
