"""Paired judging of plans, on the judge's calls, which no solver sees."""

import joblib
import numpy as np

from siaga.cli.terminal import plus_minus
from siaga.simulate.estimates import estimate
from siaga.simulate.judge.stages import run_stages
from siaga.simulate.kpis import Measure
from siaga.simulate.replay.replay import Replay
from siaga.simulate.sampling import Sampling

REPS = 20


def _survival(city, plans, days, rep, on_ciw):
    calls, replay = Sampling(days=days).calls(city, rep), Replay(city)
    records = (run_stages(city, plan, calls) if on_ciw else replay.records(plan, calls) for plan in plans)
    return [Measure(city, plan, own).headline()["survival_weighted"] for plan, own in zip(plans, records, strict=True)]


def judged(city, plans, calls, on_ciw=True, jobs=-1):
    """Each named plan's survival in every replication. The replay kernel gives Ciw's records, and is far quicker."""
    distinct, days = list(dict.fromkeys(plans.values())), round(calls / REPS / city.calls_per_day)
    tasks = (joblib.delayed(_survival)(city, distinct, days, rep, on_ciw) for rep in range(REPS))
    table = np.array(joblib.Parallel(jobs)(tasks))
    return {name: table[:, distinct.index(plan)] for name, plan in plans.items()}


def gain(survival, name, over):
    """An interval, and the same in points."""
    found = estimate(survival[name] - survival[over])
    return found, plus_minus(found, 100, 2, "+")
