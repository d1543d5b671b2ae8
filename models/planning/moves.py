"""The moves that turn one placing of vehicles into another."""

from dataclasses import dataclass

import numpy as np

from siaga.models.arrays import Floats, Ints
from siaga.models.city.city import City, mean_pace
from siaga.models.city.plan import Plan
from siaga.models.times import format_moment

NO_ROUTE_MINUTES = 1e9


@dataclass(frozen=True)
class Move:
    """`count` vehicles drive from `origin` to `destination`. No origin: they are added. No destination: withdrawn."""

    vehicle: str
    origin: str | None
    destination: str | None
    count: int
    minutes: float | None
    at: str | None = None  # in a timetable, the time of day, or of the week as "Fri 18:00"


def cheapest_moves(
    present: Ints, wanted: Ints, lengths: Floats, relay: bool = False
) -> list[tuple[int | None, int | None]]:
    """One (origin, destination) for each vehicle that moves: as few as can be, then as short as can be.

    With `relay`, only the driving counts, so that one vehicle may leave a station while another takes its place.
    """
    from scipy.optimize import linear_sum_assignment

    stations = np.arange(len(present))
    staying = 0 if relay else np.minimum(present, wanted)
    spare, short = np.repeat(stations, present - staying), np.repeat(stations, wanted - staying)
    minutes = np.minimum(lengths[np.ix_(spare, short)], NO_ROUTE_MINUTES) + 1e-9
    rows, columns = linear_sum_assignment(minutes * (spare[:, None] != short))
    return [
        *((i, j) for i, j in zip(spare[rows].tolist(), short[columns].tolist(), strict=True) if i != j),
        *((origin, None) for origin in np.delete(spare, rows).tolist()),
        *((None, destination) for destination in np.delete(short, columns).tolist()),
    ]


def describe(city: City, vehicle: int, pairs: list[tuple[int | None, int | None]], at: str | None = None) -> list[Move]:
    """Moves of one type by name, with equal ones counted together."""
    lengths, pace, ids = city.travel.legs("station_station"), mean_pace(city)[vehicle], city.stations.ids
    moves = []
    for origin, destination in dict.fromkeys(pairs):
        minutes = np.inf if origin is None or destination is None else lengths[origin, destination] * pace
        moves.append(
            Move(
                city.vehicle_names[vehicle],
                None if origin is None else ids[origin],
                None if destination is None else ids[destination],
                pairs.count((origin, destination)),
                float(minutes) if np.isfinite(minutes) else None,
                at,
            )
        )
    return moves


def moves_between(city: City, before: Plan, after: Plan) -> list[Move]:
    """From `before` to `after`; for a timetable, to its first shift, and then those of each change in its cycle."""
    steps: list[tuple[Ints, Ints, str | None]] = [(before.shifts[0], after.shifts[0], None)]
    if after.is_timetable:
        steps += [
            (after.shifts[i - 1], after.shifts[i], format_moment(start, after.cycle))
            for i, start in enumerate(after.starts)
        ]
    lengths = city.travel.legs("station_station")
    return [
        move
        for present, wanted, at in steps
        for v in range(len(present))
        for move in describe(city, v, cheapest_moves(present[v], wanted[v], lengths), at)
    ]
