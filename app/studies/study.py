"""A study: what to solve and simulate. `compare` and `sweep` make one from their arguments."""

import math
import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from siaga.files.text import check_format, read_toml
from siaga.models import limits
from siaga.models.city.switches import DispatchChanges, FileHints, Policy, Relocate
from siaga.models.errors import Place
from siaga.models.planning.rules import BASE_SCENARIO, Rules
from siaga.models.schema import Amount, Asked, Count, Flag, Schema, Seconds, Seed, Several, Share, validated
from siaga.simulate.sampling import Sampling

STUDY_FORMAT = 1


def budget_levels(value: Any) -> Any:
    """`60:124:2` runs from 60 to 124 in steps of 2; `60,86,124` lists them."""
    if not isinstance(value, str):
        return value
    try:
        if ":" not in value:
            return [float(part) for part in value.split(",")]
        first, last, step = [*map(float, value.split(":")), 1.0][:3]
        steps = math.floor((last - first) / step + 1e-9)
        if step <= 0 or not 0 <= steps < limits.TASKS or value.count(":") > 2:
            raise ValueError
    except (ValueError, ArithmeticError):
        raise ValueError(
            f"'{value}' is not a range of at most {limits.TASKS:,} levels. Write FIRST:LAST:STEP, as in 60:124:2"
        ) from None
    return [round(first + i * step, 9) for i in range(steps + 1)]


def hour_levels(given: dict[str, str]) -> list[dict[str, float]]:
    """Each type has one number of hours, or a range as budgets have. Ranges rise together."""
    try:
        ranges = {name: budget_levels(text) for name, text in given.items()}
    except ValueError as error:
        raise Place(flag="--vehicle-hours").error(f"{error}.") from None
    if len(steps := {len(levels) for levels in ranges.values()} - {1} or {1}) > 1:
        raise Place(flag="--vehicle-hours").error("the ranges rise together, so give each as many steps.")
    return [{name: levels[i % len(levels)] for name, levels in ranges.items()} for i in range(steps.pop())]


class SolverEntry(Schema):
    name: str
    label: str | None = None
    options: dict[str, Any] = Field(default_factory=dict)
    time_limit: Seconds | None = None
    policy: Policy | None = None  # the one that it solves for; by default the study's first

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, value: Any) -> Any:
        """`NAME`, or `NAME:KEY=VALUE:KEY=VALUE`."""
        if not isinstance(value, str):
            return value
        name, *pairs = re.split(r":(?=[\w.-]+=)", value)
        return {"name": name, "label": value if pairs else None, "options": dict(pair.split("=", 1) for pair in pairs)}

    @property
    def title(self) -> str:
        return self.label or ":".join([self.name, *(f"{key}={value}" for key, value in self.options.items())])


class Solving(Asked):
    """What every solver is told, beside the rules."""

    model_config = ConfigDict(validate_by_name=True)

    time_limit: Annotated[
        Seconds | None, Flag("Wall time for each solver. Default: 60, or 10 for a small city.", "SECONDS")
    ] = None
    origin: Annotated[str | None, Flag("Where the vehicles are now. Default: current.", "PLAN")] = Field(
        None, alias="from"
    )
    start: Annotated[str | None, Flag("A warm start.", "PLAN")] = None
    backend: Annotated[Literal["highs", "scip"], Flag("highs (the default) or scip.", "NAME")] = "highs"


