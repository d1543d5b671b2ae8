"""The options with which a solver is asked for one plan for several scenarios."""

from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from siaga.models.arrays import Floats
from siaga.models.city.city import City
from siaga.models.errors import Place, unknown
from siaga.models.planning.problem import Problem
from siaga.models.planning.rules import BASE_SCENARIO
from siaga.models.schema import Amount
from siaga.optimise.protocol import Options


def _alike_if_listed(value: Any) -> Any:
    names = [name.strip() for name in value.split(",")] if isinstance(value, str) else value
    return dict.fromkeys(names, 1.0) if isinstance(names, list | tuple) else value


class FutureOptions(Options):
    scenarios: Annotated[dict[str, Annotated[Amount, Field(gt=0)]], BeforeValidator(_alike_if_listed)] = Field(
        {}, description="Find one plan for these: A,B,C, or scenarios.NAME=WEIGHT. base is the city's own demand."
    )
    combine: Literal["mean", "regret"] = Field("mean", description="The best weighted mean, or the least worst regret.")

    @model_validator(mode="after")
    def _something_to_combine(self) -> Self:
        if self.combine == "regret" and len(self.scenarios) < 2:
            raise ValueError("combine=regret needs two scenarios or more, as in scenarios=base,growth")
        if self.combine == "regret" and len(set(self.scenarios.values())) > 1:
            raise ValueError("the worst regret takes no weights. List the scenarios, as in scenarios=base,growth")
        return self

    def own_scenarios(self) -> tuple[str, ...]:
        return tuple(self.scenarios)

    @property
    def weights(self) -> Floats:
        return np.asarray(np.array(list(self.scenarios.values())) / sum(self.scenarios.values()))

    def problems(self, problem: Problem) -> list[Problem]:
        """The same question, in each scenario."""
        return [replace(problem, city=_in_scenario(problem.city, name)) for name in self.scenarios]


def _in_scenario(city: City, name: str) -> City:
    if name in city.settings.scenarios:
        return city.with_scenario(name)
    if name != BASE_SCENARIO:
        raise Place(flag="--set scenarios").error(unknown("scenario", name, [BASE_SCENARIO, *city.settings.scenarios]))
    return (city.base or city).with_dispatch(**city.dispatch.model_dump())
