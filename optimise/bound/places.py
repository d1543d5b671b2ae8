"""Where a free vehicle can be: at a station, or on its way to one.

Every drive that a free vehicle can make is cut into pieces. Pieces that are nearest to the same zone form one place,
whose leg to each zone is the least of theirs. So wherever a vehicle is, one of the places is as near to every zone.
"""

from typing import NamedTuple

import numpy as np

from siaga.models.arrays import Floats, Ints, tight
from siaga.models.city.city import City
from siaga.models.planning.problem import Problem

PIECES = 16  # of a drive, where the work allows
MOST_WORK = 4e8  # pairs of a piece and a zone
MOST_PLACES = 512  # on the road


class Places(NamedTuple):
    outbound: Floats  # (zone, place); the stations come first
    usable: tuple[Ints, Ints]  # by the primary vehicles, and by the secondary ones
    on_the_road: tuple[bool, bool]  # in the same order


def on_the_road(city: City, timetables: bool) -> tuple[bool, bool]:
    """Whether a primary vehicle, and a secondary one, may be free away from a station."""
    both = timetables or city.dispatch.free_at == "clear"
    return both or city.dispatch.relocate != "none", both


def pieces_for(city: City) -> int:
    """None at all, where even one for each drive would be too much work."""
    ends = len(city.zones) + len(city.hospitals) if city.dispatch.free_at == "clear" else 0
    return min(int(MOST_WORK / city.outbound.size / (len(city.stations) + ends)), PIECES)


def places_for(problem: Problem, timetables: bool) -> Places:
    """Vehicles that move are given every station: relocation does not keep to the rules that plans are solved under."""
    city, moving = problem.city, on_the_road(problem.city, timetables)
    if not any(moving):
        primary, secondary = (np.flatnonzero(problem.most[city.is_primary == role].any(axis=0)) for role in (1, 0))
        return Places(city.outbound, (primary, secondary), moving)
    outbound = np.hstack([city.outbound, _along_drives(city, timetables)])
    primary, secondary = (np.arange(outbound.shape[1] if role else len(city.stations)) for role in moving)
    return Places(outbound, (primary, secondary), moving)


def _along_drives(city: City, timetables: bool) -> Floats:
    """(zone, place)"""
    legs, overhead, zones = city.travel.legs, city.settings.travel.overhead, len(city.zones)
    drives = []  # from each origin: its legs to the zones, and to the stations
    if timetables or city.dispatch.relocate != "none":
        drives.append((city.outbound.T, legs("station_station")))
    if city.dispatch.free_at == "clear":
        drives += [(legs("zone_zone"), legs("zone_station")), (legs("zone_hospital").T, legs("hospital_station"))]
    centres = np.linspace(0, zones - 1, min(zones, MOST_PLACES)).astype(np.int64)
    squares, scratch = np.full((len(centres), zones), np.inf), np.empty(zones)
    for to_zones, to_stations in drives:
        origins, stations, lengths = (
            np.ascontiguousarray(table - overhead) for table in (to_zones, city.outbound.T, to_stations)
        )
        _gather(origins, stations, lengths, pieces_for(city), centres, squares, scratch)
    return np.asarray(np.sqrt(squares[np.isfinite(squares).any(axis=1)].clip(0)).T + overhead)


@tight
def _gather(
    origins: Floats, stations: Floats, lengths: Floats, pieces: int, centres: Ints, squares: Floats, least: Floats
) -> None:
    """Lower `squares` (place, zone) to the least that the simulator's rule for a moving vehicle gives on each piece."""
    for origin in range(len(origins)):
        for station in range(len(stations)):
            c = lengths[origin, station]
            for piece in range(pieces if c < np.inf else 0):
                start, end, steepness = piece / pieces, (piece + 1) / pieces, 0.5 / max(c * c, 1e-18)
                for zone in range(len(least)):
                    a, b = origins[origin, zone], stations[station, zone]
                    done = min(max((a * a - b * b + c * c) * steepness, start), end)  # the parabola's lowest point
                    square = (1 - done) * a * a + done * b * b - done * (1 - done) * c * c
                    least[zone] = square if a + b < np.inf else (c * (1 - end) + b) ** 2
                place = 0
                for other in range(len(centres)):
                    if least[centres[other]] < least[centres[place]]:
                        place = other
                for zone in range(len(least)):
                    squares[place, zone] = min(squares[place, zone], least[zone])
