"""What a service really did, in its city's terms."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from siaga.files.dates import format_stamp
from siaga.models.arrays import Bools, Floats
from siaga.models.times import DAY

UNKNOWN = -1


@dataclass(frozen=True, eq=False)
class History:
    """Times are minutes from a Monday's midnight, as in the simulator. What is not known is NaN, or UNKNOWN.

    `calls`, in order of time: time, call_class, zone, placed (if not, its zone is drawn), answered (by any vehicle).
    `jobs`, one for each vehicle sent: call (its label in `calls`), unit, station, hospital; the stamps dispatched,
    rolling, on_scene, left_scene, at_hospital and cleared; and from `units.py`, primary, was_free, standing and home.
    """

    calls: pd.DataFrame
    jobs: pd.DataFrame
    spans: Floats  # (stretch, start and end) that the log covers
    monday: float  # time 0, in minutes since 1970

    def between(self, start: float, end: float) -> "History":
        calls = self.calls[(self.calls["time"] >= start) & (self.calls["time"] < end)]
        spans = self.spans.clip(start, end)
        jobs = self.jobs[self.jobs["call"].isin(calls.index)]
        return replace(self, calls=calls, jobs=jobs, spans=spans[spans[:, 1] > spans[:, 0]])

    @property
    def start(self) -> float:
        return float(self.spans[0, 0])

    @property
    def end(self) -> float:
        return float(self.spans[-1, 1])

    @property
    def days(self) -> float:
        return float(np.diff(self.spans).sum() / DAY)

    @property
    def dates(self) -> str:
        first, last = (format_stamp(self.monday + time)[:10] for time in (self.start, self.end - 1))
        return first if first == last else f"{first} to {last}"

    def covers(self, times: Floats) -> Bools:
        return np.asarray(np.searchsorted(self.spans.ravel(), times, side="right") % 2 == 1)

    def has(self, stamp: str) -> bool:
        """Whether most vehicles that reached a scene have this stamp."""
        return bool(self.jobs.loc[self.jobs["on_scene"].notna(), stamp].notna().mean() > 0.5)

    def sent(self, primary: bool = True) -> pd.DataFrame:
        """The jobs of one role, each with its call's time, zone and class."""
        return self.jobs[self.jobs["primary"] == primary].join(self.calls, on="call")
