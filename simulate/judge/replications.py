"""Replications of the simulator."""

import time
from collections.abc import Callable, Iterator

import numpy as np

from siaga.models.city.city import City
from siaga.models.city.plan import Plan
from siaga.simulate.calls import CallList
from siaga.simulate.estimates import Estimate, estimate
from siaga.simulate.judge.stages import run_stages
from siaga.simulate.kpis import Measure, survival_of
from siaga.simulate.policies.compliance import Adviser
from siaga.simulate.records import Records
from siaga.simulate.sampling import Sampling
from siaga.simulate.tally import Tally


def replicate(
    city: City,
    plan: Plan,
    sampling: Sampling,
    reps: range,
    listed: CallList | None = None,
    adviser: Callable[[City, Plan], Adviser] | None = None,
) -> Iterator[tuple[Tally, Records]]:
    for rep in reps:
        started = time.perf_counter()
        records = run_stages(city, plan, sampling.calls(city, rep, listed, plan.cycle), adviser and adviser(city, plan))
        tally = Tally.of(Measure(city, plan, records))
        tally.seconds = time.perf_counter() - started
        yield tally, records


def ceiling(city: City, sampling: Sampling) -> Estimate | None:
    """Survival on the judge's calls if no vehicle were ever busy and every station had each type."""
    from siaga.simulate.replay.replay import Replay  # loads numba, which judging alone does not need

    replay, shares = Replay(city), []
    for rep in range(sampling.reps):
        calls = sampling.calls(city, rep)
        chance = survival_of(city, calls.call_class, replay.quickest(calls))[calls.measured]
        shares.append(chance.mean() if len(chance) else np.nan)
    return estimate(shares)
