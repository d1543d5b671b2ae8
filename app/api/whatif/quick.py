"""Quick paired answers from the replay kernel. They guide a planner; only Ciw confirms."""

import math
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import lru_cache, reduce
from typing import Any, NamedTuple, TypeVar

import numpy as np

from siaga.api.whatif.draft import Cities, Conditions, Draft
from siaga.models import limits
from siaga.models.arrays import Floats
from siaga.models.city.city import City
from siaga.simulate.calls import Calls, Purpose, draw_calls, generator
from siaga.simulate.estimates import Estimate, interval_of, moments_of
from siaga.simulate.kpis import Measure
from siaga.simulate.replay.replay import Replay, replayed_dispatch
from siaga.simulate.sampling import Sampling
from siaga.simulate.tally import Tally

PRECISION = 0.002  # the half-width that is sought, as a share of calls
CRITERION, IN_TIME = "survival_weighted", "within_target"
BLOCK_CALLS = 12_000
BLOCKS = 16  # in a round
MOST_ROUNDS = 8
# No solver's search, and no choice among suggestions, sees the calls that a figure is quoted on.
QUOTING_SEED, CHOOSING_SEED = 2**62, 2**62 + 1
T = TypeVar("T")
R = TypeVar("R")


class Stream(NamedTuple):
    """Calls are drawn at the highest demand in a comparison, and thinned for the others, so that all stay paired."""

    conditions: Conditions
    drawn_at: float
    cycle: float
    seed: int = QUOTING_SEED


class Round(NamedTuple):
    tally: Tally  # of headline KPIs, with blocks for replications
    sums: Floats | None  # (block, sum, class, part, zone); only the first round keeps them


@dataclass(frozen=True, eq=False)
class Effect:
    """Of going from one draft to another, on the same calls. An undefined KPI is None."""

    before: dict[str, Estimate | None]
    after: dict[str, Estimate | None]
    change: dict[str, Estimate | None]
    days: float  # simulated
    _sums: tuple[Floats, Floats]

    @property
    def half_width(self) -> float:
        return max(found.half_width if (found := self.change[kpi]) else 0.0 for kpi in (CRITERION, IN_TIME))

    def zone_sums(self) -> tuple[Floats, Floats]:
        """Before and after, each as `Measure.zone_sums`."""
        return self._sums[0].sum(axis=0, dtype=float), self._sums[1].sum(axis=0, dtype=float)

    def zone_margins(self) -> tuple[Floats, Floats]:
        """Half-widths of the changes in the share in time and in mean response, each (all classes and then each,
        all day and then each part, zone)."""
        before, after = (_with_totals(_with_totals(sums, 2), 3).swapaxes(0, 1) for sums in self._sums)
        timely, response = (
            _margin(_influence(after[top], after[bottom]) - _influence(before[top], before[bottom]))
            for top, bottom in ((2, 0), (3, 1))
        )
        return timely, response


def _with_totals(sums: Floats, axis: int) -> Floats:
    return np.concatenate([sums.sum(axis=axis, keepdims=True), sums], axis=axis)


def _influence(top: Floats, bottom: Floats) -> Floats:
    """What each block adds to the error of a ratio of sums. Unlike a block's own ratio, it needs no calls in it."""
    with np.errstate(all="ignore"):
        influence = (top - bottom * (top.sum(axis=0) / bottom.sum(axis=0))) / bottom.mean(axis=0)
    return np.where((bottom > 0).sum(axis=0) > BLOCKS // 4, influence, np.nan)


def _margin(influences: Floats) -> Floats:
    return interval_of(moments_of(influences).sum(axis=1))[1]


def _thinned(calls: Calls, share: float, rng: np.random.Generator) -> Calls:
    kept = rng.random(len(calls.time)) < share
    by_call: dict[str, Any] = {
        name: each[kept] for name, each in calls._asdict().items() if np.shape(each)[:1] == kept.shape
    }
    return calls._replace(**by_call)


def replayed(city: City) -> City:
    return city.with_dispatch(**replayed_dispatch(city.dispatch).model_dump())


class Quick:
    """Keeps the calls and the results of recent drafts, so that a new one costs its own replay and no more."""

    def __init__(self, cities: Cities, jobs: int) -> None:
        self._cities, self._jobs = cities, jobs
        self.calls = lru_cache(MOST_ROUNDS * BLOCKS)(self._calls)
        self._round = lru_cache(4 * MOST_ROUNDS)(self._replay_round)

    def map(self, function: Callable[[T], R], items: Iterable[T]) -> list[R]:
        with ThreadPoolExecutor(self._jobs) as threads:
            return list(threads.map(function, items))

    def _block_days(self, demand: float) -> float:
        """Whole weeks."""
        weeks = BLOCK_CALLS / max(7 * demand * self._cities.today.calls_per_day, 1e-9)
        return 7.0 * math.ceil(min(weeks, limits.DAYS // 7))

    def _calls(self, stream: Stream, block: int) -> Calls:
        city = self._cities.under((), stream.conditions.model_copy(update={"demand": stream.drawn_at}))
        rng = generator(stream.seed, Purpose.SEARCH, block)
        calls = draw_calls(city, rng, self._block_days(stream.drawn_at), Sampling().warmup, stream.cycle)
        share = stream.conditions.demand / stream.drawn_at
        return calls if share == 1 else _thinned(calls, share, rng)

    def _replay_round(self, draft: Draft, drawn_at: float, number: int) -> Round:
        city = replayed(self._cities.of(draft))
        replay, plan, stream = Replay(city), draft.plan(city), Stream(draft.conditions, drawn_at, draft.cycle)

        def measure(block: int) -> tuple[Tally, Floats | None]:
            measured = Measure(city, plan, replay.records(plan, self.calls(stream, block)))
            kpis = {name: [value] for name, value in measured.headline().items()}
            by_class = {name: [int((measured.call_class == k).sum())] for k, name in enumerate(city.class_names)}
            return Tally(len(measured.time), kpis=kpis, class_calls=by_class), None if number else measured.zone_sums()

        tallies, sums = zip(*self.map(measure, range(number * BLOCKS, (number + 1) * BLOCKS)), strict=True)
        return Round(reduce(Tally.add, tallies), None if number else np.array(sums, dtype=np.float32))

    def effect(self, before: Draft, after: Draft, precision: float = PRECISION) -> Effect:
        """On rounds of calls, until the changes in the criterion and in the share in time are both within
        `precision`, or `MOST_ROUNDS` are spent."""
        drawn_at, drafts = max(before.conditions.demand, after.conditions.demand), (before.simulated, after.simulated)
        first, second = (self._round(draft, drawn_at, 0).sums for draft in drafts)
        assert first is not None and second is not None
        was, now = Tally(), Tally()
        for number in range(MOST_ROUNDS):
            for tally, draft in zip((was, now), drafts, strict=True):
                tally.add(self._round(draft, drawn_at, number).tally)
            change = {kpi: now.minus(was, kpi, alike=drafts[0] == drafts[1]) for kpi in now.kpis}
            days = (number + 1) * BLOCKS * self._block_days(drawn_at)
            if (
                found := Effect(was.estimates(), now.estimates(), change, days, (first, second))
            ).half_width <= precision:
                break
        return found
