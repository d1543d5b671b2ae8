"""The one prediction that is shown for a plan: a formula, checked on a short replay, with what to say beside it."""

import math
from typing import NamedTuple

import numpy as np

from siaga.models import limits
from siaga.models.analytic.assumptions import broken_assumptions
from siaga.models.analytic.meslmhphf import Meslmhphf
from siaga.models.analytic.queueing import Queueing
from siaga.models.analytic.queueing.loads import round_the_clock
from siaga.models.analytic.workload import overloads
from siaga.models.arrays import Floats, Ints, is_cached
from siaga.models.city.city import City
from siaga.models.times import DAY
from siaga.simulate.calls import Purpose, draw_calls, generator
from siaga.simulate.kpis import Measure
from siaga.simulate.replay.replay import Replay

REPLAY_CALLS = 300_000
WARMUP_DAYS = 2
BATCHES = 20
STREAM = 2**31  # of those for searching: one that no search reaches
SURE = 3.0  # standard errors
NOTABLE = 0.003  # of all calls


class Forecast(NamedTuple):
    value: float  # survivors a day, weighted by class
    survival: float | None
    abandoned: float | None
    utilisation: Floats  # (vehicle, station)
    notes: tuple[str, ...]  # to be shown wherever the figures are
    corrected: bool = False  # whether the figures are the replay's


def predict(
    city: City,
    counts: Ints,
    model: str = "queueing",
    utilisation: float | Floats | None = None,
    station_jobs: bool = False,
) -> Forecast:
    """The published formula is given as it is. `utilisation` takes the place of its fixed point."""
    found = (Queueing(city) if model == "queueing" else Meslmhphf(city, utilisation, station_jobs)).predict(counts)
    notes = broken_assumptions(model, city)
    if any(overload.endless for overload in overloads(city, city.plan(counts))):
        notes += ("The queue grows without end, so no prediction holds for long.",)
    forecast = Forecast(found.value, found.survival, found.abandoned, found.utilisation, notes)
    return _checked(forecast, city.with_dispatch(relocate="none"), counts) if model == "queueing" else forecast


def is_compiled() -> bool:
    """Whether the kernel that is slowest to compile has been."""
    return is_cached(round_the_clock)


def compile_check(city: City) -> None:
    """Compile the kernels on which predictions for this city are checked."""
    city = city.with_dispatch(relocate="none")
    counts = np.ones((len(city.vehicles), len(city.stations)), dtype=np.int64)
    Replay(city).records(counts, draw_calls(city, generator(0, Purpose.SEARCH, STREAM), 1, 0))


def _checked(formula: Forecast, city: City, counts: Ints) -> Forecast:
    if formula.survival is None or formula.abandoned is None:
        return formula
    cycle = city.cycle / DAY
    days = cycle * math.ceil(min(REPLAY_CALLS / city.calls_per_day, limits.DAYS) / cycle)
    if (days + WARMUP_DAYS + cycle) * city.calls_per_day > limits.CALLS:
        return formula._replace(notes=(*formula.notes, "The city has too many calls to check this on a replay."))
    calls = draw_calls(city, generator(0, Purpose.SEARCH, STREAM), days, WARMUP_DAYS)
    seen = Measure(city, city.plan(counts), Replay(city).records(counts, calls))
    weights, weighted_calls = city.weights[seen.call_class], float(city.weights @ city.demand.per_day.sum(axis=1))
    each = np.ones(len(weights))
    if not (
        _differs(formula.survival, seen.survival, each)
        or _differs(formula.abandoned, 1.0 - seen.served, each)
        or _differs(formula.value / max(weighted_calls, 1e-300), seen.survival, weights)
    ):
        return formula
    note = (
        f"The queueing model's formula gives {formula.survival:.1%} survival and {formula.abandoned:.1%} abandoned, "
        f"which a replay of {len(each):,} calls does not bear out. The prediction is corrected to the replay's."
    )
    return Forecast(
        weighted_calls * float(weights @ seen.survival / max(weights.sum(), 1e-300)),
        float(seen.survival.mean()),
        float(1 - seen.served.mean()),
        np.where(counts > 0, seen.busy / np.maximum(seen.on_duty, 1e-300), formula.utilisation),
        (*formula.notes, note),
        corrected=True,
    )


def _differs(share: float, outcomes: Floats, weights: Floats) -> bool:
    """Whether the outcomes' mean is notably off `share`, and surely so by the means of batches."""
    if (weights > 0).sum() < 50 * BATCHES:
        return False
    gaps = np.array([batch.mean() for batch in np.array_split(weights * (outcomes - share), BATCHES)]) / weights.mean()
    return bool(abs(gaps.mean()) > max(NOTABLE, SURE * gaps.std(ddof=1) / math.sqrt(BATCHES)))
