"""Holding HiGHS to a time limit.

It reads its clock only between steps, and on a large model one step can take many seconds. So it runs in a thread. If
it overstays, its best solution so far is taken, and it is left to stop when the step ends.
"""

import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import highspy

from siaga.optimise.run import Run

PATIENCE_SECONDS = 1.0


class Incumbent(NamedTuple):
    columns: list[float]
    objective: float


class OverstayedError(Exception):
    """HiGHS is still running, so its instance must not be used again."""


class Watchdog:
    def __init__(self, highs: Any, run: Run) -> None:
        self._highs, self._run = highs, run
        self.best: Incumbent | None = None
        self.on_improvement: Callable[[float], None] | None = None
        highs.cbMipImprovingSolution.subscribe(self._improved)
        highs.run = self._watch  # what Pyomo calls

    def _improved(self, event: Any) -> None:
        found = event.data_out
        self.best = Incumbent(found.mip_solution.tolist(), found.objective_function_value)
        if tell := self.on_improvement:
            tell(found.objective_function_value)

    def _solve(self) -> None:
        try:
            highspy.Highs.run(self._highs)
        finally:
            highspy.Highs.resetThreadScheduler(False)  # as highspy does, against a deadlock on Windows

    def _watch(self) -> None:
        self.best, thread = None, threading.Thread(target=self._solve)
        thread.start()
        try:
            while thread.is_alive() and self._run.remaining:  # in short waits, so that Ctrl-C is seen
                thread.join(0.05)
            thread.join(PATIENCE_SECONDS)
        finally:
            if overstayed := thread.is_alive():
                self.on_improvement = None
                self._highs.cancelSolve()
        if overstayed:
            raise OverstayedError
