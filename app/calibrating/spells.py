"""Vehicles on duty, from each unit's jobs: one is on duty until it lets far more calls go by than it usually does."""

import numpy as np
import pandas as pd

from siaga.calibrating.history import UNKNOWN, History
from siaga.models.arrays import Floats

SHORTEST_REST = 240.0  # minutes
USUAL_WAITS = 6  # an exponential wait is this many times its mean once in 400


def units_by_hour(history: History) -> tuple[Floats, bool]:
    """The mean at half past each hour of the day; and whether units are busy enough for a night's rest to show."""
    jobs = history.sent().dropna(subset="dispatched").sort_values("dispatched")
    times, grid = jobs["dispatched"].to_numpy(), np.arange(history.start // 60, history.end / 60) * 60 + 30
    on_duty, waits = np.zeros(len(grid)), []
    for _, own in jobs[jobs["unit"] != UNKNOWN].groupby("unit"):
        starts, ends, wait = _rests(own, times)
        on_duty += np.searchsorted(starts, grid) == np.searchsorted(ends, grid)
        waits += [wait] * len(own)
    seen = history.covers(grid)
    by_hour = pd.Series(on_duty[seen]).groupby(grid[seen] // 60 % 24).mean().reindex(range(24)).ffill().bfill()
    return np.asarray(by_hour, np.float64), bool(USUAL_WAITS * np.median(waits) <= len(times) / history.days / 3)


def _rests(own: pd.DataFrame, times: Floats) -> tuple[Floats, Floats, float]:
    """When a unit's rests begin and end, and its usual wait for a job, in other units' jobs."""
    opens = np.append(-np.inf, np.maximum.accumulate(own["cleared"].fillna(own["dispatched"]).to_numpy()))
    closes = np.append(own["dispatched"], np.inf)
    first, last = np.searchsorted(times, opens, "right"), np.searchsorted(times, closes)
    wait = max(float(np.median((last - first)[1:-1])) / np.log(2), 1) if len(own) > 2 else 1.0
    resting = (last - first > USUAL_WAITS * wait) & (closes - opens >= SHORTEST_REST)
    # It is taken to have waited as long as usual, in vain before the rest and for its first job after it.
    starts = np.where(np.isinf(opens[resting]), -np.inf, times[first[resting] + round(wait) - 1])
    ends = np.where(np.isinf(closes[resting]), np.inf, times[last[resting] - round(wait)])
    return starts, ends, wait
