"""How many vehicles must cover a call for one of them to be free with a given chance."""

import math
from typing import NamedTuple

import numpy as np

from siaga.models.analytic.coverage import allowed_stations
from siaga.models.analytic.workload import in_time, offered_load, response_minutes, served_classes
from siaga.models.arrays import Bools, Floats, Ints
from siaga.models.city.city import City, mean_pace

ROUNDING = 1e-9  # two vehicles that are busy a tenth of the time do give 99%


class Needs(NamedTuple):
    """Groups of calls that the same stations cover, and that need as many vehicles there."""

    calls: Floats  # (group), a day
    covers: Bools  # (group, station)
    zones: Ints  # (group), the first zone in each
    vehicles: Ints  # (group)

    def reliable_calls(self, counts: Ints) -> float:
        return float(self.calls @ (self.covers @ counts >= self.vehicles))


def needs(city: City, fleet: Ints, vehicle: int, standard: float | None, alpha: float, busy: float | None) -> Needs:
    """With no `busy`, each zone's neighbourhood is an Erlang loss system, with the load of the zones within reach."""
    served = served_classes(city, vehicle)
    calls_by_zone = city.demand.per_day[served].sum(axis=0)
    load = offered_load(city, fleet)[vehicle] * calls_by_zone / max(calls_by_zone.sum(), 1e-300)
    rows = [np.empty((0, len(city.stations) + 1), np.int32)]
    for k in np.flatnonzero(served).tolist():
        limit = city.classes[k].target if standard is None else standard
        if busy is None:
            near = in_time(_between_zones(city, vehicle, k), limit) | np.eye(len(load), dtype=bool)
            vehicles = _erlang_servers(load @ near, 1 - alpha, fleet.item(vehicle) + 1)
        else:
            vehicles = np.full(len(load), max(math.ceil(math.log(1 - alpha, busy) - ROUNDING), 1) if busy else 1)
        covers = in_time(response_minutes(city, vehicle, k), limit) & allowed_stations(city, vehicle)
        rows.append(np.column_stack([covers, vehicles]).astype(np.int32))
    table, calls = np.concatenate(rows), city.demand.per_day[served].ravel()
    called = np.flatnonzero(calls)
    _, first, group = np.unique([row.tobytes() for row in table[called]], return_index=True, return_inverse=True)
    kept = table[called[first]]
    rates = np.bincount(group, calls[called], len(first)).astype(float)
    return Needs(rates, kept[:, :-1] > 0, called[first] % len(city.zones), kept[:, -1].astype(np.int64))


def _between_zones(city: City, vehicle: int, call_class: int) -> Floats:
    """The response, had the vehicle stood in the first zone, (zone, zone)."""
    driving = city.travel.legs("zone_zone") * (mean_pace(city)[vehicle] / city.sirens[call_class])
    return np.asarray(driving + city.dispatch.delay + city.mobilisation[vehicle])


def _erlang_servers(load: Floats, most_loss: float, most_servers: int) -> Ints:
    """The fewest servers that lose no more, for each load."""
    servers, loss = np.zeros(len(load), np.int64), np.ones(len(load))
    for n in range(1, most_servers + 1):
        if not (short := loss > most_loss * (1 + ROUNDING)).any():
            break
        servers[short], loss = n, load * loss / (n + load * loss)
    return np.maximum(servers, 1)
