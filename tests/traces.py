"""What the tests of the simulator share: traces worked by hand, and random runs."""

import numpy as np
import pytest
from builders import call_class, listed_calls, make_city
from hypothesis import strategies as st

from siaga.models.city.plan import Plan
from siaga.simulate.judge.stages import run_stages
from siaga.simulate.sampling import Sampling

TWO = {"high": call_class(), "low": call_class()}
NOBODY = pytest.approx(np.nan, nan_ok=True)


def line(stations, zones, **more):
    """Places along a straight road, at these minutes from its start."""
    s, z = np.array(stations, float), np.array(zones, float)
    tables = {"station_station": abs(s[:, None] - s), "zone_zone": abs(z[:, None] - z)} | more.pop("tables", {})
    return make_city(abs(s[:, None] - z), tables=tables, **more)


def run(city, counts, *calls, **dispatch):
    plan = counts if isinstance(counts, Plan) else city.plan(counts)
    return run_stages(city.with_dispatch(**dispatch), plan, listed_calls(*calls))


SEEDS = st.integers(0, 10**6)
WAITING = st.fixed_dictionaries({"patience": st.sampled_from([None, 0, 30]), "delay": st.sampled_from([0, 1.5])})


def stream(city, seed, whole_minutes=False, days=3):
    calls = Sampling(days=days, warmup=0, seed=seed).calls(city, 0)
    return calls._replace(time=calls.time // 3 * 3) if whole_minutes else calls


def timetable(city, seed):
    shifts = np.random.default_rng(seed).poisson(1.6 / len(city.stations), (3, *city.rules.least.shape))
    return Plan(city.stations.ids, city.vehicle_names, shifts, (120.0, 600.0, 630.0))
