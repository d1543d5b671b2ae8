"""Solvers by name: the built-in ones, and those that other packages add."""

from importlib import import_module
from importlib.metadata import entry_points

from siaga.models.errors import Place, unknown
from siaga.models.garbage import importing
from siaga.optimise.protocol import Solver

GROUP = "siaga.solvers"
DEFAULTS = ("mexclp", "relocation-medan", "meslmhphf-milp", "cross-entropy", "survival-milp", "simopt")
"""Four yardsticks, and the two that lead: see docs/results/families.md."""
SWEEP_SOLVER, HOURS_SOLVER = "survival-milp", "shifts"

BUILT_IN = {
    "lscp": "covering.set_covering",
    "mclp": "covering.set_covering",
    "p-median": "covering.p_median",
    "p-center": "covering.p_center",
    "mexclp": "covering.busy_models",
    "malp": "covering.busy_models",
    "ertm": "covering.busy_models",
    "relocation": "relocation.double_standard",
    "relocation-medan": "relocation.double_standard",
    "relocation-daily": "relocation.daily",
    "meslmhphf-milp": "relinearised",
    "survival-milp": "relinearised",
    "cross-entropy": "heuristics.cross_entropy",
    "local-search": "heuristics.local_search",
    "evolutionary": "heuristics.evolutionary",
    "simopt": "simopt",
    "shifts": "shifts.solver",
}


def solver_names() -> list[str]:
    return list(dict.fromkeys([*BUILT_IN, *sorted(entry_points(group=GROUP).names)]))


def find_solver(name: str) -> Solver:
    if name in BUILT_IN:
        with importing():
            solvers: list[Solver] = import_module(f"siaga.optimise.solvers.{BUILT_IN[name]}").SOLVERS
        return next(solver for solver in solvers if solver.name == name)
    for entry in entry_points(group=GROUP, name=name):
        try:
            solver = entry.load()
        except Exception as error:  # another package's code can raise anything
            raise Place(flag="--solver").error(
                f"{name} ({entry.value}) does not load: {error!r}. Reinstall its package."
            ) from error
        if not isinstance(solver, Solver):
            raise Place(flag="--solver").error(
                f"{name} ({entry.value}) is not a siaga.Solver. Correct its entry point."
            )
        return solver
    raise Place(flag="--solver").error(unknown("solver", name, solver_names()))
