"""The simulation itself as an objective, through the replay kernel, on calls that the judge never uses."""

import math
import threading
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from siaga.models import limits
from siaga.models.arrays import Floats, Ints, tight
from siaga.models.city.survival import SLACK_MINUTES, Step
from siaga.models.errors import InputError, unknown
from siaga.models.planning.problem import Problem
from siaga.optimise.run import OutOfTimeError, Run
from siaga.optimise.search.objectives import Objective, Plans
from siaga.simulate.calls import Calls, Purpose, draw_calls, generator
from siaga.simulate.kpis import districts
from siaga.simulate.records import FIELDS, ON_SCENE
from siaga.simulate.replay.replay import Replay, replayed_dispatch

BLOCK_CALLS = 8_000
SHORTEST_BLOCK_DAYS = 10
MOST_CALLS = 4_000_000
USUAL_BLOCKS = 8
LIMIT_HOLDS_FOR_DAYS = 2_000  # abandonment is kept two standard errors under its limit over a run this long
CURVE_POINTS, BINS = 4096, 400
CALLS, ABANDONED, SURVIVORS, MINUTES, OWN = range(5)  # a block's sums; from OWN on, those of the KPI in hand


class _Scoring(NamedTuple):
    target: Floats  # (class), NaN where the curve is not a step
    curve: Floats  # (class, point), up to `longest`
    longest: float
    weight: Floats  # (class)
    bucket: Ints  # (zone); sums of weighted survival, then of weights, are kept for each
    buckets: int
    bin_minutes: float  # if positive, a histogram of responses is kept in their place


@tight
def _add_up(scoring: _Scoring, calls: Calls, first: Floats, second: Floats, start: int, sums: Floats) -> None:
    for row in range(start, len(calls.time)):
        k, bucket = calls.call_class[row], OWN + scoring.bucket[calls.zone[row]]
        arrives, helped, chance = first[row, ON_SCENE], second[row, ON_SCENE], 0.0
        sums[CALLS] += 1
        if np.isnan(arrives):
            sums[ABANDONED] += 1
        else:
            minutes = (helped if helped < arrives else arrives) - calls.time[row]
            if np.isnan(scoring.target[k]):
                chance = scoring.curve[k, int(min(minutes / scoring.longest, 1.0) * (CURVE_POINTS - 1) + 0.5)]
            else:
                chance = 1.0 * (minutes <= scoring.target[k] + SLACK_MINUTES)
            sums[SURVIVORS] += chance
            sums[MINUTES] += minutes
            if scoring.bin_minutes > 0:
                sums[OWN + min(int(math.log1p(minutes / scoring.bin_minutes) * BINS / 8), BINS - 1)] += 1
        if scoring.bin_minutes == 0:
            sums[bucket] += scoring.weight[k] * chance
            sums[bucket + scoring.buckets] += scoring.weight[k]


