"""Holding HiGHS and SCIP to a time limit.

They read their clocks only between steps, and on a large model one step can take many seconds. So a solver runs in a
thread. If it overstays, its best solution so far is taken, and it is left to stop when the step ends.
"""

import threading
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from siaga.optimise.milp import stragglers
from siaga.optimise.run import Run

PATIENCE_SECONDS = 1.0


class Ending(NamedTuple):
    condition: Any  # Pyomo's TerminationCondition
    objective: float | None  # of the solution that is now in the model
    bound: float | None


class OverstayedError(Exception):
    """The solver is still running, so its instance must not be used again."""


class Watchdog:
    def __init__(self, run: Run) -> None:
        self._run = run
        self._best: tuple[list[float], float] | None = None
        self.on_improvement: Callable[[float], None] | None = None

    def improved(self, columns: list[float], objective: float) -> None:
        self._best = columns, objective
        if tell := self.on_improvement:
            tell(objective)

    def load_best(self, variables: Sequence[Any]) -> float | None:
        """Into Pyomo's variables, given in the order of the columns. Returns its objective."""
        if (best := self._best) is None:
            return None
        for variable, value in zip(variables, best[0], strict=True):
            variable.set_value(value, skip_validation=True)
        return best[1]

    def watch(self, solve: Callable[[], object], cancel: Callable[[], None]) -> None:
        """`solve` must release the GIL."""
        raised: list[Exception] = []

        def attempt() -> None:
            try:
                solve()
            except Exception as error:  # left in the thread, it would pass for a lack of time
                raised.append(error)

        self._best, self._run.cancel, thread = None, cancel, threading.Thread(target=attempt, daemon=True)
        thread.start()
        try:
            while thread.is_alive() and self._run.remaining:  # in short waits, so that Ctrl-C is seen
                thread.join(0.05)
            if self._run.interrupted:  # perhaps before the solver was there to be told
                cancel()
            thread.join(PATIENCE_SECONDS)
        finally:
            self._run.cancel = None
            if overstayed := thread.is_alive():
                self.on_improvement = None
                stragglers.give_up_on(thread)
                cancel()
        if overstayed:
            raise OverstayedError
        if raised:
            raise raised[0]
