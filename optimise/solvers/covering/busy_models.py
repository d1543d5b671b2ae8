"""`mexclp`, `malp` and `ertm`: the textbook models in which vehicles may be busy."""

from functools import partial
from typing import Self

from pydantic import Field, model_validator

from siaga.models.analytic.availability import needs
from siaga.models.analytic.coverage import coverage
from siaga.models.analytic.response import ExpectedResponse
from siaga.models.city.city import City
from siaga.models.formulations.ertm import ertm
from siaga.models.formulations.malp import malp
from siaga.models.formulations.mexclp import expected_coverage, left_out, mexclp
from siaga.models.planning.problem import Problem
from siaga.models.schema import PositiveMinutes
from siaga.optimise.protocol import Solution
from siaga.optimise.run import Run
from siaga.optimise.solvers.covering.placing import BusyOptions, TypeModel, place_types, placing_solver


class MexclpOptions(BusyOptions):
    standard: PositiveMinutes | None = Field(None, description="Minutes. Default: each class's target.")


class MalpOptions(MexclpOptions):
    alpha: float = Field(0.9, gt=0, lt=1, description="The chance that a vehicle within the standard must be free.")
    queueing: bool = Field(False, description="Size each neighbourhood by Erlang's loss formula, in place of q.")

    @model_validator(mode="after")
    def _one_way_to_size(self) -> Self:
        if self.queueing and self.busy is not None:
            raise ValueError("queueing=true takes no busy fraction. Leave one of them out")
        return self


class ErtmOptions(BusyOptions):
    terms: int = Field(1500, ge=1, le=100_000, description="Most sets of nearest stations that the model holds.")


def solve_mexclp(problem: Problem, options: MexclpOptions, run: Run) -> Solution:
    """Most calls expected to find a free vehicle within the standard."""

    def model(city: City, vehicle: int, busy: float) -> TypeModel:
        groups = coverage(city, vehicle, options.standard)
        given = problem, vehicle, groups, busy
        return TypeModel(partial(mexclp, *given), partial(expected_coverage, groups, busy=busy), left_out(*given))

    return place_types(problem, options, run, model, "expected covered calls a day")


def solve_malp(problem: Problem, options: MalpOptions, run: Run) -> Solution:
    """Most calls for which a vehicle within the standard is free with chance alpha."""

    def model(city: City, vehicle: int, busy: float) -> TypeModel:
        assert problem.fleet is not None
        wanted = needs(
            city, problem.fleet, vehicle, options.standard, options.alpha, None if options.queueing else busy
        )
        return TypeModel(partial(malp, problem, vehicle, wanted), wanted.reliable_calls)

    return place_types(problem, options, run, model, "reliably covered calls a day")


def solve_ertm(problem: Problem, options: ErtmOptions, run: Run) -> Solution:
    """Least expected response time, when the nearest free vehicle goes."""

    def model(city: City, vehicle: int, busy: float) -> TypeModel:
        assert problem.fleet is not None
        response = ExpectedResponse(city, vehicle, busy)
        given = problem, vehicle, response.steps(problem.fleet.item(vehicle), options.terms), busy
        return TypeModel(partial(ertm, *given, response.least), response, left_out(*given))

    return place_types(problem, options, run, model, "expected call-minutes a day", maximise=False)


SOLVERS = [
    placing_solver("mexclp", MexclpOptions, solve_mexclp),
    placing_solver("malp", MalpOptions, solve_malp),
    placing_solver("ertm", ErtmOptions, solve_ertm),
]