class SimulatedObjective(Objective):
    """The stream is a list of independent blocks. Each effort has blocks of its own, so that screening does not
    bias the final comparison, and `lengthen` doubles them all."""

    efforts = 3

    def __init__(
        self, problem: Problem, run: Run, most_evaluations: int | None, kpi: str = "survival", days: float | None = None
    ) -> None:
        super().__init__(problem, run, most_evaluations)
        self._city = city = problem.city.with_dispatch(**replayed_dispatch(problem.city.dispatch).model_dump())
        self.kpi, self._replay, self._scoring = kpi, Replay(city), self._scoring_for(kpi)
        self.units = f"{'survivors a day' if kpi == 'survival' else kpi} (replay)"
        self.maximise = not kpi.startswith("response")
        self._block_days = min(max(BLOCK_CALLS / max(city.calls_per_day, 1e-9), SHORTEST_BLOCK_DAYS), limits.DAYS)
        self.size = USUAL_BLOCKS  # blocks at full effort
        if days is not None:
            limits.within("--set days, in calls", days * city.calls_per_day, MOST_CALLS, "Use fewer days.")
            self._block_days = min(self._block_days, days / USUAL_BLOCKS)
            self.size = round(days / self._block_days)
        self.caution = 0.0  # standard errors that a gain must exceed
        self._blocks: dict[int, Calls] = {}
        self._known: dict[tuple[bytes, int], Floats] = {}
        self._local = threading.local()

    def _scoring_for(self, kpi: str) -> _Scoring:
        city = self._city
        kpis = [
            "survival",
            "response_mean",
            "response_p90",
            "worst_district",
            *(f"survival.{k}" for k in city.class_names),
        ]
        if kpi not in kpis:
            raise InputError(f"--set kpi: {unknown('KPI', kpi, kpis)}")
        if (
            kpi.startswith("response")
            and self.problem.fleet is None
            and city.dispatch.queue == "loss"
            and self.problem.max_abandoned is None
        ):
            raise InputError(f"--set kpi={kpi} under a budget would be won by abandoning calls. Add --max-abandoned.")
        names, district = districts(city)
        if kpi == "worst_district" and not names:
            raise InputError("--set kpi=worst_district: no zone has a district. Add that column to zones.csv.")
        weight = (
            city.weights if kpi == "survival" else np.array([kpi[9:] == k or "." not in kpi for k in city.class_names])
        )
        longest = 8.0 * max(30.0, *(call_class.target for call_class in city.classes))
        return _Scoring(
            np.array([c.target if isinstance(c.survival, Step) else np.nan for c in city.classes], dtype=float),
            np.array([city.survival(k, np.linspace(0, longest, CURVE_POINTS)) for k in range(len(city.classes))]),
            longest,
            weight.astype(float),
            district if kpi == "worst_district" else 0 * district,
            len(names) + 1 if kpi == "worst_district" else 1,
            min(call_class.target for call_class in city.classes) / 4 if kpi == "response_p90" else 0.0,
        )

    @property
    def days(self) -> float:
        return self.size * self._block_days

    def lengthen(self) -> bool:
        if 2 * self.days * self._city.calls_per_day > MOST_CALLS * 0.7 or self.size >= 1024:
            return False
        self.size *= 2
        return True

    def _numbers(self, effort: int) -> range:
        """The blocks for an effort: all of `size`, then a quarter and a sixteenth as many others."""
        count = max(self.size >> 2 * (self.efforts - 1 - effort), 1)
        return range(effort, effort + self.efforts * count, self.efforts)

    def _block(self, number: int) -> Calls:
        if number not in self._blocks:
            self._blocks[number] = draw_calls(
                self._city, generator(self.run.seed, Purpose.SEARCH, number), self._block_days, 1
            )
        return self._blocks[number]

    def _sums(self, plans: Plans, numbers: range) -> Floats:
        """(plan, block, sum); NaN where time ran out."""
        replay, primary = self._replay, self._city.is_primary
        width = OWN + (BINS if self._scoring.bin_minutes else 2 * self._scoring.buckets)
        sums = np.zeros((len(plans), len(numbers), width))
        groups: dict[bytes, list[int]] = {}  # plans that differ only in secondary vehicles share the primary stage
        for i, counts in enumerate(plans):
            groups.setdefault(counts[primary].tobytes(), []).append(i)
        # Few plans are split by block and many by group, so that every core has work either way.
        parts = 1 if len(groups) >= 8 * self.run.jobs else min(2 * self.run.jobs, len(numbers))
        tasks = [(members, range(part, len(numbers), parts)) for members in groups.values() for part in range(parts)]
        if self.run.map(self._block, [number for number in numbers if number not in self._blocks]).count(None):
            return sums + np.nan

        def work(task: tuple[list[int], range]) -> bool:
            members, places = task
            ambulances = replay.fleet(plans[members[0]], True)
            helpers = [replay.fleet(plans[i], False) for i in members]
            for place in places:
                calls = self._blocks[numbers[place]]
                first, second = self._tables(len(calls.time))
                replay.primary(ambulances, calls, first)
                for i, fleet in zip(members, helpers, strict=True):
                    if self.run.expired:
                        return False
                    replay.secondary(fleet, calls, first, second)
                    _add_up(self._scoring, calls, first, second, calls.measured.start, sums[i, place])
            return True

        for (members, _), done in zip(tasks, self.run.map(work, tasks), strict=True):
            if not done:
                sums[members] = np.nan
        return sums

    def _tables(self, rows: int) -> Floats:
        if getattr(self._local, "rows", -1) < rows:
            self._local.rows, self._local.tables = 2 * rows, np.empty((2, 2 * rows, FIELDS))
        tables: Floats = self._local.tables
        return tables

    def _base_sums(self, counts: Ints, effort: int) -> Floats:
        key = counts.tobytes()
        if (key, effort) not in self._known or len(self._known[key, effort]) != len(self._numbers(effort)):
            sums: Floats = self._sums([counts], self._numbers(effort))[0]
            if np.isnan(sums).any():
                return sums
            self._known[key, effort] = sums
        return self._known[key, effort]

    def _kpi(self, sums: Floats) -> Floats:
        """From sums over blocks (..., sum); higher is better."""
        own, served = sums[..., OWN:], np.maximum(sums[..., CALLS] - sums[..., ABANDONED], 1e-9)
        if self.kpi == "response_mean":
            return np.asarray(-np.where(served < 1, self._scoring.longest, sums[..., MINUTES] / served))
        if self.kpi == "response_p90":
            wanted = 0.9 * served[..., None]
            bins = np.clip((wanted - (own.cumsum(axis=-1) - own)) / np.maximum(own, 1e-12), 0, 1).sum(axis=-1)
            return np.asarray(-np.expm1(bins * 8 / BINS) * self._scoring.bin_minutes)
        saved, weights = np.split(own, 2, axis=-1)
        shares = np.where(weights == 0, 1, saved / np.maximum(weights, 1e-300))
        if self.kpi == "worst_district":  # zones with no district are left out; the overall share breaks ties
            return np.asarray(
                shares[..., :-1].min(axis=-1) + 1e-3 * sums[..., SURVIVORS] / np.maximum(sums[..., CALLS], 1)
            )
        city = self._city
        return np.asarray(
            shares[..., 0] * (city.weights @ city.demand.per_day.sum(axis=1) if self.kpi == "survival" else 1)
        )

    def _penalty(self, sums: Floats) -> Floats:
        shares = sums[..., ABANDONED] / np.maximum(sums[..., CALLS], 1)
        spread = shares.std(axis=-1, ddof=1) if shares.shape[-1] > 1 else 0
        error = spread / math.sqrt(min(shares.shape[-1], max(LIMIT_HOLDS_FOR_DAYS / self._block_days, 1)))
        return self.penalty(self._kpi(sums.sum(axis=-2)), shares.mean(axis=-1) + 2 * error)

    def values(self, plans: Plans) -> Floats:
        self.evaluations += len(plans)
        sums = self._sums(plans, self._numbers(self.efforts - 1))
        return np.asarray(np.nan_to_num(self._kpi(sums.sum(axis=1)) - self._penalty(sums), nan=-np.inf))

    def _compare(self, base: Ints, plans: Plans, effort: int) -> tuple[Floats, Floats, Floats]:
        self.evaluations += len(plans)
        before, after = self._base_sums(base, effort), self._sums(plans, self._numbers(effort))
        if effort == self.efforts - 1:  # one of these may be the next base
            self._known = {key: sums for key, sums in self._known.items() if key[0] == base.tobytes()}
            self._known |= {
                (p.tobytes(), effort): s for p, s in zip(plans, after, strict=True) if not np.isnan(s).any()
            }
        gain = self._kpi(after.sum(axis=1)) - self._kpi(before.sum(axis=0))
        without = self._kpi(after.sum(axis=1, keepdims=True) - after) - self._kpi(before.sum(axis=0) - before)
        error = without.std(axis=1) * math.sqrt(len(before) - 1)  # the jackknife's, since some KPIs are not means
        return (
            np.nan_to_num(gain, nan=-np.inf),
            np.nan_to_num(self._penalty(after) - self._penalty(before)),
            np.nan_to_num(error),
        )

    def gains(self, base: Ints, plans: Plans, effort: int) -> tuple[Floats, Floats]:
        return self._compare(base, plans, effort)[:2]

    def sure_gains(self, base: Ints, plans: Plans) -> Floats:
        gain, penalty, error = self._compare(base, plans, self.efforts - 1)
        return gain - penalty - self.caution * error - 1e-12

    def _summary(self, counts: Ints) -> tuple[float, float | None, float | None]:
        known = self._known.get((counts.tobytes(), self.efforts - 1))
        with self.run.part(0.5):  # so that time is left for a shorter look
            sums = self._base_sums(counts, self.efforts - 1) if known is None else known
        if not len(done := sums[~np.isnan(sums).any(axis=1)]):
            done = self._base_sums(counts, 0)
        if np.isnan(total := done.sum(axis=0)).any():
            raise OutOfTimeError
        calls = max(total[CALLS], 1)
        return abs(float(self._kpi(total))), float(total[SURVIVORS] / calls), float(total[ABANDONED] / calls)

    def report(self, counts: Ints) -> None:
        with suppress(OutOfTimeError):
            super().report(counts)

    def notes(self) -> tuple[str, ...]:
        asked, used = self.problem.city.dispatch, self._city.dispatch
        if asked == used:
            return ()
        return (f"Searched under policy {used.policy}, with vehicles free at their stations and no live relocation.",)
