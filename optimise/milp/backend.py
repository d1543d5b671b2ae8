"""The one MILP back end: every outcome of HiGHS or SCIP as a plain result."""

import math
import time
from dataclasses import dataclass
from typing import Any, Literal

import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
from pyomo.repn import generate_standard_repn

from siaga.models.errors import InfeasibleError, Place
from siaga.models.formulations.placement import Model
from siaga.optimise.milp.watchdog import OverstayedError, Watchdog
from siaga.optimise.run import OutOfTimeError, Run

BACKENDS = {"highs": "highs", "scip": "scip_direct"}
_INFEASIBLE = (TerminationCondition.provenInfeasible, TerminationCondition.infeasibleOrUnbounded)
_RULES_CLASH = "No plan keeps the fleet or budget, the station rules and the limits together. Relax one of them."


@dataclass(frozen=True)
class Outcome:
    status: Literal["optimal", "feasible", "infeasible", "no_solution"]
    objective: float = math.nan
    bound: float | None = None

    @property
    def found(self) -> bool:
        return self.status in ("optimal", "feasible")

    def required(self, if_infeasible: str = _RULES_CLASH) -> "Outcome":
        if self.status == "infeasible":
            raise InfeasibleError(if_infeasible)
        if not self.found:
            raise OutOfTimeError
        return self


class Milp:
    """A model and its solver. Solve it again after changing parameters or adding rows: HiGHS keeps it loaded."""

    def __init__(self, model: Model, run: Run, built_in: float = 0.0) -> None:
        self.model, self._run = model, run
        self._solver = SolverFactory(BACKENDS[run.backend])
        if not self._solver.available():
            raise Place(flag="--backend scip").error(
                "SCIP is not installed. Install siaga with its extra, as in `pip install '.[scip]'`."
            )
        self._scale = 1.0
        self._loaded = False
        self._watchdog: Watchdog | None = None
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

    def _load(self) -> None:
        objective = next(self.model.component_data_objects(pyo.Objective, active=True))
        sizes = [abs(size) for size in generate_standard_repn(objective.expr, quadratic=False).linear_coefs]
        if not all(map(math.isfinite, sizes)):
            raise ArithmeticError(f"The objective of {self.model.name} holds NaN or infinity.")
        # The solvers' tolerances are absolute: they drop coefficients near 1e-9, and misread those near 1e16.
        if (largest := max(sizes, default=0)) and not 1 <= largest <= 1e5:
            self._scale = 100 / largest
            objective.expr = self._scale * objective.expr
        if self._run.backend == "highs":
            self._solver.set_instance(self.model)
            self._watchdog = Watchdog(self._solver._solver_model, self._run)
        self._loaded = True

    def parameters_only(self) -> "Milp":
        """Promise that only parameters change between solves, which spares a scan of the whole model."""
        updates = self._solver.config.auto_updates
        for name in updates:
            updates[name] = name == "update_parameters"
        return self

    def solve(self, gap: float = 0.0, nodes: int | None = None, trace: bool = False, quick: bool = False) -> Outcome:
        """Loads any solution into the model. Integer variables that have values are a warm start.

        `nodes` is a limit that, unlike time, gives the same answer on any machine. `quick` is for easy models
        solved many times, where the solver's own heuristics and restarts cost more than they save.
        """
        run, started = self._run, time.perf_counter()
        if run.expired:
            return Outcome("no_solution")
        try:
            if not self._loaded:
                self._load()
        except InfeasibleConstraintException:
            return Outcome("infeasible")
        self._count("build_seconds", time.perf_counter() - started)
        if run.expired:
            return Outcome("no_solution")
        if self._watchdog:
            self._watchdog.on_improvement = (lambda value: run.report(value / self._scale)) if trace else None
        started = time.perf_counter()
        try:
            result = self._solver.solve(
                self.model,
                load_solutions=False,
                raise_exception_on_nonoptimal_result=False,
                warmstart_discrete_vars=run.backend == "highs" or self._has_whole_start(),
                time_limit=max(run.remaining, 1e-3),
                rel_gap=gap,
                solver_options=self._options(nodes, quick),
            )
        except InfeasibleConstraintException:
            return Outcome("infeasible")
        except OverstayedError:
            return self._salvage()
        finally:
            run.cancel = None
            self._count("solve_seconds", time.perf_counter() - started)
            self._count("models_solved", 1)
        return self._outcome(result)

    def _salvage(self) -> Outcome:
        """Load the best solution of a solver that is still running, and start afresh for any later solve."""
        assert self._watchdog is not None
        self._run.cut_short()
        best, left = self._watchdog.best, self._solver
        self._solver, self._loaded = SolverFactory(BACKENDS[self._run.backend]), False
        if best is None:
            return Outcome("no_solution")
        columns = left._pyomo_var_to_solver_var_map
        for variable in self.model.component_data_objects(pyo.Var):
            if id(variable) in columns:
                variable.set_value(best.columns[columns[id(variable)]], skip_validation=True)
        # No bound: the last one seen may be that of the smaller MILP with which HiGHS completes a warm start.
        return Outcome("feasible", best.objective / self._scale)

    def _has_whole_start(self) -> bool:
        """Pyomo's link to SCIP takes no partial one."""
        return all(v.value is not None for v in self.model.component_data_objects(pyo.Var) if v.is_integer())

    def _options(self, nodes: int | None, quick: bool) -> dict[str, Any]:
        seed = self._run.seed % 2**31
        if self._run.backend == "scip":  # it handles Ctrl-C itself
            return {"randomization/randomseedshift": seed, "limits/nodes": nodes or -1, "display/verblevel": 0}
        highs = self._solver._solver_model
        self._run.cancel = highs.cancelSolve
        highs.HandleKeyboardInterrupt = False  # Pyomo sets it for each solve, and each time adds its callbacks again
        # Options persist, but a model is always solved in the same way. One thread: HiGHS's MIP search uses no more.
        options: dict[str, Any] = {
            "threads": 1,
            "log_to_console": False,
            "random_seed": seed,
            "mip_max_nodes": nodes or 2**31 - 1,
            "mip_allow_restart": not quick,
        }
        heuristics = ("feasibility_jump", "rins", "rens", "root_reduced_cost")
        options |= {f"mip_heuristic_run_{name}": not quick for name in heuristics}
        if quick:
            return options | {
                "presolve": "off",
                "mip_pool_soft_limit": 1,
                "mip_detect_symmetry": False,
                "mip_pscost_minreliable": 0,
            }
        return options

    def _outcome(self, result: Any) -> Outcome:
        ended = result.termination_condition
        if ended == TerminationCondition.interrupted:
            self._run.interrupted = True
        if ended in (TerminationCondition.interrupted, TerminationCondition.maxTimeLimit):
            self._run.cut_short()
        if ended in _INFEASIBLE:
            return Outcome("infeasible")
        if result.solution_status not in (SolutionStatus.optimal, SolutionStatus.feasible):
            return Outcome("no_solution")
        result.solution_loader.load_vars()
        bound = result.objective_bound
        return Outcome(
            "optimal" if ended == TerminationCondition.convergenceCriteriaSatisfied else "feasible",
            result.incumbent_objective / self._scale,
            bound / self._scale if bound is not None and abs(bound) < 1e19 else None,
        )


def build(run: Run, formulation: Any, *arguments: Any) -> Milp:
    """Build a model on the solver's clock."""
    if run.expired:
        raise OutOfTimeError
    started = time.perf_counter()
    model = formulation(*arguments)
    return Milp(model, run, time.perf_counter() - started)
