"""Which stations cover which calls, on the simulator's own times."""

from typing import NamedTuple

import numpy as np

from siaga.models.analytic.workload import in_time, response_minutes, served_classes
from siaga.models.arrays import Bools, Floats, Ints
from siaga.models.city.city import City


class Coverage(NamedTuple):
    """Groups of calls that the same stations cover."""

    calls: Floats  # (group), a day
    covers: Bools  # (group, station)
    zones: Ints  # (group), the first zone in each


def coverage(city: City, vehicle: int, standard: float | None, every_zone: bool = False) -> Coverage:
    """With no standard, each class has its own target. `every_zone` keeps the zones that have no calls."""
    calls, covers = [np.empty(0)], [np.empty((0, len(city.stations)), bool)]
    for k in np.flatnonzero(served_classes(city, vehicle)).tolist():
        calls.append(city.demand.per_day[k])
        covers.append(
            in_time(response_minutes(city, vehicle, k), city.classes[k].target if standard is None else standard)
        )
    rate, table = np.concatenate(calls), np.concatenate(covers) & allowed_stations(city, vehicle)
    keep = rate > 0
    if every_zone and len(rate):  # a zone with no calls is held to the last and laxest class
        keep[-len(city.zones) :] |= rate.reshape(-1, len(city.zones)).sum(axis=0) == 0
    rows = np.flatnonzero(keep)
    _, first, group = np.unique(np.packbits(table[rows], axis=1), axis=0, return_index=True, return_inverse=True)
    return Coverage(
        np.bincount(group.ravel(), rate[rows], len(first)).astype(float),
        table[rows[first]],
        rows[first] % len(city.zones),
    )


def allowed_stations(city: City, vehicle: int) -> Bools:
    return np.asarray(city.rules.room[vehicle] > 0)


def undominated(covers: Bools) -> Ints:
    """The rows that a cover must meet: a row goes if covering another always covers it."""
    _, distinct = np.unique(np.packbits(covers, axis=1), axis=0, return_index=True)
    table = covers[distinct].astype(np.float32)
    sizes = table.sum(axis=1)
    needed = np.ones(len(table), bool)
    for first in range(0, len(table), 1024):
        rows = slice(first, first + 1024)
        needed[rows] = (table[rows] @ table.T == sizes).sum(axis=1) == 1
    return np.sort(distinct[needed])
