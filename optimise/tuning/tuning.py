"""Tuning: spread settings over their ranges, look closer round the best, race the leaders, and confirm the winner.

Each step has fresh calls, and is bounded by counts and not by time, so that one seed gives one answer.
"""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.stats import qmc

from siaga.models.arrays import Floats
from siaga.models.city.city import City
from siaga.models.city.plan import Plan
from siaga.models.city.switches import Dispatch
from siaga.optimise.tuning.ranges import ranges, settings_at
from siaga.optimise.tuning.trials import Advisers, Trial
from siaga.simulate.estimates import Estimate, estimate
from siaga.simulate.policies.posts.settings import compliance_table

USUAL_FLEET = 100  # a call costs more in a larger one, so its blocks are shorter
CALM_MOVES, WORTH_MORE_MOVES = 1.0, 0.005
"""With no cap given, more moves a vehicle-day than the first must gain the second more than any calmer setting."""


class _Effort(NamedTuple):
    block_calls: int
    points: int  # for each setting that is tuned
    leaders: int
    blocks: tuple[int, int, int, int]  # for each step


_ON_THE_KERNEL = _Effort(5_000, 12, 6, (8, 16, 64, 64))
_ON_CIW = _Effort(1_000, 4, 2, (1, 1, 3, 6))  # a MILP may be solved after any call


@dataclass(frozen=True)
class Tuned:
    dispatch: Dispatch
    """What to run: `best`, or standing still where `survival` or `table` did not beat that beyond chance."""
    best: Dispatch
    gain: Estimate
    """Of `best` over standing still, in weighted survival, on calls that it was not chosen on."""
    moves_per_vehicle_day: float


def tune(
    city: City, plan: Plan, seed: int, adviser: Advisers | None = None, jobs: int = 1, block_calls: int | None = None
) -> Tuned:
    """The settings of `city.dispatch.relocate` that the city leaves open. The live MILPs need their `adviser`."""
    rule = city.dispatch.relocate
    if rule == "none":
        raise ValueError("Vehicles that never move have nothing to tune.")
    effort = _ON_CIW if rule.startswith("relocation") else _ON_THE_KERNEL
    calls = block_calls or effort.block_calls * USUAL_FLEET // max(sum(plan.fleet.values()), USUAL_FLEET)
    ends = np.cumsum(effort.blocks).tolist()
    steps = [range(end - size, end) for end, size in zip(ends, effort.blocks, strict=True)]
    best = _search(city, plan, (Trial(city, plan, seed, step, calls, adviser) for step in steps), effort, jobs)
    if rule == "table":
        best = best.with_dispatch(table=compliance_table(best, plan))

    last, still = Trial(city, plan, seed, steps[-1], calls, adviser), city.with_dispatch(relocate="none")
    moving = last.run(best)
    gain = estimate(moving.survival - last.run(still).survival)
    assert gain is not None
    stands_still = rule in ("survival", "table") and not (gain.mean > 0 and gain.excludes_zero)
    return Tuned((still if stands_still else best).dispatch, best.dispatch, gain, moving.moves)


def _search(city: City, plan: Plan, trials: Iterator[Trial], effort: _Effort, jobs: int) -> City:
    if not (within := ranges(city, plan)):
        return city

    def leaders(points: Floats) -> Floats:
        trial, cities = next(trials), (city.with_dispatch(**settings_at(point, within)) for point in points)
        with ThreadPoolExecutor(jobs if effort is _ON_THE_KERNEL else 1) as threads:
            outcomes = list(threads.map(trial.run, cities))
        restless = np.array([city.dispatch.move_cap is None and moves > CALM_MOVES for _, moves in outcomes])
        scores = np.array([survival.mean() for survival, _ in outcomes]) - WORTH_MORE_MOVES * restless
        return points[np.argsort(-scores, kind="stable")[: effort.leaders]]

    spread = qmc.Halton(len(within), scramble=False).random(effort.points * len(within) + 1)[1:]
    best = leaders(spread)
    nearby = best.mean(axis=0) + (spread[: len(spread) // 2] - 0.5) / 2
    best = leaders(np.vstack([best, nearby]))
    # Noise picks the leaders in part, so their centre is often better than any of them.
    winner = leaders(np.vstack([best.mean(axis=0), best]))[0]
    return city.with_dispatch(**settings_at(winner, within))
