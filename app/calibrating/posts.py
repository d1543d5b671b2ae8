"""Vehicles on duty by station, from a log that says whose each job was.

A station that sends a vehicle while n are out has more than n. One that is passed over for a farther one while n are
out has no more than n. Its count for each hour is the one that contradicts the fewest such events.
"""

import numpy as np
import pandas as pd

from siaga.calibrating.history import UNKNOWN
from siaga.models.arrays import Floats, Ints
from siaga.models.city.city import City

HOURS = 168
CHANGE = 2.0  # contradictions that a change of count must save
TIE = 1e-3  # where the log leaves a range, the nearest count to the plan's is taken


def _out_at(times: Floats, jobs: pd.DataFrame, until: str) -> Ints:
    starts, ends = jobs["dispatched"].to_numpy(), jobs[["dispatched", until]].max(axis=1).to_numpy()
    return np.asarray(np.searchsorted(np.sort(starts), times) - np.searchsorted(np.sort(ends), times)).clip(0)


def contradictions(city: City, jobs: pd.DataFrame, most: int) -> Floats:
    """(station, hour of the week, count), for counts from 0 to `most` and any more that the log shows."""
    jobs = jobs[jobs["dispatched"].notna() & (jobs["station"] != UNKNOWN)]
    times, zone, sender = (jobs[column].to_numpy() for column in ("dispatched", "zone", "station"))
    hour, sure = (times // 60 % HOURS).astype(np.int64), (jobs["standing"] & jobs["placed"]).to_numpy()
    events = []
    for station in range(len(city.stations)):
        own = sender == station
        # The map is not exact, so the other station must be clearly farther.
        passed = sure & (city.outbound[zone, sender] > 1.2 * city.outbound[zone, station] + 0.5)
        # Vehicles on their way home count in the way that claims least.
        at_least, at_most = _out_at(times[own], jobs[own], "cleared") + 1, _out_at(times[passed], jobs[own], "home")
        events.append((hour[own], at_least, hour[passed], at_most))
        most = max(most, at_least.max(initial=0))
    counts = np.zeros((2, len(events), HOURS, most + 1))
    for station, (sent_at, at_least, passed_at, at_most) in enumerate(events):
        np.add.at(counts[0, station], (sent_at, at_least - 1), 1)
        np.add.at(counts[1, station], (passed_at[at_most < most], at_most[at_most < most] + 1), 1)
    return np.asarray(counts[0, ..., ::-1].cumsum(axis=-1)[..., ::-1] + counts[1].cumsum(axis=-1))


def total(costs: Floats, counts: Ints) -> float:
    """The contradictions of counts by (hour of the week, station)."""
    return float(np.take_along_axis(costs, counts.T[:, :, None], axis=2).sum())


def best_counts(costs: Floats, planned: Ints) -> Ints:
    """(hour of the day, station), by Viterbi's method. Three days are solved, and the middle one has no loose end."""
    stations, _, sizes = costs.shape
    hourly = (
        (costs + TIE * abs(np.arange(sizes) - planned.T[:, :, None]) / 7).reshape(stations, 7, 24, sizes).sum(axis=1)
    )
    best, came_from = np.zeros((stations, sizes)), []
    for hour in range(72):
        changing = best.min(axis=1, keepdims=True) + CHANGE
        came_from.append(np.where(best <= changing, np.arange(sizes), best.argmin(axis=1)[:, None]))
        best = np.minimum(best, changing) + hourly[:, hour % 24]
    path = [best.argmin(axis=1)]
    for step in reversed(came_from[1:]):
        path.append(step[np.arange(stations), path[-1]])
    return np.array(path[::-1][24:48])
