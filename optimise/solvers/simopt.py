"""`simopt`: descent on the replay kernel, with longer streams as the gains shrink."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from pydantic import Field

from siaga.models.arrays import Ints
from siaga.models.planning import criteria
from siaga.models.planning.problem import Problem
from siaga.optimise.abilities import SIMULATED
from siaga.optimise.futures.hedging import Hedge
from siaga.optimise.futures.options import FutureOptions
from siaga.optimise.milp.relinearisation import RelinearisedOptions
from siaga.optimise.protocol import Solution, Solver
from siaga.optimise.run import OutOfTimeError, Run
from siaga.optimise.search.analytic import AnalyticObjective
from siaga.optimise.search.descent import WIDTH, Descent
from siaga.optimise.search.objective import Objective
from siaga.optimise.search.setup import Evaluations, Rounds, Start, first_for_descent, require_time
from siaga.optimise.search.simulated import SimulatedObjective
from siaga.optimise.search.space import Space
from siaga.optimise.search.stream import FRESH

START_SHARE = 0.85  # at most: until it stalls, the queueing model gains far more with the time than a replay does
QUIET_LENGTHS = 4  # rounds in a row with no sure gain, after which what is left is noise


class SimoptOptions(FutureOptions):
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
    if len(options.scenarios) < 2:
        return _alone(next(iter(options.problems(problem)), problem), options, run)
    hedge = Hedge(problem, options, run, lambda each: _alone(each, options, run))
    parts = [_objective(each, options, run, None) for each in hedge.problems]
    objective, space = hedge.objective(parts, parts[0].kpi, options.evaluations), Space(problem, run.rng)
    if problem.start is None and options.start == "milp":
        rounds = {} if options.rounds is None else {"rounds": options.rounds}
        with run.part(0.5):
            first = hedge.by_milps(RelinearisedOptions.model_validate(rounds))
    else:
        first = first_for_descent(space, run, "spread", "queueing", 0, None)
    with suppress(OutOfTimeError):
        with run.grace():
            first = objective.begin(first)
        _descend(objective, space, first, [hedge.analytic] if _can_be_guided(parts[0]) else [])
    return hedge.solution(objective)


def _objective(problem: Problem, options: SimoptOptions, run: Run, evaluations: int | None) -> SimulatedObjective:
    objective = SimulatedObjective(problem, run, evaluations, options.named_criterion(), options.days)
    objective.caution = options.caution
    for _ in range(2 if options.days is None else 0):
        objective.lengthen()
    return objective


def _alone(problem: Problem, options: SimoptOptions, run: Run) -> Solution:
    objective = _objective(problem, options, run, options.evaluations)
    require_time(problem, run)
    try:
        _search(objective, options)
        stopped = "the time limit" if run.expired else "the count" if objective.spent else "gains no larger than noise"
    except OutOfTimeError:
        stopped = "the time limit"
    objective.details = {"stream_days": objective.stream.days, "stopped_by": stopped}
    return objective.solution()


def _search(objective: SimulatedObjective, options: SimoptOptions) -> None:
    problem, run = objective.problem, objective.run
    space = Space(problem, run.rng)
    rough = _rough(problem)
    # A rough model cannot tell what a budget should buy, or how many calls are abandoned.
    first = rough if rough and problem.fleet is not None and problem.max_abandoned is None else problem
    best = objective.begin(
        first_for_descent(Space(first, run.rng), run, options.start, "queueing", START_SHARE, options.rounds)
    )
    guided = _can_be_guided(objective) and not objective.spent
    guides = [AnalyticObjective(each, run, "queueing", None) for each in (rough, problem) if each and guided]
    _descend(objective, space, best, guides)


def _can_be_guided(objective: SimulatedObjective) -> bool:
    """Where the queueing model describes the goal, it ranks moves far more cheaply than a replay of equal accuracy."""
    return objective.kpi == criteria.DEFAULT and objective.problem.city.dispatch.relocate != "dmexclp"


def _descend(objective: Objective, space: Space, best: Ints, guides: Sequence[Objective]) -> None:
    descents = [*[Descent(objective, space, guides)] * bool(guides), Descent(objective, space)]
    first, quiet = best, 0
    with suppress(OutOfTimeError):
        while quiet < QUIET_LENGTHS and not objective.spent:
            before = best
            best = descents[quiet % len(descents)].run(best, (2 + 2 * quiet) * WIDTH, objective.take)
            quiet = quiet + 1 if (best == before).all() else 0
            if not objective.spent:
                objective.lengthen()
    with suppress(OutOfTimeError):  # Ctrl-C
        _confirm(objective, first)


def _confirm(objective: Objective, first: Ints) -> None:
    """Gains that were picked from among many may be luck. If fresh calls do not bear them out, `first` is kept."""
    assert objective.best is not None
    if (objective.best != first).any():
        with objective.run.grace(math.inf):  # the clock must not decide which plan is returned
            gain, penalty = objective.gains(first, [objective.best], FRESH)
        if gain[0] < penalty[0]:
            objective.best = first


def _rough(problem: Problem) -> Problem | None:
    """Vehicles on the road, hour by hour, slow the queueing model tenfold. Without them it still ranks well."""
    city = problem.city
    if city.dispatch.free_at != "clear" or len(city.changes(city.cycle)) == 2:
        return None
    return replace(problem, city=city.with_dispatch(policy="loss", free_at="station"))


SOLVERS = [
    Solver("simopt", SimoptOptions, solve, "simulation", frozenset({"max_moves", "max_abandoned"}), abilities=SIMULATED)
]
