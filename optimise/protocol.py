"""The solver protocol: a name, a typed options class, and a function from problem to solution."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from siaga.models.city.city import City
from siaga.models.city.plan import Plan
from siaga.models.planning import criteria
from siaga.models.planning.moves import Move
from siaga.models.planning.problem import Problem
from siaga.models.schema import Schema
from siaga.optimise.abilities import BY_CLASS, Abilities
from siaga.optimise.run import Run

if TYPE_CHECKING:
    import pandas as pd

Status = Literal["optimal", "feasible", "infeasible", "no_solution", "failed"]


class Options(Schema):
    """The base of a solver's options: pydantic fields, each with a default and a description."""

    def narrow(self, solver: "Solver") -> "Solver":
        """The solver's declarations under these options, for options that change what it can do."""
        return solver

    def named_criterion(self) -> str | None:
        """The KPI that these options themselves ask for."""
        return None

    def own_scenarios(self) -> tuple[str, ...]:
        """Those that these options ask one plan for. The plan then does not depend on the scenario in force."""
        return ()


@dataclass(frozen=True, repr=False)
class Solution:
    """A solver gives the first fields. Those from `solver` on are filled in after its plan is rechecked."""

    plan: Plan | None = None
    status: Status = "feasible"
    objective: float | None = None
    bound: float | None = None
    units: str = ""  # of the objective
    predicted_survival: float | None = None
    notes: tuple[str, ...] = ()
    details: Mapping[str, Any] = field(default_factory=dict)
    moves: tuple[Move, ...] | None = None
    maximise: bool = True
    gap: float | None = None
    solver: str = ""
    seconds: float = 0.0
    interrupted: bool = False
    trace: tuple[tuple[float, float], ...] = ()  # seconds, and the best value by then
    stations: Mapping[str, list[str]] = field(default_factory=dict)  # to open, keep and close

    def to_json(self) -> dict[str, Any]:
        moves = None if self.moves is None else [asdict(move) for move in self.moves]
        return vars(self) | {"plan": self.plan and self.plan.to_rows(), "moves": moves}

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> "Solution":
        rebuilt = {
            "plan": data["plan"] and Plan.from_rows(data["plan"]),
            "moves": None if data["moves"] is None else tuple(Move(**move) for move in data["moves"]),
            "notes": tuple(data["notes"]),
            "trace": tuple(map(tuple, data["trace"])),
        }
        return cls(**{**data, **rebuilt})

    def to_frame(self) -> "pd.DataFrame":
        """The plan; empty if there is none."""
        import pandas as pd

        return self.plan.to_frame() if self.plan else pd.DataFrame()

    def __repr__(self) -> str:
        value = "" if self.objective is None else f", {self.objective:.6g} {self.units}".rstrip()
        return "\n  ".join(
            [f"Solution({self.solver}: {self.status}{value}, {self.seconds:.1f} s, {self.plan})", *self.notes]
        )


@dataclass(frozen=True)
class Solver:
    """Register one under the entry-point group `siaga.solvers`. Its function's docstring describes it."""

    name: str
    options: type[Options]
    function: Callable[[Problem, Any, Run], Solution]
    family: str = "other"
    honours: frozenset[str] = frozenset()  # of `Rules.optional()`; the others are refused
    needs_fleet: bool = True
    abilities: Abilities = field(default_factory=Abilities)

    @property
    def about(self) -> str:
        return (self.function.__doc__ or "").strip().split("\n")[0]

    def optimises(self, criterion: str | None, options: Options, city: City | None = None) -> bool:
        """None is the usual criterion. In a `city` whose classes weigh alike, so is `survival`."""

        def plain(kpi: str | None) -> str:
            alike = city is not None and len(set(city.weights)) == 1
            return criteria.DEFAULT if kpi is None or (kpi == "survival" and alike) else kpi

        declared, stem = options.narrow(self).abilities.criteria, plain(criterion).partition(".")[0]
        if (named := options.named_criterion()) is not None:
            return plain(named) == plain(criterion)
        return plain(criterion) in declared or (stem in BY_CLASS and stem in declared)

    def declared(self) -> dict[str, Any]:
        """What it can do, as JSON."""
        return {"honours": sorted(self.honours), **asdict(self.abilities)}

    def in_words(self) -> str:
        """What it can do, as sentences."""
        can = self.abilities
        flags = [*map(flag_of, sorted(self.honours)), *["--start"] * can.takes_start]
        parts = {"Takes": flags, "Optimises": can.criteria, "Models policy": can.policies}
        sentences = [f"{verb} {', '.join(names)}." for verb, names in parts.items() if names]
        others = {"Chooses a budget's mix of types.": can.chooses_mix, "Varies the fleet by hour.": can.plans_shifts}
        return " ".join([*sentences, *(sentence for sentence, true in others.items() if true)])


def flag_of(rule: str) -> str:
    return "--" + rule.replace("_", "-")
