"""Day-mean drive times, job lengths and loads: what the static models know of the simulator."""

import numpy as np

from siaga.models.arrays import Bools, Floats, Ints
from siaga.models.city.city import FIRST, NEVER, City, mean_pace
from siaga.models.city.durations import moments
from siaga.models.city.survival import SLACK_MINUTES
from siaga.models.times import DAY

MOST_BUSY = 0.95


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
    return np.asarray(city.outbound * (mean_pace(city)[vehicle] * haste) + city.dispatch.delay)


def in_time(minutes: Floats, standard: float | Floats) -> Bools:
    return minutes <= standard + SLACK_MINUTES


def round_up(minutes: float) -> float:
    """A standard to suggest: short to type, and sure to work."""
    return float(np.ceil(minutes * 100 - 1e-6) / 100)


def site_minutes(city: City) -> Floats:
    """Mean minutes on scene and at hospital, (class, zone)."""
    scene = np.array([moments(call_class.on_scene)[0] for call_class in city.classes])
    handover = np.array([moments(call_class.at_hospital)[0] for call_class in city.classes])
    return np.asarray(scene[:, None] + city.destinations.sum(axis=2) * handover[:, None])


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
        lengths.append((calls / calls.sum() * minutes).sum() + vehicle.turnaround)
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
