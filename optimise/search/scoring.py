"""One KPI from a replay's records, by way of sums that add up over blocks of calls."""

import math
from typing import NamedTuple

import numpy as np

from siaga.models.arrays import Floats, Ints, tight
from siaga.models.city.city import City
from siaga.models.city.survival import SLACK_MINUTES, Step
from siaga.models.errors import Place, unknown
from siaga.simulate.calls import Calls
from siaga.simulate.kpis import districts
from siaga.simulate.records import ON_SCENE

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


class Score:
    def __init__(self, city: City, kpi: str) -> None:
        kpis = [
            "survival",
            "response_mean",
            "response_p90",
            "worst_district",
            *(f"survival.{k}" for k in city.class_names),
        ]
        if kpi not in kpis:
            raise Place(flag="--set kpi").error(unknown("KPI", kpi, kpis))
        names, district = districts(city)
        if kpi == "worst_district" and not names:
            raise Place(flag="--set kpi=worst_district").error("no zone has a district. Add that column to zones.csv.")
        weight = (
            city.weights if kpi == "survival" else np.array([kpi[9:] == k or "." not in kpi for k in city.class_names])
        )
        longest = 8.0 * max(30.0, *(call_class.target for call_class in city.classes))
        self._city, self.kpi = city, kpi
        self._scoring = _Scoring(
            np.array([c.target if isinstance(c.survival, Step) else np.nan for c in city.classes], dtype=float),
            np.array([city.survival(k, np.linspace(0, longest, CURVE_POINTS)) for k in range(len(city.classes))]),
            longest,
            weight.astype(float),
            district if kpi == "worst_district" else 0 * district,
            len(names) + 1 if kpi == "worst_district" else 1,
            min(call_class.target for call_class in city.classes) / 4 if kpi == "response_p90" else 0.0,
        )
        self.width = OWN + (BINS if self._scoring.bin_minutes else 2 * self._scoring.buckets)

    def add_up(self, calls: Calls, first: Floats, second: Floats, sums: Floats) -> None:
        _add_up(self._scoring, calls, first, second, calls.measured.start, sums)

    def of(self, sums: Floats) -> Floats:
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
