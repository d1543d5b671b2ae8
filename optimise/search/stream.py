"""The calls that a search replays its plans on. The judge never uses them."""

import threading
from collections.abc import Callable

import numpy as np

from siaga.models import limits
from siaga.models.arrays import Floats, Ints
from siaga.models.city.city import City
from siaga.models.city.plan import Plan
from siaga.models.errors import Place
from siaga.optimise.run import Run
from siaga.optimise.search.objective import Plans
from siaga.optimise.search.scoring import Score
from siaga.simulate.calls import Calls, Purpose, draw_calls, generator
from siaga.simulate.records import FIELDS, Records
from siaga.simulate.replay.replay import Replay

BLOCK_CALLS = 8_000
SHORTEST_BLOCK_DAYS = 10
MOST_CALLS = 4_000_000
USUAL_BLOCKS = 8
EFFORTS = 3
FRESH = -1  # as an effort: blocks that no search has seen, for one last comparison
FIRST_FRESH, FRESH_BLOCKS = 2**30, 64


class Stream:
    """A list of independent blocks. Each effort has blocks of its own, so that screening does not bias the final
    comparison, and `lengthen` doubles them all."""

    def __init__(self, city: City, score: Score, run: Run, days: float | None, plan: Callable[[Ints], Plan]) -> None:
        self._plan = plan
        self._city, self._score, self.run, self._replay = city, score, run, Replay(city)
        self.block_days = min(max(BLOCK_CALLS / max(city.calls_per_day, 1e-9), SHORTEST_BLOCK_DAYS), limits.DAYS)
        self.size = USUAL_BLOCKS  # blocks at full effort
        if days is not None:
            limits.within(
                Place(flag="--set days", key="in calls"), days * city.calls_per_day, MOST_CALLS, "Use fewer days."
            )
            self.block_days = min(self.block_days, days / USUAL_BLOCKS)
            self.size = round(days / self.block_days)
        self._fresh = range(
            FIRST_FRESH, FIRST_FRESH + (FRESH_BLOCKS if days is None else min(2 * self.size, FRESH_BLOCKS))
        )
        self._blocks: dict[int, Calls] = {}
        self._local = threading.local()

    @property
    def days(self) -> float:
        return self.size * self.block_days

    def lengthen(self) -> bool:
        if 2 * self.days * self._city.calls_per_day > MOST_CALLS * 0.7 or self.size >= 1024:
            return False
        self.size *= 2
        return True

    def numbers(self, effort: int) -> range:
        """The blocks for an effort: all of `size`, then a quarter and a sixteenth as many others."""
        if effort == FRESH:
            return self._fresh
        count = max(self.size >> 2 * (EFFORTS - 1 - effort), 1)
        return range(effort, effort + EFFORTS * count, EFFORTS)

    def _block(self, number: int) -> Calls:
        if number not in self._blocks:
            self._blocks[number] = draw_calls(
                self._city, generator(self.run.seed, Purpose.SEARCH, number), self.block_days, 1
            )
        return self._blocks[number]

    def records(self, plan: Plan) -> Records:
        """Of the first block."""
        return self._replay.records(plan, self._block(0))

    def sums(self, plans: Plans, numbers: range) -> Floats:
        """(plan, block, sum)"""
        replay, primary = self._replay, self._city.is_primary
        sums = np.zeros((len(plans), len(numbers), self._score.width))
        groups: dict[bytes, list[int]] = {}  # plans that differ only in secondary vehicles share the primary stage
        for i, counts in enumerate(plans):
            groups.setdefault(counts[..., primary, :].tobytes(), []).append(i)
        # Few plans are split by block and many by group, so that every core has work either way.
        parts = 1 if len(groups) >= 8 * self.run.jobs else min(2 * self.run.jobs, len(numbers))
        tasks = [(members, range(part, len(numbers), parts)) for members in groups.values() for part in range(parts)]
        self.run.map_all(self._block, [number for number in numbers if number not in self._blocks])

        def work(task: tuple[list[int], range]) -> bool | None:
            members, places = task
            own = [self._plan(plans[i]) for i in members]
            ambulances, helpers = replay.fleet(own[0], True), [replay.fleet(plan, False) for plan in own]
            for place in places:
                calls = self._blocks[numbers[place]]
                first, second = self._tables(len(calls.time))
                replay.primary(ambulances, calls, first)
                for i, fleet in zip(members, helpers, strict=True):
                    if self.run.expired:
                        return None
                    replay.secondary(fleet, calls, first, second)
                    self._score.add_up(calls, first, second, sums[i, place])
            return True

        self.run.map_all(work, tasks)
        return sums

    def _tables(self, rows: int) -> Floats:
        if getattr(self._local, "rows", -1) < rows:
            self._local.rows, self._local.tables = 2 * rows, np.empty((2, 2 * rows, FIELDS))
        tables: Floats = self._local.tables
        return tables
