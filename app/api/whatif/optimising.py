"""A solver's run on a draft: the same fleet, with pinned stations kept and closed ones left empty."""

from dataclasses import replace

import numpy as np

from siaga.api.whatif.edits import Desk
from siaga.models.planning.rules import Rules
from siaga.models.schema import Count, Schema, Seconds
from siaga.optimise.execution import default_time_limit, options_for, run_solver
from siaga.optimise.posing import pose
from siaga.optimise.protocol import Solution
from siaga.optimise.registry import find_solver
from siaga.optimise.run import Run

USUAL_SOLVER = "simopt"


class Effort(Schema):
    solver: str = USUAL_SOLVER
    seconds: Seconds | None = None
    max_moves: Count | None = None


class Optimiser:
    """One thread calls `solve`; others may watch `run`, or `stop` it."""

    def __init__(self, desk: Desk, effort: Effort, jobs: int) -> None:
        city, draft = desk.city, desk.draft
        self.solver, plan = find_solver(effort.solver), draft.plan(city)
        held, rules = np.isin(city.stations.ids, (*draft.pinned, *draft.closed)), city.rules
        counts = plan.shifts[0]
        rules = replace(
            rules,
            capacity=np.where(held, counts.sum(axis=0), rules.capacity),
            least=np.where(held, counts, rules.least),
            most=np.where(held, counts, rules.most),
            fixed=rules.fixed & ~held,
        )
        asked = Rules(fleet=plan.fleet, max_moves=effort.max_moves)
        self._problem = pose(asked, replace(city, rules=rules), plan)
        self.seconds = effort.seconds or default_time_limit(city)
        self.run = Run(self.seconds, jobs=jobs)

    def solve(self) -> Solution:
        return run_solver(self.solver, self._problem, options_for(self.solver, {}), self.run)

    def progress(self) -> tuple[str, float]:
        """In words, and as the share of the time limit that is spent."""
        found = len({value for _, value in self.run.trace})
        words = f"{found} better plans found" if found > 1 else "Searching"
        return words, min(self.run.seconds / self.seconds, 1)

    def stop(self) -> None:
        """As Ctrl-C does: the best plan so far is kept."""
        self.run.interrupted = True
        if cancel := self.run.cancel:
            cancel()
