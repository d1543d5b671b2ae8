"""Shift changes. The moves of each are worked out beforehand, for the stations at which the vehicles should be."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from siaga.models.arrays import Floats, Ints, Record, RecordArray, inlined
from siaga.simulate.replay.moving.state import NONE

Assignment = Callable[[Ints, Ints], list[tuple[int | None, int | None]]]


class Changes(NamedTuple):
    starts: Floats  # (shift); empty if nothing ever changes
    cycle: float
    present: Ints  # (shift, type, station): what the moves start from
    moves: Ints  # (move, 3): type, origin and destination; NONE where a vehicle comes on duty or goes off
    first: Ints  # (shift + 1): where each one's moves begin

    @classmethod
    def of(cls, starts: Floats, cycle: float, present: Ints, wanted: Ints, assignment: Assignment) -> "Changes":
        moves, first = [], [0]
        for before, after in zip(present, wanted, strict=True):
            for kind in np.flatnonzero((before != after).any(axis=1)).tolist():
                for origin, to in assignment(before[kind], after[kind]):
                    moves.append((kind, NONE if origin is None else origin, NONE if to is None else to))
            first.append(len(moves))
        return cls(starts, cycle, present, np.array(moves, np.int64).reshape(-1, 3), np.array(first))


@inlined
def as_foreseen(changes: Changes, shift: int, vehicles: RecordArray, census: Ints) -> bool:
    """Take a census, and say whether the moves that were worked out fit it."""
    kinds, stations = census.shape
    for kind in range(kinds):
        for station in range(stations):
            census[kind, station] = 0
    for number in range(len(vehicles)):
        vehicle = vehicles[number]
        census[vehicle.kind, vehicle.station] += vehicle.on_duty
        vehicle.picked = False
    for kind in range(kinds):
        for station in range(stations):
            if census[kind, station] != changes.present[shift, kind, station]:
                return False
    return True


@inlined
def pick(vehicles: RecordArray, kind: int, origin: int) -> Record:
    """A vehicle of a station, or with no origin one that is off duty. Free ones go first."""
    chosen = NONE
    for number in range(len(vehicles)):
        vehicle = vehicles[number]
        there = vehicle.on_duty and vehicle.station == origin and not vehicle.picked
        if vehicle.kind == kind and (there or (origin == NONE and not vehicle.on_duty)):
            if chosen == NONE or vehicle.row == NONE:
                chosen = number
            if vehicle.row == NONE:
                break
    vehicles[chosen].picked = True
    return vehicles[chosen]
