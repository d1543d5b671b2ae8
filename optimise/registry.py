"""Solvers by name: the built-in ones, and those that other packages add."""

from importlib import import_module
from importlib.metadata import entry_points

from siaga.models.errors import InputError, unknown
from siaga.optimise.solver import Solver

GROUP = "siaga.solvers"
DEFAULTS = ("mexclp", "relocation-medan", "meslmhphf-milp", "cross-entropy", "survival-milp", "simopt")
"""One of each family."""

_MODULES = {
    "lscp": "set_covering",
    "mclp": "set_covering",
    "p-median": "p_median",
    "p-center": "p_center",
    "mexclp": "mexclp",
    "relocation": "relocation",
    "relocation-medan": "relocation",
    "relocation-daily": "relocation_daily",
    "meslmhphf-milp": "relinearised",
    "survival-milp": "relinearised",
    "cross-entropy": "cross_entropy",
    "local-search": "local_search",
    "evolutionary": "evolutionary",
    "simopt": "simopt",
}


def solver_names() -> list[str]:
    return list(dict.fromkeys([*_MODULES, *sorted(entry_points(group=GROUP).names)]))


def find_solver(name: str) -> Solver:
    if name in _MODULES:
        solvers: list[Solver] = import_module(f"siaga.optimise.solvers.{_MODULES[name]}").SOLVERS
        return next(solver for solver in solvers if solver.name == name)
    for entry in entry_points(group=GROUP, name=name):
        try:
            solver = entry.load()
        except Exception as error:  # another package's code can raise anything
            raise InputError(
                f"Solver {name} ({entry.value}) does not load: {error!r}. Reinstall its package."
            ) from error
        if not isinstance(solver, Solver):
            raise InputError(f"Solver {name}: {entry.value} is not a siaga.Solver. Correct its entry point.")
        return solver
    raise InputError(f"--solver: {unknown('solver', name, solver_names())}")
