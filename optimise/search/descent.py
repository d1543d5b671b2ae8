"""Descent: rank moves by the value of adding and of removing one vehicle, then race the likeliest."""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice

import numpy as np

from siaga.models.arrays import Bools, Floats, Ints
from siaga.optimise.search.objective import Objective
from siaga.optimise.search.space import Space

WIDTH = 48  # moves raced at first
FOCUS = 100  # stations looked at in one step; a larger city is taken a region at a time
KEPT = 4  # one in this many goes on to the next effort


class Descent:
    def __init__(self, objective: Objective, space: Space, guides: Sequence[Objective] = ()) -> None:
        """`guides` are cheaper objectives, cheapest first, that rank the moves for this one to judge."""
        self.objective, self.space, self.guides = objective, space, guides
        self.problem = space.problem

    def run(self, counts: Ints, widest: int, on_gain: Callable[[Ints], object] = lambda _: None) -> Ints:
        """Step until nothing among the `widest` likeliest moves helps."""
        failures, regions = 0, -(-counts.shape[1] // FOCUS)
        while failures < regions and not self.objective.spent:
            failures += 1
            for better in self._step(counts, widest):
                on_gain(counts := better)
                failures = 0
        return counts

    def _step(self, counts: Ints, widest: int) -> Iterator[Ints]:
        """The best move of the first race that has a winner, and then each other winner that adds to it."""
        moves, width, tried = self._moves(counts), WIDTH, 0
        while tried < widest and not self.objective.spent and (batch := list(islice(moves, width))):
            if winners := self._race(counts, batch):
                yield (best := winners[0])
                for other in winners[1:13]:  # winners are often far apart, and then their gains add up
                    both = best + other - counts
                    if self.objective.spent or not self.problem.allows(both):
                        continue
                    if self.objective.sure_gains(best, [both])[0] > 0:
                        yield (best := both)
                return
            tried, width = tried + width, min(2 * width, 512)

    def _race(self, counts: Ints, plans: list[Ints]) -> list[Ints]:
        objective = self.objective
        heats = [(objective, effort) for effort in range(objective.efforts - 1)]
        heats[: len(self.guides)] = [(guide, 0) for guide in self.guides]
        for judge, effort in heats:
            # A short trial cannot measure abandonment, so the best changes of mix each way go on to the final.
            order = np.argsort(-judge.gains(counts, plans, effort)[0], kind="stable")
            same_mix = [i for i in order if (plans[i].sum(axis=1) == counts.sum(axis=1)).all()]
            other_mix = [i for i in order if (plans[i].sum(axis=1) != counts.sum(axis=1)).any()]
            cheaper = [i for i in other_mix if self._primaries(plans[i]) < self._primaries(counts)]
            dearer = [i for i in other_mix if i not in cheaper]
            plans = [
                plans[i]
                for i in (
                    *same_mix[: max(len(plans) // (2 if self.guides and judge is self.guides[0] else KEPT), 4)],
                    *cheaper[:2],
                    *dearer[:2],
                )
            ]
        gains = objective.sure_gains(counts, plans)
        return [plans[i] for i in np.argsort(-gains, kind="stable")[: (gains > 0).sum()]]

    def _primaries(self, counts: Ints) -> int:
        return int(counts[self.problem.city.is_primary].sum())

    def _region(self, stations: int) -> Bools:
        if stations <= FOCUS:
            return np.ones(stations, bool)
        near = np.argsort(self.problem.city.travel.legs("station_station")[self.space.rng.integers(stations)])
        return np.isin(np.arange(stations), [*near[: FOCUS // 2], *self.space.rng.permutation(stations)[: FOCUS // 4]])

    def _singles(self, counts: Ints) -> Floats:
        """The gain of one vehicle more, and of one fewer, (2, vehicle, station); -inf where that cannot be."""
        changes = np.argwhere(np.array(self.space.steps(counts)) & self._region(counts.shape[1]))
        plans = np.repeat(counts[None], len(changes), axis=0)
        plans[np.arange(len(changes)), changes[:, 1], changes[:, 2]] += 1 - 2 * changes[:, 0]
        singles = np.full((2, *counts.shape), -np.inf)
        singles[tuple(changes.T)] = (self.guides or [self.objective])[0].gains(counts, plans, 0)[0]
        return singles

    def _moves(self, counts: Ints) -> Iterator[Ints]:
        """Plans one move away that keep the rules, the likeliest first, with each kind of move taking its turn."""
        more, fewer = self._singles(counts)
        kinds = [self._pairs(counts, more, fewer, near) for near in (False, True)]
        if self.problem.fleet is None:
            kinds.append(self._trades(counts, more, fewer))
        if self.space.stations_are_scarce:
            kinds.append(self._station_swaps(counts, more, fewer))
        doubles = (self.space.mutate(counts, 2) for _ in range(4 * WIDTH))
        if (counts.sum(axis=0) >= self.problem.rules.capacity).any() or self.problem.max_moves is not None:
            kinds.append(doubles)  # single moves may all be blocked
        else:
            kinds[0] = chain(kinds[0], doubles)
        seen, kinds = {counts.tobytes()}, [filter(self.problem.allows, kind) for kind in kinds]
        while kinds and not self.objective.spent:
            kind = kinds.pop(0)
            if (plan := next((plan for plan in kind if plan.tobytes() not in seen), None)) is not None:
                seen.add(plan.tobytes())
                kinds.append(kind)
                yield plan

    def _pairs(self, counts: Ints, more: Floats, fewer: Floats, near: bool) -> Iterator[Ints]:
        """One vehicle moves. Next door, the sum of the two singles is far too gloomy, so those moves rank apart."""
        estimate = fewer[:, :, None] + more[:, None, :]
        next_door = np.zeros(estimate.shape[1:], bool)
        np.put_along_axis(next_door, self.space.neighbours, True, axis=1)
        possible = np.argwhere(np.isfinite(estimate) & (next_door == near) & ~np.eye(len(next_door), dtype=bool))
        ranked = possible[np.argsort(-estimate[tuple(possible.T)], kind="stable")].tolist()
        uses: dict[tuple[int, int, int], int] = {}
        later = []  # so that the best station to leave or join does not fill the whole race
        for vehicle, origin, destination in ranked:
            ends = (vehicle, origin, -1), (vehicle, destination, 1)
            if max(uses.get(end, 0) for end in ends) >= 3:
                later.append((vehicle, origin, destination))
            elif self.problem.allows(plan := _moved(counts, vehicle, origin, destination)):
                uses |= {end: uses.get(end, 0) + 1 for end in ends}
                yield plan
            if len(uses) > 2 * WIDTH:
                uses.clear()
        yield from (_moved(counts, *move) for move in later)

    def _trades(self, counts: Ints, more: Floats, fewer: Floats) -> Iterator[Ints]:
        """Buy one of a type, or sell one; then sell the least useful or buy the most useful of another to balance."""
        problem, rng = self.problem, self.space.rng
        scale = np.std(more[np.isfinite(more)]) if np.isfinite(more).any() else 0.0
        for attempt in range(8):
            noise = rng.normal(0, 0.3 * scale * (attempt > 0), (2, *counts.shape))
            best, worst = np.argsort(-more - noise[0], axis=1), np.argsort(-fewer - noise[1], axis=1)
            for bought, sold in np.ndindex(len(counts), len(counts)):
                plan, buying, selling = counts.copy(), iter(best[bought]), iter(worst[sold])
                plan[bought, next(buying)] += 1
                while problem.cost(plan) > problem.spendable and (a := next(selling, None)) is not None:
                    plan[sold, a] -= plan[sold, a] > problem.rules.least[sold, a]
                for a in buying:
                    plan[bought, a] += 1
                    if not problem.allows(plan):
                        plan[bought, a] -= 1
                        if problem.cost(plan) + problem.costs[bought] > problem.spendable:
                            break
                yield plan

    def _station_swaps(self, counts: Ints, more: Floats, fewer: Floats) -> Iterator[Ints]:
        """All of a station's vehicles move to a closed one."""
        is_open = counts.sum(axis=0) > 0
        estimate = fewer.max(axis=0)[:, None] + more.max(axis=0) + np.where(is_open[:, None] & ~is_open, 0, -np.inf)
        next_door = np.zeros(estimate.shape, bool)
        np.put_along_axis(next_door, self.space.neighbours, True, axis=1)
        possible = np.argwhere(np.isfinite(estimate))
        for origin, destination in possible[np.lexsort((-estimate[tuple(possible.T)], ~next_door[tuple(possible.T)]))]:
            plan = counts.copy()
            plan[:, [origin, destination]] = counts[:, [destination, origin]]
            yield plan


def _moved(counts: Ints, vehicle: int, origin: int, destination: int) -> Ints:
    plan = counts.copy()
    plan[vehicle, origin] -= 1
    plan[vehicle, destination] += 1
    return plan
