"""What a setting gains over standing still, on blocks of calls that neither the judge nor a search for plans uses."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from siaga.models import limits
from siaga.models.arrays import Floats
from siaga.models.city.city import City
from siaga.models.city.plan import Plan
from siaga.simulate.calls import Calls, Purpose, draw_calls, generator
from siaga.simulate.judge.stages import run_stages
from siaga.simulate.kpis import survival_of
from siaga.simulate.policies.compliance import Adviser
from siaga.simulate.records import FIELDS, NO_CALL, ON_SCENE
from siaga.simulate.replay.replay import Replay, replayed_dispatch

FIRST_STREAM = 1_000_000  # far beyond those of the searches for plans
WARMUP_DAYS = 1

Advisers = Callable[[City, Plan], Adviser]


class Outcome(NamedTuple):
    survival: Floats  # (block), weighted
    moves: float  # a vehicle-day


class Trial:
    """Some blocks that no other trial has used."""

    def __init__(self, city: City, plan: Plan, seed: int, blocks: range, calls: int, adviser: Advisers | None) -> None:
        self._plan, self._adviser = plan, adviser
        days = float(np.clip(calls / max(city.calls_per_day, 1e-9), 1, limits.DAYS))
        self._blocks = [
            draw_calls(city, generator(seed, Purpose.SEARCH, FIRST_STREAM + block), days, WARMUP_DAYS, plan.cycle)
            for block in blocks
        ]
        on_duty = plan.shift_minutes @ plan.shifts.sum(axis=(1, 2)) / plan.cycle
        self._vehicle_days = max(float(on_duty), 1.0) * days * len(blocks)

    def run(self, city: City) -> Outcome:
        replayed = replayed_dispatch(city.dispatch) == city.dispatch
        respond = self._on_the_kernel(city) if replayed else self._on_ciw(city)
        survival, moves = [], 0
        for calls in self._blocks:
            response, moved_at = respond(calls)
            call_class = calls.call_class[calls.measured]
            weights = city.weights[call_class]
            survival.append(weights @ survival_of(city, call_class, response[calls.measured]) / (weights.sum() or 1))
            moves += int(((calls.start <= moved_at) & (moved_at < calls.end)).sum())
        return Outcome(np.array(survival), moves / self._vehicle_days)

    def _on_the_kernel(self, city: City) -> Callable[[Calls], tuple[Floats, Floats]]:
        replay = Replay(city)
        primaries, secondaries = replay.fleet(self._plan, True), replay.fleet(self._plan, False)

        def respond(calls: Calls) -> tuple[Floats, Floats]:
            first, second = np.empty((2, len(calls.time), FIELDS))
            moves = replay.primary(primaries, calls, first)
            replay.secondary(secondaries, calls, first, second)
            response = np.fmin(first[:, ON_SCENE], second[:, ON_SCENE]) - calls.time
            return response, moves["start"][moves["call"] == NO_CALL]

        return respond

    def _on_ciw(self, city: City) -> Callable[[Calls], tuple[Floats, Floats]]:
        if self._adviser is None:
            raise ValueError(f"Tuning {city.dispatch.relocate} needs its adviser.")
        adviser = self._adviser(city, self._plan)

        def respond(calls: Calls) -> tuple[Floats, Floats]:
            records = run_stages(city, self._plan, calls, adviser)
            return records.response, np.array([move.start for move in records.moves])

        return respond
