"""Siaga decides where a city's emergency vehicles should wait. Many solvers propose plans; one simulator judges
them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from siaga.api.comparing import compare, load_run, sweep
    from siaga.api.evaluating import Evaluation, evaluate
    from siaga.api.results import Results
    from siaga.api.solving import load_city, solve
    from siaga.models.city.city import City
    from siaga.models.city.plan import Plan
    from siaga.models.errors import InfeasibleError, InputError, SiagaWarning
    from siaga.models.planning.moves import Move
    from siaga.models.planning.problem import Problem
    from siaga.optimise.abilities import Abilities
    from siaga.optimise.protocol import Options, Solution, Solver
    from siaga.optimise.run import Run
    from siaga.simulate.estimates import Estimate
    from siaga.studies.candidate import Candidate

__version__ = "0.1.0"
__all__ = [
    "Abilities",
    "Candidate",
    "City",
    "Estimate",
    "Evaluation",
    "InfeasibleError",
    "InputError",
    "Move",
    "Options",
    "Plan",
    "Problem",
    "Results",
    "Run",
    "SiagaWarning",
    "Solution",
    "Solver",
    "compare",
    "evaluate",
    "load_city",
    "load_run",
    "solve",
    "sweep",
]

# Names load on first use, so that `siaga --help` needs none of the heavy libraries.
_HOMES = {
    "api.comparing": ("compare", "load_run", "sweep"),
    "api.evaluating": ("Evaluation", "evaluate"),
    "api.results": ("Results",),
    "api.solving": ("load_city", "solve"),
    "models.city.city": ("City",),
    "models.errors": ("InfeasibleError", "InputError", "SiagaWarning"),
    "models.planning.moves": ("Move",),
    "models.city.plan": ("Plan",),
    "models.planning.problem": ("Problem",),
    "optimise.abilities": ("Abilities",),
    "optimise.run": ("Run",),
    "optimise.protocol": ("Options", "Solution", "Solver"),
    "simulate.estimates": ("Estimate",),
    "studies.candidate": ("Candidate",),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"siaga.{home}"), name)
    raise AttributeError(f"module 'siaga' has no attribute '{name}'")


def __dir__() -> list[str]:
    return sorted([*globals(), *__all__])
