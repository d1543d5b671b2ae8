"""`cross-entropy`: learn the chance that each station holds each number of vehicles."""

from contextlib import suppress
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field
from scipy.special import gammaln

from siaga.models.arrays import Floats, Ints
from siaga.models.city.city import Demand
from siaga.models.city.plan import largest_remainders
from siaga.models.errors import InfeasibleError, Place
from siaga.models.planning.problem import Problem
from siaga.optimise.run import OutOfTimeError
from siaga.optimise.search.objective import Objective
from siaga.optimise.search.setup import SearchOptions, first_plan, objective_for, search_solver
from siaga.optimise.search.space import Space

BATCH_CELLS = 40_000  # plans × posts sampled between looks at the clock
FEW_POSTS = 300
NEAR_PATIENCE = 3  # generations, after a restart


class CrossEntropyOptions(SearchOptions):
    objective: Literal["meslmhphf", "queueing", "simulation"] = Field("meslmhphf", description="What is maximised.")
    population: int = Field(300, ge=2, le=20_000, description="Plans in each generation.")
    elite: float = Field(0.1, gt=0, le=1, description="The share of them that is learnt from.")
    smoothing: float = Field(0.2, gt=0, le=1, description="How far the chances move toward the elite's frequencies.")
    patience: int = Field(25, ge=1, description="Stop after this many generations with no better plan.")
    restarts: int = Field(12, ge=0, description="Then begin again near the best, until so many in a row gain nothing.")
    by_district: bool = Field(False, description="Solve each district apart, with its share of the fleet.")


def _first_chances(problem: Problem, start: Ints) -> Floats:
    """(vehicle, station, count): Poisson about an even spread, or about a warm start."""
    even = start.sum(axis=1, keepdims=True) / np.maximum((problem.most > 0).sum(axis=1, keepdims=True), 1)
    mean = np.maximum((start + even) / 2 if problem.start is not None else even + 0 * start, 0.02)
    count = np.arange(min(problem.most.max(), max(12, 4 * mean.max(), start.max())) + 1)
    log_chance = count * np.log(mean[..., None]) - gammaln(count + 1)
    log_chance[(count < problem.rules.least[..., None]) | (count > problem.most[..., None])] = -np.inf
    chances = np.exp(log_chance - log_chance.max(axis=2, keepdims=True))
    return np.asarray(chances / chances.sum(axis=2, keepdims=True))


def _sample(chances: Floats, space: Space, size: int) -> Ints:
    ladder = chances.cumsum(axis=2)[..., :-1]
    padded = np.pad(chances, ((0, 0), (0, 0), (1, 1)))
    vehicle, station = np.indices(chances.shape[:2])

    def favour(plans: Ints, step: int) -> Floats:
        at = np.minimum(plans, chances.shape[2] - 1) + 1
        return np.asarray(padded[vehicle, station, at + step] / (padded[vehicle, station, at] + 1e-6))

    return space.repair((ladder < space.rng.random((size, *chances.shape[:2], 1))).sum(axis=3), favour)


def _near_chances(problem: Problem, best: Ints) -> Floats:
    """The same, for plans that differ from `best` by a vehicle at a few posts."""
    count = np.arange(best.max() + 3)
    allowed = (count >= problem.rules.least[..., None]) & (count <= problem.most[..., None])
    chances = (count == best[..., None]).astype(float)
    for step in (1, -1):
        changed = allowed & (count == best[..., None] + step)
        chances += changed * min(np.sqrt(best.size) / 8 / max(changed.sum(), 1), 0.25)
    return np.asarray(chances / chances.sum(axis=2, keepdims=True))


