"""How few vehicles can be free under `loss`, and so how much of v(n) can be had.

A queue with shorter jobs does not bound one that loses calls: it takes calls that the real fleet turns away, and can
then have fewer vehicles free. So only means are used. In slot t, let a_t be the chance that any vehicle is free, and
f_t the mean number that are. A call that any vehicle may and can go to is served if one is free, so

    f_t ≤ N - Σ_s a_s (the least work that slot s's calls leave in slot t)          a_t ≤ f_t ≤ N a_t

and, as v is concave, the slot's calls are worth at most α a_t + β f_t for each line α + β n above v.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from siaga.models.analytic.workload import finite
from siaga.models.arrays import Floats, Ints
from siaga.models.city.city import NEVER, City
from siaga.models.planning.problem import Problem
from siaga.optimise.bound.places import Places
from siaga.optimise.bound.values import PRIMARY, best_paces
from siaga.simulate.calls import HAUL, HOME, OUT, UNKNOWN_HOSPITAL, CallList, Purpose, complete, generator

JOBS = 200_000  # drawn to find how long the least jobs last
STREAM = 2**31 + 1  # of those for searching: one that no search reaches
USUAL_JOB = 240.0  # minutes whose traffic is looked at. A job that outlasts them is a long one anyway
LINES = 12  # above v


def _least_jobs(
    problem: Problem, places: Places, rates: Floats, count: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Minutes of standing, and of traffic-free driving by the nearest places, for calls drawn from `rates` (class,
    zone). A call that might be turned away while some vehicle is free counts as none."""
    city, legs = problem.city, problem.city.travel.legs
    assert problem.fleet is not None
    types = city.is_primary & (problem.fleet > 0)
    usable = places.usable[PRIMARY]
    stations = usable[usable < len(city.stations)]
    k, zone = np.divmod(rng.choice(rates.size, count, p=rates.ravel() / rates.sum()).astype(np.int32), len(city.zones))
    unknown = np.full(count, np.nan)
    listed = CallList(np.zeros(count), zone, k, np.full(count, UNKNOWN_HOSPITAL, np.int32), unknown, unknown)
    calls = complete(city, listed, rng, 1, 0)
    out = places.outbound[:, usable].min(axis=1)[zone] / city.sirens[k]
    haul, home = np.zeros(count), legs("zone_station")[:, stations].min(axis=1)[zone]
    if (taken := calls.hospital >= 0).any():
        haul[taken] = legs("zone_hospital")[zone[taken], calls.hospital[taken]]
        home[taken] = legs("hospital_station")[:, stations].min(axis=1)[calls.hospital[taken]]
    lengths = finite(np.array([out, haul, home if city.dispatch.free_at == "station" else 0 * out]))
    driving = (lengths.T * calls.noise[:, [OUT, HAUL, HOME]]).sum(axis=1)
    turnaround = min(city.vehicles[v].turnaround for v in np.flatnonzero(types))
    in_reach = np.isfinite(city.outbound[:, stations].max(axis=1))
    sure = np.asarray((city.tiers[:, types] != NEVER).all(axis=1))[k] & in_reach[zone]
    return (calls.on_scene + calls.at_hospital * taken + turnaround) * sure, driving * sure


def _worked(jobs: Floats, ages: Floats) -> Floats:
    """E[min(job, age)]"""
    jobs = np.sort(jobs)
    done = np.searchsorted(jobs, ages)
    return np.asarray((np.append(0, jobs.cumsum())[done] + ages * (len(jobs) - done)) / len(jobs))


def demand_periods(city: City, edges: Floats) -> Ints:
    """The one that each slot lies in."""
    return np.searchsorted(city.demand.edges, (edges[:-1] + edges[1:]) / 2 % city.demand.cycle, "right") - 1


def _work_left(problem: Problem, places: Places, edges: Floats) -> sparse.csr_array:
    """The mean number of vehicles that slot s's calls keep busy in slot t, were all served, (t, s).

    Each call counts as if it came at the start of its slot, and only from the end of it.
    """
    city, widths, rng = problem.city, np.diff(edges), generator(0, Purpose.SEARCH, STREAM)
    demand, periods, work = city.demand, demand_periods(city, edges), np.zeros((len(widths), len(widths)))
    assert problem.fleet is not None
    types, window = city.is_primary & (problem.fleet > 0), USUAL_JOB / max(1 - city.settings.travel.noise, 1e-9)
    paces = best_paces(city, edges[:-1], widths + city.dispatch.delay + window)[:, types].min(axis=1)
    for period in np.unique(periods[demand.calls.sum(axis=(1, 2))[periods] > 0]):
        rates = demand.calls[period]
        standing, driving = _least_jobs(problem, places, rates, max(JOBS // len(demand.calls), 1000), rng)
        for pace in np.unique(paces[periods == period]):
            jobs = np.minimum(standing + driving * pace, np.maximum(standing + driving * paces.min(), USUAL_JOB))
            slots = np.flatnonzero((periods == period) & (paces == pace))
            begins = (edges[:-1, None] - edges[slots]) % city.cycle
            worked = _worked(jobs, begins + widths[:, None]) - _worked(jobs, begins)
            work[:, slots] = rates.sum() / np.diff(demand.edges)[period] * widths[slots] * worked / widths[:, None]
    np.fill_diagonal(work, 0)
    return sparse.csr_array(np.where(work > 1e-4 * work.max(initial=0), work, 0))


def slot_edges(city: City, slots: int) -> Floats:
    even = np.linspace(0, city.cycle, slots + 1)
    return np.union1d(even.round(6), city.changes(city.cycle).round(6))


def _lines_above(worths: Floats) -> tuple[Floats, Floats]:
    """Intercepts and slopes (slot, line), of lines that are no lower than the slot's v(n) at any n from 1 on."""
    n = np.arange(1, worths.shape[1] + 1)
    at = np.unique(np.geomspace(1, len(n), LINES).round().astype(int)) - 1
    slopes = np.maximum(np.diff(worths, append=worths[:, -1:]), 0)[:, at]
    return (worths[:, None] - slopes[:, :, None] * n).max(axis=2), slopes


def most_worth(problem: Problem, places: Places, edges: Floats, worths: list[Floats], shares: Floats) -> float | None:
    """The greatest mean of v over the slots, each with its `shares` of the calls and its v(1), v(2) and so on."""
    assert problem.fleet is not None
    fleet, slots = float(problem.fleet[problem.city.is_primary].sum()), len(shares)
    intercepts, slopes = _lines_above(np.array(worths))
    each, diagonal = sparse.eye_array(slots), sparse.diags_array
    # The variables are a, f and the worth, for each slot.
    rows = [[_work_left(problem, places, edges), each, None], [each, -each, None], [-fleet * each, each, None]]
    rows += [[-diagonal(alpha), -diagonal(beta), each] for alpha, beta in zip(intercepts.T, slopes.T, strict=True)]
    limits = np.append(np.full(slots, fleet), np.zeros(slots * (len(rows) - 1)))
    bounds = np.repeat([[0, 1], [0, fleet], [0, np.inf]], slots, axis=0)
    found = linprog(np.append(np.zeros(2 * slots), -shares), sparse.block_array(rows), limits, bounds=bounds)
    return float(-found.fun) if found.success else None
