"""Day-mean drive times, job lengths and loads: what the static models know of the simulator."""

import math
from itertools import compress
from typing import NamedTuple

import numpy as np

from siaga.models.arrays import Bools, Floats, Ints
from siaga.models.city.city import FIRST, NEVER, City, mean_pace
from siaga.models.city.clock import overlap
from siaga.models.city.durations import moments
from siaga.models.city.plan import Plan
from siaga.models.city.survival import SLACK_MINUTES
from siaga.models.times import DAY

MOST_BUSY = 0.95
JOB_SPAN = 180.0  # minutes over which a job's drives meet the traffic
MOST_POOLS = 4096  # sets of vehicle types that are tested for overload


def served_classes(city: City, vehicle: int) -> Bools:
    """The classes that a type is placed for: its own, or if it only backs up, those."""
    first: Bools = city.tiers[:, vehicle] == FIRST
    return first if first.any() else city.tiers[:, vehicle] != NEVER


def response_minutes(city: City, vehicle: int, call_class: int | None = None) -> Floats:
    """Expected response from a free vehicle, (zone, station). With no class, at the mean pace of those it serves."""
    if call_class is None:
        calls = (city.demand.per_day.sum(axis=1) + 1e-300) * served_classes(city, vehicle)
        haste = float((calls / calls.sum()) @ (1 / city.sirens)) if calls.any() else 1.0
    else:
        haste = 1 / city.sirens[call_class]
    standing = city.dispatch.delay + city.mobilisation[vehicle]
    return np.asarray(city.outbound * (mean_pace(city)[vehicle] * haste) + standing)


def in_time(minutes: Floats, standard: float | Floats) -> Bools:
    return minutes <= standard + SLACK_MINUTES


def round_up(minutes: float) -> float:
    """A standard to suggest: short to type, and sure to work."""
    return float(np.ceil(minutes * 100 - 1e-6) / 100)


def site_minutes(city: City) -> Floats:
    """Mean minutes on scene and at hospital, (class, zone)."""
    scene = np.array([moments(call_class.on_scene)[0] for call_class in city.classes])
    handover = np.array([moments(call_class.at_hospital)[0] for call_class in city.classes])
    return np.asarray(scene[:, None] + (city.destinations * city.handover).sum(axis=2) * handover[:, None])


def finite(minutes: Floats) -> Floats:
    """Zero for the legs that nobody drives, so that they drop out of means."""
    return np.where(np.isfinite(minutes), minutes, 0.0)


def haul_lengths(city: City) -> Floats:
    """Mean leg to hospital, over all calls, (class, zone)."""
    return np.asarray((city.destinations * finite(city.travel.legs("zone_hospital"))).sum(axis=2))


def homeward_lengths(city: City, call_class: int) -> Floats:
    """Mean leg home from the hospital or the scene, (zone, station)."""
    shares = city.destinations[call_class]
    from_scene = (1 - shares.sum(axis=1))[:, None] * finite(city.travel.legs("zone_station"))
    return np.asarray(from_scene + shares @ finite(city.travel.legs("hospital_station")))


def job_minutes(city: City) -> Floats:
    """Mean job length if the nearest station always answers, (vehicle)."""
    zones, nearest = np.arange(len(city.zones)), city.outbound.argmin(axis=1)
    out = finite(city.outbound[zones, nearest]) / city.sirens[:, None]
    home = np.array([homeward_lengths(city, k)[zones, nearest] for k in range(len(city.classes))])
    scene = np.array([moments(call_class.on_scene)[0] for call_class in city.classes])[:, None]
    lengths, pace = [], mean_pace(city)
    for v, vehicle in enumerate(city.vehicles):
        if vehicle.role == "primary":
            minutes = (out + haul_lengths(city) + home) * pace[v] + site_minutes(city)
        else:  # it stays until the primary vehicle leaves the scene
            back = finite(city.travel.legs("zone_station")[zones, nearest])
            minutes = out * max(pace[v], pace[city.is_primary].min()) + scene + back * pace[v]
        calls = city.demand.per_day * served_classes(city, v)[:, None] + 1e-300
        lengths.append((calls / calls.sum() * minutes).sum() + vehicle.turnaround + city.mobilisation[v])
    return np.maximum(lengths, 1e-6)


def offered_load(city: City, fleet: Ints | Floats) -> Floats:
    """Erlangs on each type. Types of one role that serve a class share it by their numbers."""
    serving = np.array([served_classes(city, v) for v in range(len(fleet))]) * (fleet[:, None] + 1e-9)
    for role in (city.is_primary, ~city.is_primary):
        serving[role] /= serving[role].sum(axis=0) + 1e-300
    return np.asarray(serving @ city.demand.per_day.sum(axis=1) * job_minutes(city) / DAY)


def busy_fractions(city: City, fleet: Ints | Floats) -> Floats:
    """One busy fraction for each type, estimated from its load."""
    return np.clip(offered_load(city, fleet) / np.maximum(fleet, 1), 0.01, MOST_BUSY)


