"""The queueing model against simulation, over varied plans."""

import numpy as np
from joblib import Parallel, delayed

from siaga.models.analytic.queueing import Queueing
from siaga.simulate.judge.stages import run_stages
from siaga.simulate.kpis import Measure
from siaga.simulate.replay.replay import Replay
from siaga.simulate.sampling import Sampling


def varied_plans(city, count=30):
    """The city's own plans for this scenario, then today's fleet scattered more and less evenly."""
    rng, today = np.random.default_rng(0), city.plans["current"].counts
    plans = [plan.counts for name, plan in city.plans.items() if name == "current" or str(city.scenario) in name]
    while len(plans) < count:
        shares = rng.dirichlet(np.full(today.shape[1], rng.choice([0.5, 2, 10])))
        plans.append(np.array([rng.multinomial(size, shares) for size in today.sum(axis=1)]))
    return plans


def errors(city, plans, calls, on_ciw=False):
    """Predicted and simulated survival. The replay kernel gives Ciw's own records, sooner."""
    stream = Sampling(days=round(calls / city.calls_per_day)).calls(city, 0)
    model, replay = Queueing(city), Replay(city)

    def simulated(counts):
        records = run_stages(city, city.plan(counts), stream) if on_ciw else replay.records(counts, stream)
        return Measure(city, city.plan(counts), records).survival.mean()

    judged = Parallel(-1 if on_ciw else 1)(delayed(simulated)(counts) for counts in plans)
    return np.array([[model.predict(counts).survival for counts in plans], judged])
