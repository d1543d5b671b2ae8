"""Made-up cities and outside measures that the solvers' tests share."""

from functools import lru_cache
from itertools import product

import numpy as np
from builders import call_class, make_city, placings, with_places

from siaga.models.planning.rules import Rules
from siaga.optimise.execution import options_for, run_solver
from siaga.optimise.posing import pose
from siaga.optimise.registry import find_solver
from siaga.optimise.run import Run
from siaga.simulate.kpis import Measure
from siaga.simulate.replay.replay import Replay
from siaga.simulate.sampling import Sampling


def hard_city():
    """Random covering: quick to find a plan for, and far too slow to prove."""
    rng = np.random.default_rng(0)
    return make_city(
        np.where(rng.random((200, 500)) < 0.04, 5, 50), rng.uniform(1, 2, 500), plan=[[1] * 20 + [0] * 180]
    )


def on_first_incumbent(monkeypatch, action):
    report = Run.report
    monkeypatch.setattr(Run, "report", lambda run, value: (report(run, value), len(run.trace) == 1 and action(run)))


@lru_cache(maxsize=1)
def _calls(city, days):
    return Sampling(days=days).calls(city, 0)


def replayed(city, counts, days=5000):
    return Measure(city, city.plan(counts), Replay(city).records(counts, _calls(city, days)))


def two_towns(plan=(2, 0), calls=(9, 1), **more):
    """Each station is 5 minutes from its own town and 15 from the other."""
    city = make_city([[5, 15], [15, 5]], calls, tables={"station_station": [[0, 10], [10, 0]]}, plan=[plan], **more)
    located = {"lon": np.array([0, 0.09]), "lat": np.zeros(2)}
    return with_places(with_places(city, "zone", districts=("West", "East"), **located), "station", **located)


def two_type_city(seed):
    rng = np.random.default_rng(seed)
    classes = {"a": call_class(8, 30, survival="logistic", weight=3), "b": call_class(10, 30)}
    vehicles = {"van": {"role": "primary"}, "bike": {"role": "secondary", "speed": 1.5}}
    return make_city(
        rng.uniform(1, 22, (4, 6)), rng.uniform(0, 3, (2, 6)), classes, vehicles, plan=[[3, 0, 0, 0], [1, 0, 0, 0]]
    )


TWO_TYPE_PLANS = [np.array(pair) for pair in product(placings(3, 4), placings(1, 4))]


def solve_under(city, solver, options, start=None, **rules):
    solver = find_solver(solver) if isinstance(solver, str) else solver
    problem = pose(Rules(**rules), city, start=city.plans.get(start))
    return run_solver(solver, problem, options_for(solver, options), Run(600))
