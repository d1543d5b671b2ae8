"""A Pyomo model in HiGHS, through Pyomo's link, which ignores HiGHS's refusals and sets no watchdog."""

from typing import Any

import highspy
import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus

from siaga.models.formulations.placement import Model
from siaga.optimise.milp.watchdog import Ending, Watchdog
from siaga.optimise.run import Run


def options(seed: int, nodes: int | None, quick: bool) -> dict[str, Any]:
    """They persist, but a model is always solved in the same way."""
    chosen: dict[str, Any] = {
        "threads": 1,  # HiGHS's MIP search uses no more
        "log_to_console": False,
        "random_seed": seed % 2**31,
        "mip_max_nodes": nodes or 2**31 - 1,
        "mip_allow_restart": not quick,
    }
    heuristics = ("feasibility_jump", "rins", "rens", "root_reduced_cost")
    chosen |= {f"mip_heuristic_run_{name}": not quick for name in heuristics}
    if quick:
        chosen |= {"presolve": "off", "mip_pool_soft_limit": 1, "mip_detect_symmetry": False}
        chosen |= {"mip_pscost_minreliable": 0}
    return chosen


class Highs:
    """Keeps the model loaded between solves."""

    def __init__(self, model: Model, run: Run, parameters_only: bool) -> None:
        self._model, self._run, self._link = model, run, SolverFactory("highs")
        self.watchdog = Watchdog(run)
        if parameters_only:
            updates = self._link.config.auto_updates
            for name in updates:
                updates[name] = False
            updates.update_parameters = True  # Pyomo refuses a name that it does not know
        self._link.set_instance(model)
        self._highs = self._link._solver_model
        self._highs.cbMipImprovingSolution.subscribe(self._improved)
        self._highs.run = self._watched  # what Pyomo calls

    @property
    def variables(self) -> list[Any]:
        """Pyomo's, in the order of the columns."""
        columns = self._link._pyomo_var_to_solver_var_map
        by_id = {id(variable): variable for variable in self._model.component_data_objects(pyo.Var)}
        return [by_id[key] for key in sorted(columns, key=columns.get)]

    def _improved(self, event: Any) -> None:
        self.watchdog.improved(event.data_out.mip_solution.tolist(), event.data_out.objective_function_value)

    def _watched(self) -> None:
        if self._highs.getNumRow() != len(self._link._pyomo_con_to_solver_con_map):
            raise ArithmeticError(f"HiGHS refused rows of {self._model.name}, as it does for a number above 1e15.")
        self.watchdog.watch(self._solve, self._highs.cancelSolve)

    def _solve(self) -> None:
        try:
            highspy.Highs.run(self._highs)
        finally:
            highspy.Highs.resetThreadScheduler(False)  # as highspy does, against a deadlock on Windows

    def solve(self, gap: float, nodes: int | None, quick: bool) -> Ending:
        self._highs.HandleKeyboardInterrupt = False  # Pyomo sets it for each solve, which may add its callbacks again
        result = self._link.solve(
            self._model,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
            warmstart_discrete_vars=True,
            time_limit=max(self._run.remaining, 1e-3),
            rel_gap=gap,
            solver_options=options(self._run.seed, nodes, quick),
        )
        if result.solution_status not in (SolutionStatus.optimal, SolutionStatus.feasible):
            return Ending(result.termination_condition, None, None)
        result.solution_loader.load_vars()
        return Ending(result.termination_condition, result.incumbent_objective, result.objective_bound)
