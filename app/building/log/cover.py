"""The days that a log really covers: gaps and stray dates are not among them."""

import math
from dataclasses import dataclass

import numpy as np

from siaga.models.arrays import Bools, Floats, Ints
from siaga.models.times import DAY

CHANCE = 0.001  # of finding a gap in a log that has none
FEWEST_FOR_GAPS = 12  # with fewer calls, only a year without any is a gap
MISSED_CALLS = 12  # a log stops within a day if the rest of that day would have had this many


@dataclass(frozen=True, eq=False)
class Cover:
    spans: Floats  # (stretch, start and end), minutes since 1970

    @property
    def days(self) -> float:
        return float(np.diff(self.spans).sum() / DAY)

    @property
    def whole_days(self) -> Ints:
        """Since 1970."""
        return np.concatenate([np.arange(math.ceil(a / DAY), int(b // DAY)) for a, b in self.spans.tolist()])

    def times_seen(self, edges: Floats) -> Floats:
        """How often each period of the day is covered."""
        days, rest = np.divmod(self.spans[:, :, None], DAY)
        so_far = days + ((rest - edges[:-1]) / np.diff(edges)).clip(0, 1)
        return np.asarray((so_far[:, 1] - so_far[:, 0]).sum(axis=0))


def find_cover(time: Floats) -> tuple[Cover, Bools]:
    """And which calls have stray dates. `time` is sorted."""
    stretches = np.split(time, _gaps(time) + 1)
    real = [calls for calls in stretches if calls[0] > 365 * DAY] or stretches
    largest = max(real, key=len)
    few = max(2, 0.1 * len(largest) / _whole_days(largest))
    strays = [
        calls is not largest and (len(calls) <= few or calls[0] == calls[-1] or calls[0] <= 365 * DAY)
        for calls in stretches
    ]
    spans = [_span(calls) for calls, stray in zip(stretches, strays, strict=True) if not stray]
    return Cover(np.array(spans)), np.repeat(strays, list(map(len, stretches)))


def _gaps(time: Floats) -> Ints:
    """The calls after which comes a wait of over a day that chance cannot explain."""
    waits = np.diff(time)
    longest = 366 * DAY
    if len(time) >= FEWEST_FOR_GAPS:
        limit = float(np.quantile(waits, 0.8))
        for _ in range(10):  # the mean wait must leave out the gaps themselves
            limit = max(waits[waits <= limit].mean() * math.log(len(time) / CHANCE), DAY)
        longest = min(limit, longest)
    gaps = np.flatnonzero(waits > longest)
    # A service that is shut on the same days of every week has real days without calls.
    day = (time // DAY).astype(np.int64)
    shut = np.bincount(day % 7, minlength=7) == 0
    weekly = [i for i in gaps if 1 < day[i + 1] - day[i] < 7 and shut[np.arange(day[i] + 1, day[i + 1]) % 7].all()]
    return np.setdiff1d(gaps, weekly).astype(np.int64) if len(weekly) >= 3 else gaps


def _whole_days(calls: Floats) -> int:
    return max(math.ceil((calls[-1] - calls[0]) / DAY), 1)


def _span(calls: Floats) -> tuple[float, float]:
    """Whole days, from midnight if they can be; unless the log plainly starts or stops within one."""
    first, last, days = calls[0], calls[-1], _whole_days(calls)
    in_the_rest = ((calls - first) % DAY > last - first - (days - 1) * DAY).sum()
    if days > 1 and in_the_rest / (days - 1) > MISSED_CALLS:
        return first, last + (last - first) / len(calls)
    start = first // DAY * DAY if last < (first // DAY + days) * DAY else first
    return start, start + days * DAY
