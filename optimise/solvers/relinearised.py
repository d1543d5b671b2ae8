"""`meslmhphf-milp` and `survival-milp`."""

from contextlib import suppress
from dataclasses import replace

from siaga.models.analytic.meslmhphf import Meslmhphf
from siaga.models.analytic.prediction import AnalyticModel, Prediction, unsettled_note
from siaga.models.analytic.queueing import Queueing
from siaga.models.errors import ConvergenceError
from siaga.models.planning.problem import Problem
from siaga.optimise.abilities import ANALYTIC
from siaga.optimise.futures.hedging import Hedge
from siaga.optimise.futures.options import FutureOptions
from siaga.optimise.milp.local_model import merit
from siaga.optimise.milp.relinearisation import Relinearisation, RelinearisedOptions
from siaga.optimise.prediction import predict
from siaga.optimise.protocol import Solution, Solver
from siaga.optimise.run import OutOfTimeError, Run
from siaga.optimise.search.descent import WIDTH, Descent
from siaga.optimise.search.setup import StationJobs, require_time
from siaga.optimise.search.space import Space


class MeslmhphfOptions(RelinearisedOptions):
    station_jobs: StationJobs = False


def _standing(problem: Problem, prediction: Prediction) -> tuple[bool, float]:
    return problem.abandons_few(prediction.abandoned), merit(problem, prediction)


def relinearise(problem: Problem, model: AnalyticModel, options: RelinearisedOptions, run: Run) -> Solution:
    require_time(problem, run)
    search = Relinearisation(problem, model, options, run)
    start = Space(problem, run.rng).warm_start()
    if start is not None and (held := problem.held_start) is not None:  # filling a larger budget may do harm
        try:
            start = max(start, held, key=lambda plan: _standing(problem, model.predict(plan)))
        except ConvergenceError as error:
            if problem.max_abandoned is not None:  # nothing has measured what the start abandons
                raise
            return Solution(problem.city.plan(held), notes=(f"The start is returned as it is. {error}",))
        run.checkpoint(rounds=0)
    counts, prediction = search.improve(search.first_plan() if start is None else start)
    first, terms = search.first, search.terms
    gap = abs(first.bound - first.objective) / max(abs(first.objective), 1e-10) if first.bound is not None else None
    note = "The bound and gap are those of the first, linearised model. They do not bound the objective."
    return Solution(
        problem.city.plan(counts),
        "feasible",
        prediction.value,
        first.bound,
        model.units,
        prediction.survival,
        (*([note] if gap is not None else []), *unsettled_note(search.unsettled)),
        {
            "terms": len(terms.weight),
            "dropped_weight": terms.dropped,
            "linearised_objective": first.objective if first.found else None,
            "accepted_rounds": search.accepted,
            "predicted_abandoned": prediction.abandoned,
        },
        gap=gap,
    )


def solve_meslmhphf(problem: Problem, options: MeslmhphfOptions, run: Run) -> Solution:
    """The published objective, by re-linearised MILPs."""
    return relinearise(problem, Meslmhphf(problem.city, None, options.station_jobs), options, run)


class SurvivalOptions(FutureOptions, RelinearisedOptions):
    pass


def solve_survival(problem: Problem, options: SurvivalOptions, run: Run) -> Solution:
    """Survival as the queueing model predicts it, by re-linearised MILPs."""
    if len(options.scenarios) < 2:
        return _alone(next(iter(options.problems(problem)), problem), options, run)
    hedge = Hedge(problem, options, run, lambda each: _alone(each, options, run))
    objective = hedge.analytic
    with run.part(0.7 if options.combine == "regret" else 1):
        counts = hedge.by_milps(options)
    with suppress(OutOfTimeError):
        with run.grace():
            counts = objective.begin(counts)
        if options.combine == "regret":  # no weights lead to a plan that lies between the weighted optima
            Descent(objective, Space(problem, run.rng)).run(counts, WIDTH, objective.take)
    return hedge.solution(objective)


def _alone(problem: Problem, options: RelinearisedOptions, run: Run) -> Solution:
    solution = relinearise(problem, Queueing(problem.city), options, run)
    if solution.plan is None or solution.objective is None:
        return solution
    problem.require_few_abandoned(solution.details["predicted_abandoned"])
    shown = predict(problem.city, solution.plan.counts)
    return replace(solution, predicted_survival=shown.survival, notes=(*solution.notes, *shown.notes))


SOLVERS = [
    Solver(
        "meslmhphf-milp",
        MeslmhphfOptions,
        solve_meslmhphf,
        "published MILP",
        frozenset({"max_moves"}),
        abilities=ANALYTIC["meslmhphf"],
    ),
    Solver(
        "survival-milp",
        SurvivalOptions,
        solve_survival,
        "survival MILP",
        frozenset({"max_moves", "max_abandoned"}),
        abilities=ANALYTIC["queueing"],
    ),
]
