"""Observed beside simulated, on days that the city was not fitted on."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from siaga.calibrating.history import History
from siaga.calibrating.replaying import replayed
from siaga.calibrating.stays import minutes_between
from siaga.models.analytic.workload import in_time
from siaga.models.arrays import Bools, Floats, Ints
from siaga.models.city.city import City
from siaga.models.times import DAY
from siaga.simulate.calls import Purpose

BLOCK_MINUTES = 360  # calls this close together share their luck, so errors are taken over blocks of them
MEAN, MEDIAN, P90, IN_TIME = "mean response", "median response", "90th percentile", "share in time"
UNANSWERED, UTILISATION, CALLS = "share unanswered", "utilisation", "calls a day"
SHARES = (IN_TIME, UNANSWERED, UTILISATION)
QUANTILES = {"10th percentile": 0.1, "25th percentile": 0.25, MEDIAN: 0.5, "75th percentile": 0.75, P90: 0.9}
QUANTILES["95th percentile"] = 0.95


class Comparison(NamedTuple):
    by: str  # all, class, distance, hour, district or fleet
    group: str
    measure: str
    calls: int
    observed: float
    simulated: float
    error: float  # the standard error of their difference


def _compared(observed: Floats, simulated: Floats, block: Ints) -> tuple[float, float, float]:
    """Both means, and the error of their difference. `simulated` is (replication, call), and NaN where undefined.

    The error is by blocks, but no less than if calls were independent: a few blocks may agree by chance.
    """
    modelled = float(np.nanmean(simulated))
    differences = observed - np.where(np.isnan(simulated), modelled, simulated).mean(axis=0)
    deviations = differences - differences.mean()
    square = max((np.bincount(block, deviations) ** 2).sum(), deviations @ deviations)
    return float(observed.mean()), modelled, float(np.sqrt(square) / len(observed))


def _quantiles_compared(observed: Floats, simulated: Floats, block: Ints, share: float) -> tuple[float, float, float]:
    """Woodruff's method: the error of the share below the quantile, read back through the distribution."""
    seen, modelled = float(np.quantile(observed, share)), float(np.nanquantile(simulated, share))
    below = np.where(np.isnan(simulated), np.nan, simulated <= modelled)
    off = 2 * _compared((observed <= seen).astype(float), below, block)[2]
    return seen, modelled, float(np.ptp(np.quantile(observed, np.clip([share - off, share + off], 0, 1))) / 4)