def legs_on_coming_free(city: City, call_class: int) -> tuple[Floats, Floats]:
    """The legs to a waiting call from where a vehicle comes free, and how often each is driven, both (leg, station).

    On clearing, one column serves for all stations.
    """
    calls, travel = city.demand.per_day + 1e-200, city.travel
    if city.dispatch.free_at == "station":
        legs, often = city.outbound, calls[call_class][:, None]
    else:
        carried = (calls[:, :, None] * city.destinations).sum(axis=0)
        legs, ends = travel.legs("zone_hospital"), carried.sum(axis=0)
        if (city.destinations.sum(axis=2) < 1 - 1e-9).any():  # else the table of zones, which may be huge, is spared
            legs = np.hstack([legs, travel.legs("zone_zone").T])
            ends = np.append(ends, np.maximum(calls.sum(axis=0) - carried.sum(axis=1), 0))
        legs = legs.reshape(-1, 1)
        often = np.outer(calls[call_class] / calls[call_class].sum(), ends).reshape(-1, 1)
    often = often * np.isfinite(legs)
    return finite(legs), often / (often.sum(axis=0) + 1e-300)


class MeanJobs(NamedTuple):
    """A primary vehicle's mean job."""

    standing: Floats  # (class, vehicle), minutes
    out: Floats  # (class, station), traffic-free minutes of driving to the scene, siren and all
    later: Floats  # (class, station), the same from there until it is free


def queued_jobs(city: City) -> MeanJobs:
    """While calls are waiting, the next goes to whichever vehicle comes free, however far that is."""
    at_station, shape = city.dispatch.free_at == "station", (len(city.classes), len(city.stations))
    calls = (city.demand.per_day + 1e-200) * np.isfinite(city.outbound).any(axis=1) + 1e-250
    calls /= calls.sum(axis=1, keepdims=True)
    out, later = np.empty(shape), np.empty(shape)
    for k in range(len(calls)):
        out[k] = np.multiply(*legs_on_coming_free(city, k)).sum(axis=0) / city.sirens[k]
        later[k] = calls[k] @ (haul_lengths(city)[k][:, None] + homeward_lengths(city, k) * at_station)
    pauses = np.array([vehicle.turnaround for vehicle in city.vehicles]) + city.mobilisation * at_station
    return MeanJobs((calls * site_minutes(city)).sum(axis=1)[:, None] + pauses, out, later)


class Overload(NamedTuple):
    classes: tuple[str, ...]
    vehicles: tuple[str, ...]  # all the primary types that may serve them
    load: float  # erlangs, at least
    fleet: float  # the mean number of those vehicles
    endless: bool  # whether the queue grows without end; if not, many calls are abandoned


def overloads(city: City, plan: Plan) -> list[Overload]:
    """The smallest sets of classes that need more vehicles than may serve them, wherever their calls are sent."""
    posts = np.tensordot(plan.shift_minutes / plan.cycle, plan.shifts, axes=1) * city.is_primary[:, None]
    may_go, called = (city.tiers != NEVER) & city.is_primary, city.demand.per_day.any(axis=1)
    least = _least_jobs(city, posts, np.minimum(_paces(city, city.traffic.cycle)[0], mean_pace(city)))
    rates = city.demand.per_day / DAY * np.isfinite(least)
    waits = city.dispatch.queue != "loss" and city.dispatch.patience is None
    staffed, found = may_go & posts.any(axis=1), []

    def named(names: tuple[str, ...], chosen: Bools) -> tuple[str, ...]:
        return tuple(compress(names, chosen))

    if (unserved := called & ~staffed.any(axis=1)).any():  # these calls are turned away at once
        types = may_go[unserved].any(axis=0)
        load = float(city.demand.per_day[unserved].sum() / DAY * job_minutes(city)[types].min())
        found.append(Overload(named(city.class_names, unserved), named(city.vehicle_names, types), load, 0, False))
    for pool in _pools(staffed[called & ~unserved]):
        classes = called & ~unserved & ~(staffed & ~pool).any(axis=1)
        names = named(city.class_names, classes)
        if any(set(smaller.classes) <= set(names) for smaller in found):
            continue
        fleet, load = float(posts[pool].sum()), float((rates * finite(least))[classes].sum())
        if waits and load < fleet and _fills_up(city, rates[classes].sum(), load, fleet):
            load = max(load, _load_behind_a_queue(city, posts * pool[:, None], rates.sum(axis=1) * classes))
        if load >= fleet * (1 - 1e-12):
            found.append(Overload(names, named(city.vehicle_names, pool), load, fleet, waits))
    return found


