"""`simopt`: descent on the replay kernel, with longer streams as the gains shrink."""

from pydantic import Field

from siaga.models.planning.problem import Problem
from siaga.optimise.abilities import SIMULATED
from siaga.optimise.milp.relinearisation import milp_start
from siaga.optimise.protocol import Options, Solution, Solver
from siaga.optimise.run import OutOfTimeError, Run
from siaga.optimise.search.analytic import AnalyticObjective
from siaga.optimise.search.descent import FOCUS, WIDTH, Descent
from siaga.optimise.search.setup import first_plan
from siaga.optimise.search.simulated import SimulatedObjective
from siaga.optimise.search.space import Space

QUIET_LENGTHS = 4  # rounds in a row with no sure gain, after which what is left is noise


class SimoptOptions(Options):
    kpi: str = Field("survival", description="survival, survival.CLASS, response_mean, response_p90 or worst_district.")
    days: float | None = Field(
        None, ge=1, le=1e5, description="Days in the first stream. Default: about 250,000 calls."
    )
    caution: float = Field(1.0, ge=0, le=10, description="Standard errors that a gain must exceed.")
    evaluations: int | None = Field(
        None, ge=1, description="Stop after scoring this many plans: repeatable, unlike time."
    )


def solve(problem: Problem, options: SimoptOptions, run: Run) -> Solution:
    """Searches on the simulation itself, from the survival MILP's plan."""
    if run.expired:
        raise OutOfTimeError
    objective = SimulatedObjective(problem, run, options.evaluations, options.kpi, options.days)
    objective.caution = options.caution
    if options.days is None:
        objective.stream.lengthen()
        objective.stream.lengthen()
    space, city = Space(problem, run.rng), problem.city
    # In a large city one move is too small a part of a replay to be seen soon, so the MILP gains more with the time.
    share = 0.4 if len(city.stations) <= FOCUS else 0.85
    best = milp_start(problem, "queueing", run, share) if problem.start is None else first_plan(problem, space, run)
    # Where the queueing model describes the goal, it ranks moves far more cheaply than a replay of equal accuracy.
    guided = options.kpi == "survival" and city.dispatch.queue == "loss" and not run.expired
    descents = [Descent(objective, space)]
    if guided:
        descents.insert(0, Descent(objective, space, AnalyticObjective(problem, run, "queueing", None)))
    objective.report(best)
    quiet = 0
    while quiet < QUIET_LENGTHS and not objective.spent:
        before = best
        best = descents[quiet % len(descents)].run(best, (2 + 2 * quiet) * WIDTH, objective.report)
        quiet = quiet + 1 if (best == before).all() else 0
        if not objective.spent:
            objective.stream.lengthen()
    stopped = "the time limit" if run.expired else "the count" if objective.spent else "gains no larger than noise"
    return objective.solution(best, stream_days=objective.stream.days, stopped_by=stopped)


SOLVERS = [
    Solver(
        "simopt", SimoptOptions, solve, "simulation", frozenset({"max_moves", "max_abandoned"}), _abilities=SIMULATED
    )
]
