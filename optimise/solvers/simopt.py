"""`simopt`: descent on the replay kernel, with longer streams as the gains shrink."""

from dataclasses import replace

from pydantic import Field

from siaga.models.planning import criteria
from siaga.models.planning.problem import Problem
from siaga.optimise.abilities import SIMULATED
from siaga.optimise.protocol import Options, Solution, Solver
from siaga.optimise.run import OutOfTimeError, Run
from siaga.optimise.search.analytic import AnalyticObjective
from siaga.optimise.search.descent import FOCUS, WIDTH, Descent
from siaga.optimise.search.setup import Evaluations, Rounds, Start, first_for_descent, require_time
from siaga.optimise.search.simulated import SimulatedObjective
from siaga.optimise.search.space import Space

QUIET_LENGTHS = 4  # rounds in a row with no sure gain, after which what is left is noise


class SimoptOptions(Options):
    kpi: str = Field("survival", description="As --criterion, for this solver alone. Here, survival is weighted.")
    days: float | None = Field(
        None, ge=1, le=1e5, description="Days in the first stream. Default: about 250,000 calls."
    )
    caution: float = Field(1.0, ge=0, le=10, description="Standard errors that a gain must exceed.")
    evaluations: Evaluations = None
    start: Start = "milp"
    rounds: Rounds = None

    def named_criterion(self) -> str | None:
        return None if self.kpi == "survival" else self.kpi


def solve(problem: Problem, options: SimoptOptions, run: Run) -> Solution:
    """Searches on the simulation itself, from the survival MILP's plan."""
    objective = SimulatedObjective(problem, run, options.evaluations, options.named_criterion(), options.days)
    require_time(problem, run)
    objective.caution = options.caution
    try:
        _search(objective, options)
        stopped = "the time limit" if run.expired else "the count" if objective.spent else "gains no larger than noise"
    except OutOfTimeError:
        stopped = "the time limit"
    objective.details = {"stream_days": objective.stream.days, "stopped_by": stopped}
    return objective.solution()


def _search(objective: SimulatedObjective, options: SimoptOptions) -> None:
    problem, run = objective.problem, objective.run
    if options.days is None:
        objective.stream.lengthen()
        objective.stream.lengthen()
    space, city = Space(problem, run.rng), problem.city
    # In a large city one move is too small a part of a replay to be seen soon, so the MILP gains more with the time.
    share = 0.4 if len(city.stations) <= FOCUS else 0.85
    rough = _rough(problem)
    # A rough model cannot tell what a budget should buy, or how many calls are abandoned.
    first = rough if rough and problem.fleet is not None and problem.max_abandoned is None else problem
    best = objective.begin(
        first_for_descent(Space(first, run.rng), run, options.start, "queueing", share, options.rounds)
    )
    descents = [Descent(objective, space)]
    # Where the queueing model describes the goal, it ranks moves far more cheaply than a replay of equal accuracy.
    if objective.kpi == criteria.DEFAULT and city.dispatch.relocate != "dmexclp" and not objective.spent:
        guides = [AnalyticObjective(each, run, "queueing", None) for each in (rough, problem) if each]
        descents.insert(0, Descent(objective, space, guides))
    quiet = 0
    while quiet < QUIET_LENGTHS and not objective.spent:
        before = best
        best = descents[quiet % len(descents)].run(best, (2 + 2 * quiet) * WIDTH, objective.take)
        quiet = quiet + 1 if (best == before).all() else 0
        if not objective.spent:
            objective.stream.lengthen()


def _rough(problem: Problem) -> Problem | None:
    """Vehicles on the road, hour by hour, slow the queueing model tenfold. Without them it still ranks well."""
    city = problem.city
    if city.dispatch.free_at != "clear" or len(city.changes(city.cycle)) == 2:
        return None
    return replace(problem, city=city.with_dispatch(policy="loss", free_at="station"))


SOLVERS = [
    Solver("simopt", SimoptOptions, solve, "simulation", frozenset({"max_moves", "max_abandoned"}), abilities=SIMULATED)
]