class Study(Solving):
    format: Literal[1] = 1
    name: str = Field("study", min_length=1, max_length=200)
    kind: Literal["compare", "sweep", "study"] = "study"  # a sweep warm-starts each budget from the one below
    cities: Annotated[tuple[str, ...], Several] = Field(min_length=1)
    scenarios: Annotated[tuple[str, ...], Several] = Field((BASE_SCENARIO,), min_length=1)
    fleets: Annotated[tuple[dict[str, Count], ...], Several] = ()
    budgets: Annotated[tuple[Amount, ...], Several, BeforeValidator(budget_levels)] = ()
    vehicle_hours: Annotated[tuple[dict[str, Amount], ...], Several] = ()
    secondary: Annotated[tuple[bool, ...], Several] = Field((True,), min_length=1)
    solvers: Annotated[tuple[SolverEntry, ...], Several] = ()
    seeds: Annotated[tuple[Seed, ...], Several] = Field((0,), min_length=1)
    plans: Annotated[tuple[str, ...], Several] = ()
    policies: Annotated[tuple[Policy, ...], Several] = ()
    relocate: Annotated[tuple[Relocate, ...], Several] = ()
    tune: bool = False  # whether the papers' relocation rules have their standards tuned
    baseline: str | None = None
    simulate: bool = True
    precision: Annotated[float, Field(gt=0, le=1)] | None = None
    max_reps: int = Field(200, ge=2, le=limits.REPS)
    tolerance: Share = 0.005  # a solver is on target within this share of the best known objective
    best_known: dict[str, float] = Field(default_factory=dict)  # by city, or by city/scenario
    rules: Rules = Rules()
    dispatch: DispatchChanges = DispatchChanges()
    simulation: Sampling = Sampling()
    files: FileHints = FileHints()

    @model_validator(mode="after")
    def _sensible(self) -> Self:
        if (self.fleets or self.budgets) and (self.rules.fleet is not None or self.rules.budget is not None):
            raise ValueError("give fleets and budgets, or rules.fleet and rules.budget, not both")
        if self.vehicle_hours and (self.fleets or self.budgets or self.rules.vehicle_hours):
            raise ValueError("give vehicle_hours, or fleets and budgets, or rules.vehicle_hours: only one")
        if self.kind == "sweep" and not (self.budgets or self.vehicle_hours):
            raise ValueError('a sweep needs budgets, such as "60:124:2", or vehicle-hours')
        sizes = max(len(self.fleets) + len(self.budgets) + len(self.vehicle_hours), 1) * len(self.secondary)
        plans = (
            len(self.cities) * len(self.scenarios) * (sizes * len(self.solvers) * len(self.seeds) + len(self.plans) + 1)
        )
        each = 2 + max(len(self.policies), 1) * max(len(self.relocate), 1) * len(self.simulation.blocks())
        if plans * each > limits.TASKS:
            raise ValueError(f"{plans * each:,} tasks are over the limit of {limits.TASKS:,}. Split the study")
        return self

    def rule_sets(self, has_secondary: bool) -> list[Rules]:
        """The rules, crossed with the fleets and budgets."""
        choices = self.secondary if has_secondary else self.secondary[:1]
        sizes: list[dict[str, Any]] = [{"fleet": fleet} for fleet in self.fleets]
        sizes += [{"budget": budget} for budget in sorted(set(self.budgets))]
        sizes += [{"vehicle_hours": hours} for hours in sorted(self.vehicle_hours, key=lambda h: sum(h.values()))]
        return [
            self.rules.model_copy(update=size | {"secondary": secondary and self.rules.secondary})
            for secondary in dict.fromkeys(choices)
            for size in sizes or [{}]
        ]


def size_label(rules: Rules) -> str:
    parts = [" + ".join(f"{count} {name}" for name, count in rules.fleet.items())] if rules.fleet else []
    parts += [f"budget {rules.budget:g}"] if rules.budget is not None else []
    parts += [
        " + ".join(f"{hours:g} {name}-hours" for name, hours in given.items())
        for given in [rules.vehicle_hours]
        if given
    ]
    return ", ".join([*parts, *([] if rules.secondary else ["no secondary"])])


def read_study(path: Path) -> Study:
    data = read_toml(path, str(path))
    check_format(data, str(path), STUDY_FORMAT)
    return validated(Study, {"name": path.stem} | data, Place(str(path)))
