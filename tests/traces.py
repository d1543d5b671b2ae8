"""What the tests of the simulator share: traces worked by hand, and random runs."""

from dataclasses import replace

import numpy as np
import pytest
from builders import call_class, listed_calls, make_city, varied_city
from hypothesis import strategies as st

from siaga.models.city.city import Demand
from siaga.models.city.plan import Plan
from siaga.models.city.settings import Vehicle
from siaga.models.times import DAY, WEEK
from siaga.simulate.judge.stages import run_stages
from siaga.simulate.replay.replay import Replay
from siaga.simulate.sampling import Sampling

TWO = {"high": call_class(), "low": call_class()}
NOBODY = pytest.approx(np.nan, nan_ok=True)


def line(stations, zones, **more):
    """Places along a straight road, at these minutes from its start."""
    s, z = np.array(stations, float), np.array(zones, float)
    tables = {"station_station": abs(s[:, None] - s), "zone_zone": abs(z[:, None] - z)} | more.pop("tables", {})
    return make_city(abs(s[:, None] - z), tables=tables, **more)


def run(city, counts, *calls, mobilising=None, **dispatch):
    """Ciw's records, once the kernel has given the same. Mobilisation takes its mean, unless it is given."""
    plan = counts if isinstance(counts, Plan) else city.plan(counts)
    drawn = np.array(mobilising or [city.mobilisation] * len(calls), dtype=float)
    return agreed(city.with_dispatch(**dispatch), plan, listed_calls(*calls)._replace(mobilisation=drawn))


def agreed(city, plan, calls):
    judged, replayed = run_stages(city, plan, calls), Replay(city).records(plan, calls)
    for part in ("primary", "secondary", "reroutes", "moves"):
        np.testing.assert_allclose(getattr(replayed, part), getattr(judged, part), rtol=0, atol=1e-9, err_msg=part)
    return judged


SEEDS = st.integers(0, 10**6)
WAITING = st.fixed_dictionaries({"patience": st.sampled_from([None, 0, 30]), "delay": st.sampled_from([0, 1.5])})


def stream(city, seed, whole_minutes=False, days=3):
    calls = Sampling(days=days, warmup=0, seed=seed).calls(city, 0)
    return calls._replace(time=calls.time // 3 * 3) if whole_minutes else calls


def timetable(city, seed, cycle=DAY):
    shifts = np.random.default_rng(seed).poisson(1.6 / len(city.stations), (3, *city.rules.least.shape))
    starts = (120.0, 600.0, 630.0) if cycle == DAY else (0.0, 2100.0, 6000.0)
    return Plan(city.stations.ids, city.vehicle_names, shifts, starts, cycle)


def busy_city(seed, ties, week, mobilise, routes_missing=0.05):
    """A `varied_city` with few bays and a missing route between stations, and perhaps a week and mobilisation."""
    city, rng = varied_city(seed, ties), np.random.default_rng(seed + 1)
    changes = {name: {} for name in city.vehicle_names}
    for name in changes:
        if mobilise and rng.random() < 0.8:
            changes[name]["mobilisation"] = 3 if ties else {"dist": "exponential", "mean": rng.uniform(1, 6)}
        if week:
            changes[name]["speed"] = {"00:00": 1, "Mon-Fri 07:00": 0.5, "Sat 12:00": 2}
    vehicles = {name: Vehicle(**(dict(city.settings.vehicles[name]) | new)) for name, new in changes.items()}
    between = city.travel.given["station_station"]
    tables = city.travel.given | {
        "station_station": np.where(rng.random(between.shape) < routes_missing, np.inf, between)
    }
    weekly = Demand(np.array([0, 4 * DAY, WEEK]), city.demand.calls * np.array([3, 5])[:, None, None])
    return replace(
        city,
        settings=city.settings.model_copy(update={"vehicles": vehicles}),
        travel=replace(city.travel, given=tables),
        rules=replace(city.rules, capacity=rng.integers(2, 9, len(city.stations))),
        demand=weekly if week else city.demand,
    )