class Checks:
    """A response ends when the first vehicle arrives: of any role if the log has secondary ones, else a primary."""

    def __init__(self, city: City, history: History, start: float, seed: int) -> None:
        """The days from `start` are compared. The day before warms the simulator up."""
        self.city, self.plan = city, city.plans["current"]
        self.history, with_warmup = history.between(start, np.inf), history.between(start - DAY, np.inf)
        calls, jobs = self.history.calls, self.history.jobs
        self._rows = slice(len(with_warmup.calls) - len(calls), None)
        self._replays = replayed(city, self.plan, with_warmup, Purpose.JUDGE, seed)
        self._block = ((calls["time"].to_numpy() - start) // BLOCK_MINUTES).astype(np.int64)
        self._target = np.array([call_class.target for call_class in city.classes])[calls["call_class"]]
        jobs = jobs.join(calls["time"], on="call")
        first = pd.Series(minutes_between(jobs, "time", "on_scene")).groupby(jobs["call"].to_numpy()).min()
        self._observed = np.asarray(first.reindex(calls.index), np.float64)
        responses = [r.primary.on_scene - r.calls.time if jobs["primary"].all() else r.response for r in self._replays]
        self._simulated: Floats = np.array(responses)[:, self._rows]  # (replication, call)

    def comparisons(self) -> list[Comparison]:
        city, calls = self.city, self.history.calls
        zone, everyone = calls["zone"].to_numpy(), np.ones(len(calls), bool)
        found = list(self._of("all", "all calls", everyone, MEAN, *QUANTILES, IN_TIME))
        for k, name in enumerate(city.class_names if len(city.classes) > 1 else ()):
            found += self._of("class", name, calls["call_class"].to_numpy() == k, MEAN, P90, IN_TIME)
        staffed = self.plan.shifts[:, city.is_primary].any(axis=(0, 1))
        nearest = city.outbound[:, staffed].min(axis=1, initial=DAY)[zone]
        third = np.searchsorted(np.quantile(nearest, [1 / 3, 2 / 3]), nearest)
        for band, name in enumerate(("near a station", "at middling distance", "far from a station")):
            found += self._of("distance", name, third == band, MEAN)
        for hour in range(24):
            found += self._of("hour", f"{hour:02d}:00", calls["time"].to_numpy() % DAY // 60 == hour, MEAN, IN_TIME)
        for name in sorted(set(city.zones.districts) - {""}):
            found += self._of("district", name, (np.array(city.zones.districts) == name)[zone], MEAN, IN_TIME)
        return [*found, self._unanswered(), *self._utilisation(), self._demand()]

    def _of(self, by: str, group: str, members: Bools, *measures: str) -> Iterator[Comparison]:
        """Among the calls that were really reached, and of those the ones that a replication reaches."""
        members = members & np.isfinite(self._observed) & self.history.calls["placed"].to_numpy()
        observed, block, target = self._observed[members], self._block[members], self._target[members]
        reached = np.isfinite(simulated := self._simulated[:, members])
        if not reached.any():
            if by == "class":  # one that was not checked must not pass in silence
                yield Comparison(by, group, MEAN, 0, np.nan, np.nan, np.nan)
            return
        for measure in measures:
            if measure == MEAN:
                figures = _compared(observed, simulated, block)
            elif measure == IN_TIME:
                timely = np.where(reached, in_time(simulated, target), np.nan)
                figures = _compared(in_time(observed, target).astype(float), timely, block)
            else:
                figures = _quantiles_compared(observed, simulated, block, QUANTILES[measure])
            yield Comparison(by, group, measure, len(observed), *figures)

    def _unanswered(self) -> Comparison:
        unanswered = 1.0 - self.history.calls["answered"].to_numpy()
        figures = _compared(unanswered, np.isnan(self._simulated).astype(float), self._block)
        return Comparison("fleet", "all calls", UNANSWERED, len(unanswered), *figures)

    def _utilisation(self) -> Iterator[Comparison]:
        """From dispatch to clearing, which is all that a log shows, as a share of the primary vehicles on duty."""
        history, plan, jobs = self.history, self.plan, self.history.sent()
        if not (history.has("dispatched") and history.has("cleared")):
            return
        times = np.arange(history.start, history.end, 30.0)
        sizes = plan.shifts[:, self.city.is_primary].sum(axis=(1, 2))
        on_duty = np.mean([sizes[plan.shift_at(time)] for time in times[history.covers(times)]]) * history.days * DAY
        busy = pd.Series(minutes_between(jobs, "dispatched", "cleared")).groupby(jobs["call"].to_numpy()).sum()
        modelled = np.nan_to_num([(r.primary.cleared - r.primary.dispatched)[self._rows] for r in self._replays])
        by_call = _compared(
            np.asarray(busy.reindex(history.calls.index, fill_value=0.0), np.float64), modelled, self._block
        )
        figures = np.array(by_call) * len(history.calls) / max(on_duty, 1)
        yield Comparison("fleet", "primary vehicles", UTILISATION, len(history.calls), *figures.tolist())

    def _demand(self) -> Comparison:
        """The replay has the log's calls, but every other run of this city will have demand.csv's."""
        calls, days = len(self.history.calls), self.history.days
        return Comparison("fleet", "demand.csv", CALLS, calls, calls / days, self.city.calls_per_day, calls**0.5 / days)
