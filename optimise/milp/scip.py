"""A linear Pyomo model in SCIP.

Pyomo's own link cannot keep a time limit. It adds up a row in quadratic time, starts the clock only after that, and
holds the GIL while SCIP runs.
"""

from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo
import pyscipopt
from pyomo.contrib.solver.common.results import TerminationCondition
from pyomo.repn import generate_standard_repn

from siaga.models.formulations.placement import Model
from siaga.optimise.milp.watchdog import Ending, Watchdog
from siaga.optimise.run import OutOfTimeError, Run

_ENDINGS = {
    "optimal": TerminationCondition.convergenceCriteriaSatisfied,
    "gaplimit": TerminationCondition.convergenceCriteriaSatisfied,
    "infeasible": TerminationCondition.provenInfeasible,
    "inforunbd": TerminationCondition.infeasibleOrUnbounded,
    "nodelimit": TerminationCondition.iterationLimit,
    "timelimit": TerminationCondition.maxTimeLimit,
    "userinterrupt": TerminationCondition.interrupted,
}


class Scip:
    """Good for one solve. Making it raises `OutOfTimeError` if the run's time passes first."""

    def __init__(self, model: Model, run: Run) -> None:
        self._run, self._scip, self.watchdog = run, pyscipopt.Model(), Watchdog(run)
        self._scip.hideOutput()
        self._columns: dict[int, Any] = {}
        self.variables: list[Any] = []  # Pyomo's, in the order of the columns
        for row in model.component_data_objects(pyo.Constraint, active=True):
            low, body, high = row.to_bounded_expression(evaluate_bounds=True)
            if (low, high) != (None, None):
                self._scip.addCons(pyscipopt.ExprCons(self._linear(body), low, high))
        objective = next(model.component_data_objects(pyo.Objective, active=True))
        self._scip.setObjective(self._linear(objective.expr), "minimize" if objective.is_minimizing() else "maximize")

    def _linear(self, expression: Any) -> Any:
        parts = generate_standard_repn(expression, quadratic=False)
        if not parts.is_linear():
            raise ArithmeticError("A MILP has a term that is not linear.")
        return pyscipopt.quicksum(self._terms(parts)) + float(parts.constant)

    def _terms(self, parts: Any) -> Iterator[Any]:
        for place, (size, variable) in enumerate(zip(parts.linear_coefs, parts.linear_vars, strict=True)):
            if place % 1000 == 0 and self._run.expired:
                raise OutOfTimeError
            if id(variable) not in self._columns:
                kind = "B" if variable.is_binary() else "I" if variable.is_integer() else "C"
                self._columns[id(variable)] = self._scip.addVar(vtype=kind, lb=variable.lb, ub=variable.ub)
                self.variables.append(variable)
            yield float(size) * self._columns[id(variable)]

    def _start(self) -> None:
        if known := [variable for variable in self.variables if variable.is_integer() and variable.value is not None]:
            start = self._scip.createPartialSol()
            for variable in known:
                start[self._columns[id(variable)]] = variable.value
            self._scip.addSol(start)

    def solve(self, gap: float, nodes: int | None, quick: bool) -> Ending:
        """`quick` changes nothing here."""
        scip, watchdog, columns = self._scip, self.watchdog, list(self._columns.values())

        def tell(*_: Any) -> None:
            best = scip.getBestSol()
            watchdog.improved([scip.getSolVal(best, column) for column in columns], scip.getSolObjVal(best))

        scip.setParams(
            {
                "limits/time": min(max(self._run.remaining, 1e-3), scip.infinity()),
                "limits/gap": gap,
                "limits/nodes": nodes or -1,
                "randomization/randomseedshift": self._run.seed % 2**31,
                "heuristics/completesol/maxunknownrate": 1.0,  # else a start is dropped if most columns are not in it
                "misc/catchctrlc": False,  # the run's own handler cancels it
            }
        )
        self._start()
        scip.attachEventHandlerCallback(tell, [pyscipopt.SCIP_EVENTTYPE.BESTSOLFOUND])
        watchdog.watch(scip.optimizeNogil, scip.interruptSolve)
        if scip.getNSols():  # not every solution comes with an event
            watchdog.on_improvement = None
            tell()
        ended = _ENDINGS.get(scip.getStatus(), TerminationCondition.error)
        return Ending(ended, watchdog.load_best(self.variables), scip.getDualbound())
