"""What the rules know: the settings, and a board of the vehicles."""

from typing import Any, NamedTuple

import numpy as np

from siaga.models.arrays import Floats, Ints, Unsigned, inlined

NOBODY = -1
HOUR = 60.0
CLEARING, MOVING_UP = range(2)
CLEARING_HORIZONS = 3  # a vehicle that has just cleared looks this many times as far ahead as one that moves up

BOARD: dict[str, type] = {
    "kind": np.uint32,
    "station": np.uint32,  # of the post that it holds
    "on_duty": np.bool_,
    "cleared": float,  # when its last job is or was
    "ready_at": float,  # when it stands free at a station
    "rested_at": float,  # when it may next move up
}
Board = Any
"""A record array with at least those fields, by vehicle number."""

VACANT, FILLED, WANTED, EMPTY, STAKE, ALL_EMPTY, BELOW = range(7)
"""The rows of `scratch`: by station, and the last two by set."""


class Posts(NamedTuple):
    by_table: bool
    threshold: float
    charge: float
    horizon: float
    reach: float
    rest: float  # minutes between one vehicle's move-ups
    busy: Floats  # (type)
    turnaround: Floats  # (type)
    paces: Floats  # (hour, type)
    between: Floats  # (station, station)
    first: Ints  # (type + 1): where each type's sets begin
    parent: Unsigned  # (set), counted from its type's first
    station: Unsigned  # (set)
    stakes: Floats  # (CLEARING or MOVING_UP, hour, set), the mean over the horizon from then
    table: Ints  # (type, place): stations, once for each of their posts, the most needed first; padded with NOBODY

    def scratch(self) -> Floats:
        return np.zeros((BELOW + 1, max(len(self.between), len(self.parent))))


@inlined
def may_move_up(vehicle: Any, kind: int, now: float) -> bool:
    return bool(vehicle.on_duty & (vehicle.kind == kind) & (max(vehicle.ready_at, vehicle.rested_at) <= now))