def _learn(objective: Objective, options: CrossEntropyOptions, chances: Floats, patience: int) -> bool:
    """Generations, until the samples stall. Returns whether any beat the search's best."""
    run, best = objective.run, objective.best
    assert best is not None
    space, at_first = Space(objective.problem, run.rng), objective.values([best])[0]
    batch, stalled, leading = max(BATCH_CELLS // best.size, 1), 0, -np.inf
    while stalled < patience and not objective.spent:
        sizes = np.diff([*range(0, options.population, batch), options.population])
        plans = np.concatenate([best[None][:0], *(_sample(chances, space, size) for size in sizes if not run.expired)])
        stalled += 1
        if not len(plans):
            continue
        distinct, which = np.unique(plans, axis=0, return_inverse=True)
        values = objective.values(distinct)[which.ravel()]
        elite = np.argsort(-values, kind="stable")[: max(round(options.elite * len(plans)), 1)]
        if values[elite[0]] > leading:  # of the samples alone: a good start must not look like a stall
            leading, stalled = values[elite[0]], 0
            if leading > at_first:
                objective.take(plans[elite[0]])
        frequencies = (plans[elite][..., None] == np.arange(chances.shape[2])).mean(axis=0)
        chances += options.smoothing * (frequencies - chances)
    return bool(leading > at_first)


def _search(objective: Objective, options: CrossEntropyOptions) -> None:
    problem, run = objective.problem, objective.run
    first, failures = objective.begin(first_plan(Space(problem, run.rng), run)), 0
    if not options.restarts or (problem.most > 0).sum() <= FEW_POSTS:
        _learn(objective, options, _first_chances(problem, first), options.patience)
    else:  # so many posts cannot be learnt from nothing in time, and small generations move on from a gain sooner
        options = options.model_copy(update={"population": max(options.population // 10, 2), "smoothing": 1.0})
    while failures < options.restarts and not objective.spent:
        assert objective.best is not None
        gained = _learn(objective, options, _near_chances(problem, objective.best), NEAR_PATIENCE)
        failures = 0 if gained else failures + 1


def _districts(problem: Problem) -> list[Problem]:
    """Each district's zones and stations, with a share of the fleet or budget by population, else by demand."""
    city, rules = problem.city, problem.rules
    of_zone, of_station = np.array(city.zones.districts), np.array(city.stations.districts)
    if "" in of_zone:
        raise Place(flag="--set by_district").error("some zones have no district. Fill in that column of zones.csv.")
    of_station = np.where(np.isin(of_station, of_zone), of_station, of_zone[city.outbound.argmin(axis=0)])
    of_zone = np.where(np.isin(of_zone, of_station), of_zone, of_station[city.outbound.argmin(axis=1)])
    names, people = np.unique(of_station), city.population
    size = people if np.isfinite(people).all() and people.any() else city.demand.per_day.sum(axis=0) + 1e-300
    shares = np.array([size[of_zone == name].sum() for name in names]) / size.sum()
    fleets = None if problem.fleet is None else largest_remainders(np.outer(problem.fleet, shares), problem.fleet)
    parts = []
    for d, name in enumerate(names):
        inside = of_station == name
        own = replace(rules, least=rules.least * inside, most=rules.most * inside, fixed=rules.fixed & inside)
        part = replace(city, demand=Demand(city.demand.edges, city.demand.calls * (of_zone == name)))
        fleet = None if fleets is None else np.clip(fleets[:, d], own.least.sum(axis=1), own.room.sum(axis=1))
        budget = float(shares[d]) * problem.budget if fleets is None and problem.budget is not None else None
        start = problem.start and replace(problem.start, shifts=problem.start.shifts * inside)
        parts.append(
            Problem(part, own, fleet, budget, max_abandoned=problem.max_abandoned, start=start, asked=problem.asked)
        )
    return parts


def search(objective: Objective, options: CrossEntropyOptions) -> None:
    """The published heuristic: samples plans, and moves toward the best of them."""
    if not options.by_district:
        return _search(objective, options)
    problem, run = objective.problem, objective.run
    parts, counts, space = _districts(problem), np.zeros_like(problem.most), Space(problem, run.rng)
    objective.details["districts"] = len(parts)
    if problem.held_start is not None:
        objective.take(problem.held_start)
    if options.evaluations is not None:
        options = options.model_copy(update={"evaluations": options.evaluations // len(parts)})
    for done, part in enumerate(parts):
        own = objective_for(part, options, run)
        # If its share does not fit, the repair below places it.
        with run.part(0.95 / (len(parts) - done)), suppress(InfeasibleError, OutOfTimeError):
            part.require_room()
            _search(own, options)
        counts += 0 if own.best is None else own.best
        objective.evaluations += own.evaluations
    whole, run.repeat = space.nearest(counts), None  # the rules that span districts; no one count repeats them all
    objective.take_if_no_worse(first_plan(space, run) if whole is None else whole)


SOLVERS = [search_solver("cross-entropy", CrossEntropyOptions, search)]
