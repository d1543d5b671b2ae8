"""The one MILP back end: every outcome of HiGHS or SCIP as a plain result."""

import math
import time
from dataclasses import dataclass
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, Literal

import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.contrib.solver.common.results import TerminationCondition
from pyomo.repn import generate_standard_repn

from siaga.models.errors import ConvergenceError, InfeasibleError, Place
from siaga.models.formulations.placement import Model
from siaga.optimise.milp.highs import Highs
from siaga.optimise.milp.watchdog import Ending, OverstayedError
from siaga.optimise.run import OutOfTimeError, Run

if TYPE_CHECKING:
    from siaga.optimise.milp.scip import Scip

_BREAKDOWNS = (TerminationCondition.error, TerminationCondition.unbounded)
_INFEASIBLE = (TerminationCondition.provenInfeasible, TerminationCondition.infeasibleOrUnbounded)
_RULES_CLASH = "No plan keeps the fleet or budget, the station rules and the limits together. Relax one of them."


@dataclass(frozen=True)
class Outcome:
    status: Literal["optimal", "feasible", "infeasible", "no_solution"]
    objective: float = math.nan
    bound: float | None = None
    broke_down: bool = False  # there is no solution, and more time would not give one

    @property
    def found(self) -> bool:
        return self.status in ("optimal", "feasible")

    def required(self, if_infeasible: str = _RULES_CLASH) -> "Outcome":
        if self.status == "infeasible":
            raise InfeasibleError(if_infeasible)
        if self.broke_down:
            raise ConvergenceError("The MILP solver broke down on this model. Try the other --backend.")
        if not self.found:
            raise OutOfTimeError
        return self


class Milp:
    """A model and its solver. Solve it again after changing parameters or adding rows: HiGHS keeps it loaded."""

    def __init__(self, model: Model, run: Run, built_in: float = 0.0) -> None:
        self.model, self._run = model, run
        if run.backend == "scip" and not find_spec("pyscipopt"):
            raise Place(flag="--backend scip").error(
                'SCIP is not installed. Install siaga with its extra, as in `pip install ".[scip]"`.'
            )
        self._scale = 1.0
        self._scaled = self._parameters_only = False
        self._highs: Highs | None = None
        self._count("build_seconds", built_in)

    def _count(self, key: str, amount: float) -> None:
        self._run.milp[key] = self._run.milp.get(key, 0) + amount

    def publish(self) -> "Milp":
        """Mark this as the solver's main model: the one whose size is reported, and that --write-model writes."""
        variables = list(self.model.component_data_objects(pyo.Var))
        self._run.milp |= {
            "backend": self._run.backend,
            "variables": len(variables),
            "integer_variables": sum(variable.is_integer() for variable in variables),
            "constraints": self.model.nconstraints(),
        }
        if self._run.model_writer:
            self._run.model_writer(self.model)
        return self

    def _rescale(self) -> None:
        objective = next(self.model.component_data_objects(pyo.Objective, active=True))
        sizes = [abs(size) for size in generate_standard_repn(objective.expr, quadratic=False).linear_coefs]
        if not all(map(math.isfinite, sizes)):
            raise ArithmeticError(f"The objective of {self.model.name} holds NaN or infinity.")
        # The solvers' tolerances are absolute: they drop coefficients near 1e-9, and misread those near 1e16.
        if (largest := max(sizes, default=0)) and not 1 <= largest <= 1e5:
            self._scale = 100 / largest
            objective.expr = self._scale * objective.expr
        self._scaled = True

    def _load(self) -> "Highs | Scip":
        if not self._scaled:
            self._rescale()
        if self._run.backend == "scip":
            from siaga.optimise.milp.scip import Scip  # an extra

            return Scip(self.model, self._run)
        self._highs = self._highs or Highs(self.model, self._run, self._parameters_only)
        return self._highs

    def parameters_only(self) -> "Milp":
        """Promise that only parameters change between solves, which spares a scan of the whole model."""
        self._parameters_only = True
        return self

    def solve(self, gap: float = 0.0, nodes: int | None = None, trace: bool = False, quick: bool = False) -> Outcome:
        """Loads any solution into the model. Integer variables that have values are a warm start.

        `nodes` is a limit that, unlike time, gives the same answer on any machine. `quick` leaves out the
        solver's own heuristics and restarts. They cost more than they save on an easy model that is solved many
        times, and on one whose start is as a rule the optimum.
        """
        run, started = self._run, time.perf_counter()
        if run.expired:
            return Outcome("no_solution")
        try:
            solver = self._load()
        except InfeasibleConstraintException:
            return Outcome("infeasible")
        except OutOfTimeError:
            return Outcome("no_solution")
        finally:
            self._count("build_seconds", time.perf_counter() - started)
        if run.expired:
            return Outcome("no_solution")
        solver.watchdog.on_improvement = (lambda value: run.report(value / self._scale)) if trace else None
        started = time.perf_counter()
        try:
            return self._outcome(solver.solve(gap, nodes, quick))
        except InfeasibleConstraintException:
            return Outcome("infeasible")
        except OverstayedError:
            self._highs = None  # it is still running
            # No bound: the last one seen may be that of the smaller MILP with which a warm start is completed.
            best = solver.watchdog.load_best(solver.variables)
            return self._outcome(Ending(TerminationCondition.maxTimeLimit, best, None))
        finally:
            self._count("solve_seconds", time.perf_counter() - started)
            self._count("models_solved", 1)

    def _outcome(self, ending: Ending) -> Outcome:
        ended, objective, bound = ending
        if ended == TerminationCondition.maxTimeLimit or self._run.interrupted:
            self._run.cut_short()
        if ended in _INFEASIBLE:
            return Outcome("infeasible")
        if objective is None:
            return Outcome("no_solution", broke_down=ended in _BREAKDOWNS)
        return Outcome(
            "optimal" if ended == TerminationCondition.convergenceCriteriaSatisfied else "feasible",
            objective / self._scale,
            bound / self._scale if bound is not None and abs(bound) < 1e19 else None,
        )


def build(run: Run, formulation: Any, *arguments: Any) -> Milp:
    """Build a model on the solver's clock."""
    if run.expired:
        raise OutOfTimeError
    started = time.perf_counter()
    model = formulation(*arguments)
    return Milp(model, run, time.perf_counter() - started)
