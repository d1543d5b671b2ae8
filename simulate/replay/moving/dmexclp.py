"""Dynamic MEXCLP: a vehicle that clears a job drives to the station where it adds most expected coverage."""

from typing import NamedTuple

import numpy as np

from siaga.models.arrays import Bools, Floats, Ints, Record, RecordArray, inlined
from siaga.models.city.city import City
from siaga.models.city.plan import Plan
from siaga.simulate.policies.expected_coverage import WORTH_MOVING, ExpectedCoverage
from siaga.simulate.replay.moving.state import NONE

WAITING, ALIKE, HOUSED, GAIN = range(4)
"""The rows of `scratch`, each by station."""


class Covering(NamedTuple):
    calls: Floats  # (type, group), a day
    covers: Bools  # (type, group, station)
    all_busy: Floats  # (type, count): the chance that so many vehicles are all busy
    capacity: Ints  # (station), less the bays of secondary vehicles
    most: Ints  # (type, station)

    @classmethod
    def of(cls, city: City, plan: Plan, covered: dict[int, ExpectedCoverage]) -> "Covering":
        kinds = len(city.vehicles)
        calls = np.zeros((kinds, max(len(groups.calls) for groups in covered.values())))
        covers = np.zeros((*calls.shape, len(city.stations)), bool)
        all_busy = np.zeros((kinds, max(plan.fleet.values()) + 1))
        for kind, groups in covered.items():
            calls[kind, : len(groups.calls)], covers[kind, : len(groups.calls)] = groups.calls, groups.covers
            all_busy[kind] = groups.busy ** np.arange(all_busy.shape[1], dtype=float)
        others = plan.shifts[:, ~city.is_primary].sum(axis=1).max(axis=0)
        return cls(calls, covers, all_busy, city.rules.capacity - others, city.rules.most.copy())


UNUSED = Covering(
    np.empty((0, 0)), np.empty((0, 0, 0), bool), np.empty((0, 0)), np.empty(0, np.int64), np.empty((0, 0), np.int64)
)


@inlined
def best_station(covering: Covering, vehicles: RecordArray, vehicle: Record, now: float, scratch: Floats) -> int:
    """NONE where stations tie. Rounding settles that in Ciw, so NumPy must be asked."""
    kind, stations = vehicle.kind, len(covering.capacity)
    waiting, alike, housed, gain = scratch[WAITING], scratch[ALIKE], scratch[HOUSED], scratch[GAIN]
    for station in range(stations):
        waiting[station] = alike[station] = housed[station] = gain[station] = 0
    for number in range(len(vehicles)):
        other = vehicles[number]
        if other.on_duty and number != vehicle.number:
            housed[other.station] += 1
            alike[other.station] += other.kind == kind
            # Vehicles that have cleared and are driving home count as being there.
            waiting[other.station] += other.kind == kind and other.cleared <= now
    for group in range(covering.calls.shape[1]):
        covers, count = covering.covers[kind, group], 0
        for station in range(stations):
            count += covers[station] * np.int32(waiting[station])
        added = covering.calls[kind, group] * covering.all_busy[kind, count]
        for station in range(stations):
            gain[station] += added * covers[station]
    best = 0
    for station in range(stations):
        if housed[station] >= covering.capacity[station] or alike[station] >= covering.most[kind, station]:
            gain[station] = -1
        if gain[station] > gain[best]:
            best = station
    if gain[best] <= gain[vehicle.station] * WORTH_MOVING or gain[best] < 0:
        return int(vehicle.station)
    for station in range(stations):
        if station != best and gain[station] > gain[best] * (1 - 1e-12):
            return NONE
    return best
