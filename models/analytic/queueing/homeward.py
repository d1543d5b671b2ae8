"""Where vehicles are that came free on clearing, and are still driving home."""

import numpy as np

from siaga.models.analytic.workload import finite
from siaga.models.arrays import Floats
from siaga.models.city.city import City

DRIVES = 24  # that stand for all those to one station
GOLDEN = (5**0.5 - 1) / 2  # its multiples fill the unit interval evenly


def _road_spots(city: City) -> int:
    """Three will do where there are many zones and stations for their errors to cancel over."""
    return int(np.clip(10_000 // city.outbound.size, 3, 12))


def _catchments(city: City) -> Floats:
    """Roughly, whatever the plan, the share of a zone's calls that each station answers, (zone, station)."""
    nearest = finite(city.outbound.min(axis=1, keepdims=True))
    usual = np.average(nearest[:, 0], weights=city.demand.per_day.sum(axis=0) + 1e-200)
    pull = np.exp((nearest - city.outbound) / max(usual, 1e-9))
    return np.asarray(pull / (pull.sum(axis=1, keepdims=True) + 1e-300))


def ways_home(city: City, calls: Floats, primary: bool) -> tuple[Floats, Floats]:
    """For a role's `calls` (class, zone): each station's mean leg home, and a few equally likely legs to each
    zone from a vehicle on its way there, shortest first, (zone, spot, station)."""
    travel, overhead, zones = city.travel, city.settings.travel.overhead, len(city.zones)
    carried = (calls[:, :, None] * city.destinations).sum(axis=0) * primary  # (zone, hospital)
    catchments = _catchments(city)
    # Jobs end at scenes, and then at hospitals: each is (place, station).
    at_scene = np.maximum(calls.sum(axis=0) - carried.sum(axis=1), 0)
    ends = np.vstack([at_scene[:, None] * catchments, carried.T @ catchments]) + 1e-200
    home = finite(np.vstack([travel.legs("zone_station"), travel.legs("hospital_station")]))
    driven = np.cumsum(ends * (home + 1e-9), axis=0)
    done = ((np.arange(DRIVES) + 0.5) * GOLDEN % 1)[:, None]
    # Each zone takes other quantiles, so that what one rounds up another rounds down.
    spots, offsets = _road_spots(city), (0.5 + np.arange(zones) * GOLDEN) % 1
    picks = ((np.arange(spots) + offsets[:, None]) / spots * DRIVES).astype(int)
    legs = np.empty((zones, spots, len(city.stations)))

    def to_zones(place: int) -> Floats:
        from_there = (
            travel.legs("zone_zone")[place] if place < zones else travel.legs("zone_hospital")[:, place - zones]
        )
        return np.asarray(from_there - overhead)

    for a in range(len(city.stations)):
        origins = np.searchsorted(driven[:, a], (np.arange(DRIVES) + 0.5) / DRIVES * driven[-1, a])
        start = np.array([to_zones(place) for place in origins.tolist()])
        end, length = finite(city.outbound[:, a]) - overhead, np.maximum(home[origins, a, None] - overhead, 0)
        # Stewart's theorem, as in the simulator.
        square = (1 - done) * start**2 + done * end**2 - done * (1 - done) * length**2
        lengths = np.where(np.isfinite(start), np.sqrt(np.maximum(square, 0)), length * (1 - done) + end) + overhead
        legs[:, :, a] = np.take_along_axis(np.sort(lengths, axis=0).T, picks, axis=1)
    mean_home = (ends * home).sum(axis=0) / ends.sum(axis=0)
    return mean_home, np.where(np.isfinite(city.outbound)[:, None], legs, np.inf)