def _pools(may_go: Bools) -> list[Bools]:
    """The types that some classes need between them, for every set of classes, smallest first."""
    pools = {tuple(np.asarray(may_go.any(axis=0)))} if len(may_go) else set()
    for types in may_go:
        pools |= {tuple(types), *(tuple(types | pool) for pool in pools if len(pools) < MOST_POOLS)}
    return [np.array(pool) for pool in sorted(pools, key=lambda p: (sum(p), p))]


def _least_jobs(city: City, posts: Floats, pace: Floats) -> Floats:
    """The mean job of the post that would be done soonest, (class, zone). Infinite where none can go."""
    dispatch, least = city.dispatch, np.full(city.demand.per_day.shape, np.inf)
    on_the_road = dispatch.free_at == "clear" or dispatch.reroute or dispatch.relocate != "none"
    out = np.where(on_the_road & np.isfinite(city.outbound), city.settings.travel.overhead, city.outbound)
    haul, on_site = haul_lengths(city), site_minutes(city)
    for k, v in np.argwhere((city.tiers != NEVER) & posts.any(axis=1)).tolist():
        lengths = out / city.sirens[k] + homeward_lengths(city, k) * (dispatch.free_at == "station")
        driving = lengths[:, (posts[v] > 0) | (dispatch.relocate != "none")].min(axis=1) + haul[k]
        pauses = city.vehicles[v].turnaround + city.mobilisation[v] * (not on_the_road)
        least[k] = np.minimum(least[k], driving * pace[v] + on_site[k] + pauses)
    return least


def _fills_up(city: City, rate: float, load: float, fleet: float) -> bool:
    """Whether a call a year, or more, would find every vehicle busy at the peak, by Erlang's loss formula."""
    from scipy.special import gammaincc

    if not rate:
        return False
    load = max(load, 1e-9)
    span, starts = min(load / rate, DAY), city.changes(city.cycle)[:-1]
    peak = max(city.demand.between(start, (start + span) % city.cycle, city.cycle).sum() for start in starts)
    load = min(load * max(peak / span * DAY / city.calls_per_day, 1), fleet)
    loss = math.exp(fleet * math.log(load) - load - math.lgamma(fleet + 1)) / gammaincc(fleet + 1, load)
    return bool(loss * rate * 365 * DAY >= 1)


def _load_behind_a_queue(city: City, posts: Floats, rates: Floats) -> float:
    """Erlangs once a queue has formed. Drives are longer then, so a fleet that could cope may never catch up."""
    if city.dispatch.relocate != "none" and city.dispatch.free_at == "station":
        return 0.0  # the vehicles' stations are not known
    jobs, classes = queued_jobs(city), rates > 0
    if city.dispatch.reroute:  # all but the least urgent may be given a vehicle that is passing by
        jobs.out[: np.flatnonzero(classes)[-1]] = 0
    may_go, speeds = (city.tiers[classes] != NEVER)[:, :, None] * (posts > 0), []
    for pace in _paces(city, JOB_SPAN):
        minutes = (jobs.standing[:, :, None] + pace[:, None] * (jobs.out + jobs.later)[:, None])[classes] + 1e-9
        if (may_go == (posts > 0)).all():
            speeds.append(1 / np.tensordot(rates[classes], minutes, axes=1))
        else:  # each post is given the class at which it is quickest
            usual = (minutes * may_go * posts).sum(axis=(1, 2)) / (may_go * posts).sum(axis=(1, 2))
            speeds.append((usual[:, None, None] / minutes * may_go).max(axis=0) / (rates[classes] @ usual))
    return float(posts.sum() / (posts * np.mean(speeds, axis=0)).sum())


def _paces(city: City, span: float) -> Floats:
    """Of a vehicle that drives all through each `span` minutes of the traffic's cycle, (span, vehicle)."""
    traffic = city.traffic
    starts = np.arange(0, traffic.cycle, span)
    spans = overlap(traffic.edges, starts, starts + span, traffic.cycle)
    return np.array([span / (traffic.factors @ minutes) for minutes in spans])


def class_groups(city: City) -> list[list[int]]:
    """Classes that meet the same vehicles in the same order, and so can share one pass of an analytic model."""
    groups: dict[tuple[float, bytes, bytes], list[int]] = {}
    attended = (city.ranks[:, ~city.is_primary] != NEVER).any(axis=1)
    for k in np.argsort(~attended, kind="stable").tolist():
        key = (city.sirens[k], city.ranks[k, city.is_primary].tobytes(), city.ranks[k, ~city.is_primary].tobytes())
        if not attended[k]:  # with no secondary care, a class fits any group with its primary vehicles
            key = next((other for other in groups if other[:2] == key[:2]), key)
        groups.setdefault(key, []).append(k)
    return list(groups.values())


def nearest_stations(city: City) -> Ints:
    """Each station's neighbours, nearest first and itself left out, (station, station - 1)."""
    minutes = np.minimum(city.travel.legs("station_station"), city.travel.legs("station_station").T)
    np.fill_diagonal(minutes, -1)
    return np.argsort(minutes, axis=1, kind="stable")[:, 1:]
