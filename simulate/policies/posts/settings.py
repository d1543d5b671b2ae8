"""From a city's dispatch settings and a plan to what the rules know."""

from collections import Counter
from functools import lru_cache

import numpy as np

from siaga.models.analytic.workload import busy_fractions
from siaga.models.arrays import Floats, Ints
from siaga.models.city.city import City
from siaga.models.city.plan import Plan
from siaga.models.errors import Place, listed, unknown
from siaga.models.times import DAY
from siaga.simulate.policies.posts.state import CLEARING_HORIZONS, HOUR, NOBODY, Posts
from siaga.simulate.policies.posts.terms import Terms, hours_of, terms_of

USUAL_HORIZON = 120.0
USUAL_THRESHOLD, USUAL_CHARGE = 0.02, 0.003  # of a vehicle's calls an hour
_NO_TERMS = np.zeros(1, np.uint32)


def calls_a_vehicle_hour(city: City, plan: Plan) -> float:
    vehicles = plan.shifts[:, city.is_primary].sum(axis=(1, 2)) @ plan.shift_minutes / plan.cycle
    return city.calls_per_day * HOUR / DAY / max(float(vehicles), 1.0)


def busy_of(city: City, plan: Plan) -> Floats:
    """Each type's busy fraction: the setting, or else from its load."""
    if city.dispatch.busy is not None:
        return np.full(len(city.vehicles), city.dispatch.busy)
    return busy_fractions(city, plan.shift_minutes @ plan.shifts.sum(axis=2) / plan.cycle)


@lru_cache(maxsize=1)  # the replications of a run follow one another
def posts_of(city: City, plan: Plan) -> Posts:
    dispatch, paces, unit = city.dispatch, hours_of(city)[1], calls_a_vehicle_hour(city, plan)
    by_table, horizon = dispatch.relocate == "table", float(dispatch.horizon or USUAL_HORIZON)
    idle = Terms(_NO_TERMS, _NO_TERMS, np.zeros((len(paces), 1)))
    terms = [
        terms_of(city, plan, v) if _redeployed(city, plan, v) and not by_table else idle
        for v in range(len(city.vehicles))
    ]
    stakes, cap = np.hstack([each.stakes for each in terms]), dispatch.move_cap
    return Posts(
        by_table,
        USUAL_THRESHOLD * unit if dispatch.threshold is None else float(dispatch.threshold),
        USUAL_CHARGE * unit if dispatch.charge is None else float(dispatch.charge),
        horizon,
        np.inf if dispatch.reach is None else float(dispatch.reach),
        0.0 if cap is None else DAY / cap if cap else np.inf,
        busy_of(city, plan),
        np.array([vehicle.turnaround for vehicle in city.vehicles], dtype=float),
        paces,
        city.travel.legs("station_station"),
        np.cumsum([0, *(len(each.parent) for each in terms)]),
        np.concatenate([each.parent for each in terms]),
        np.concatenate([each.station for each in terms]),
        np.array([_looking_ahead(stakes, horizon * CLEARING_HORIZONS), _looking_ahead(stakes, horizon)]),
        _numbered(city, compliance_table(city, plan) if by_table else {}),
    )


def _redeployed(city: City, plan: Plan, kind: int) -> bool:
    return bool(city.is_primary[kind] and plan.shifts[:, kind].any())


def _looking_ahead(hourly: Floats, minutes: float) -> Floats:
    """Each hour's mean over the next so many minutes, from its middle."""
    shares = np.diff(np.clip(np.arange(minutes // HOUR + 3) * HOUR - HOUR / 2, 0, minutes)) / minutes
    return np.asarray(sum(share * np.roll(hourly, -ahead, axis=0) for ahead, share in enumerate(shares)))


def compliance_table(city: City, plan: Plan) -> dict[str, tuple[str, ...]]:
    """For each primary type, the stations of its posts, the most needed first: the city's own, or else worked out."""
    given, posts, table = city.dispatch.table or {}, plan.shifts.max(axis=0), {}
    for name in given:
        if name not in (
            primaries := [v for v, primary in zip(city.vehicle_names, city.is_primary, strict=True) if primary]
        ):
            raise Place(key="dispatch.table").error(unknown("primary type", name, primaries))
    for kind, name in enumerate(city.vehicle_names):
        if name in given:
            _require_posts(name, given[name], dict(zip(city.stations.ids, posts[kind].tolist(), strict=True)))
            table[name] = given[name]
        elif _redeployed(city, plan, kind):
            order = _by_need(terms_of(city, plan, kind), posts[kind], busy_of(city, plan)[kind])
            table[name] = tuple(city.stations.ids[a] for a in order)
    return table


def _require_posts(name: str, stations: tuple[str, ...], posts: dict[str, int]) -> None:
    count = Counter(stations)
    if wrong := [station for station in posts | count if count[station] != posts.get(station)]:
        raise Place(key=f"dispatch.table.{name}").error(
            f"station {listed(wrong, 3)} must be listed once for each vehicle that the plan has there. "
            "Correct the table, or remove it to have one worked out."
        )


def _by_need(terms: Terms, posts: Ints, busy: float) -> list[int]:
    """From the whole plan down, give up the post that loses least."""
    counts, stakes, given_up = posts.copy(), terms.stakes.mean(axis=0), []
    members = np.zeros((len(stakes), len(posts)))
    for node in range(1, len(stakes)):
        members[node] = members[terms.parent[node]]
        members[node, terms.station[node]] = 1
    while counts.any():
        at_stake = (stakes * busy ** (members @ counts)) @ members
        # Rounded, so that a tie falls the same way on every machine.
        given_up.append(int(np.where(counts > 0, at_stake.astype(np.float32), np.inf).argmin()))
        counts[given_up[-1]] -= 1
    return given_up[::-1]


def _numbered(city: City, table: dict[str, tuple[str, ...]]) -> Ints:
    place = {station: a for a, station in enumerate(city.stations.ids)}
    numbers = np.full((len(city.vehicles), max(map(len, table.values()), default=0)), NOBODY)
    for name, stations in table.items():
        numbers[city.vehicle_names.index(name), : len(stations)] = [place[station] for station in stations]
    return numbers
