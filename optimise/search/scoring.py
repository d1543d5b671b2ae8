"""One KPI from a replay's records, by way of sums that add up over blocks of calls."""

import math
from typing import NamedTuple

import numpy as np

from siaga.models.arrays import Bools, Floats, Ints, tight
from siaga.models.city.city import City
from siaga.models.city.survival import SLACK_MINUTES, Step
from siaga.models.errors import Place, unknown
from siaga.models.planning import criteria
from siaga.optimise.abilities import BY_CLASS, SIMULATED
from siaga.simulate.calls import Calls
from siaga.simulate.kpis import districts
from siaga.simulate.records import ON_SCENE

CURVE_POINTS, BINS = 4096, 400
CALLS, ABANDONED, SURVIVORS, OWN = range(4)  # a block's sums; from OWN on, those of the KPI in hand
CHANCE, TIMELY, LOST, MINUTES, HISTOGRAM = range(5)  # what a call adds to the KPI in hand
_MEASURES = {"within_target": TIMELY, "abandoned": LOST, "response_mean": MINUTES, "response_p90": HISTOGRAM}


class _Scoring(NamedTuple):
    target: Floats  # (class)
    is_step: Bools  # (class)
    curve: Floats  # (class, point), up to `longest`
    longest: float
    measure: int
    weight: Floats  # (class)
    bucket: Ints  # (zone); weighted sums of the measure, then of the weights, are kept for each
    buckets: int
    bin_minutes: float  # the scale of the histogram that is kept in their place


@tight
def _add_up(scoring: _Scoring, calls: Calls, first: Floats, second: Floats, start: int, sums: Floats) -> None:
    for row in range(start, len(calls.time)):
        k, bucket = calls.call_class[row], OWN + scoring.bucket[calls.zone[row]]
        arrives, helped, weight = first[row, ON_SCENE], second[row, ON_SCENE], scoring.weight[k]
        sums[CALLS] += 1
        if np.isnan(arrives):
            sums[ABANDONED] += 1
            if scoring.measure < MINUTES:  # response times are those of served calls
                sums[bucket] += weight * (scoring.measure == LOST)
                sums[bucket + scoring.buckets] += weight
            continue
        minutes = (helped if helped < arrives else arrives) - calls.time[row]
        chance = timely = 1.0 * (minutes <= scoring.target[k] + SLACK_MINUTES)
        if not scoring.is_step[k]:
            chance = scoring.curve[k, int(min(minutes / scoring.longest, 1.0) * (CURVE_POINTS - 1) + 0.5)]
        sums[SURVIVORS] += chance
        if scoring.measure == HISTOGRAM:
            sums[OWN + min(int(math.log1p(minutes / scoring.bin_minutes) * BINS / 8), BINS - 1)] += weight
        else:
            sums[bucket] += weight * (chance, timely, 0.0, minutes)[scoring.measure]
            sums[bucket + scoring.buckets] += weight


class Score:
    """`kpi` is named as the simulator names it, and `place` is where it was asked for."""

    def __init__(self, city: City, kpi: str, place: Place) -> None:
        kpis = [*SIMULATED.criteria, *(f"{stem}.{name}" for stem in BY_CLASS for name in city.class_names)]
        if kpi not in kpis:
            raise place.error(unknown("KPI", kpi, kpis))
        names, district = districts(city)
        self._by_district = kpi == "worst_district"
        if self._by_district and not names:
            raise place.error("worst_district needs districts, and no zone has one. Add that column to zones.csv.")
        stem, _, only = kpi.partition(".")
        weight = city.weights if kpi == criteria.DEFAULT else [float(only in ("", name)) for name in city.class_names]
        targets = np.array([call_class.target for call_class in city.classes], dtype=float)
        longest = 8.0 * max(30.0, targets.max())
        self._scoring = _Scoring(
            targets,
            np.array([isinstance(call_class.survival, Step) for call_class in city.classes]),
            np.array([city.survival(k, np.linspace(0, longest, CURVE_POINTS)) for k in range(len(city.classes))]),
            longest,
            _MEASURES.get(stem, CHANCE),
            np.array(weight, dtype=float),
            district * self._by_district,
            len(names) + 1 if self._by_district else 1,
            targets.min() / 4,
        )
        self.width = OWN + (BINS if self._scoring.measure == HISTOGRAM else 2 * self._scoring.buckets)
        self.maximise = self._scoring.measure < LOST
        self.units = "survivors a day" if kpi == criteria.DEFAULT else kpi
        self._scale = float(city.weights @ city.demand.per_day.sum(axis=1)) if kpi == criteria.DEFAULT else 1.0

    def add_up(self, calls: Calls, first: Floats, second: Floats, sums: Floats) -> None:
        _add_up(self._scoring, calls.undated, first, second, calls.measured.start, sums)

    def kpi(self, sums: Floats) -> Floats:
        """From sums over blocks (..., sum), in its `units`."""
        own, scoring = sums[..., OWN:], self._scoring
        if scoring.measure == HISTOGRAM:
            served = own.sum(axis=-1, keepdims=True)
            bins = np.clip((0.9 * served - (own.cumsum(axis=-1) - own)) / np.maximum(own, 1e-12), 0, 1).sum(axis=-1)
            return np.asarray(np.expm1(np.where(served[..., 0] > 0, bins, BINS) * 8 / BINS) * scoring.bin_minutes)
        total, weights = np.split(own, 2, axis=-1)
        with_no_calls = (1, 1, 0, scoring.longest)[scoring.measure]
        means = np.where(weights == 0, with_no_calls, total / np.maximum(weights, 1e-300))
        # Zones with no district are in the last bucket, and are left out.
        return np.asarray(means[..., :-1].min(axis=-1) if self._by_district else means[..., 0] * self._scale)

    def merit(self, sums: Floats) -> Floats:
        """Higher is better. Many plans share one worst district, so survival over all calls breaks their ties."""
        tie_break = 1e-3 * sums[..., SURVIVORS] / np.maximum(sums[..., CALLS], 1) * self._by_district
        return np.asarray(self.kpi(sums) * (1 if self.maximise else -1) + tie_break)
