"""Choosing the times of day at which to change a plan."""

from collections.abc import Callable
from itertools import pairwise, permutations

import numpy as np

from siaga.models.arrays import Ints
from siaga.models.city.city import City
from siaga.models.city.plan import Plan
from siaga.models.times import DAY, format_clock
from siaga.optimise.notes import unreachable_note
from siaga.optimise.protocol import Solution

MOST_TIMES = 5
Interval = tuple[int, int]
"""From one candidate time to another. From a time to itself is the whole day."""


def candidate_times(city: City) -> list[float]:
    """The edges of periods at which demand or traffic changes most, at least two hours apart."""
    edges = city.changes(DAY)
    rates = np.array([city.demand.between(a, b).sum(axis=0) / (b - a) for a, b in pairwise(edges)])
    paces = np.log(city.traffic.pace(edges[:-1], edges[1:]))
    shift = abs(rates - np.roll(rates, 1, axis=0)).sum(axis=1) / max(rates.sum(axis=1).max(), 1e-300)
    change = shift + 2 * abs(paces - np.roll(paces, 1, axis=0)).max(axis=1)
    times: list[float] = []
    for edge in edges[np.argsort(-change, kind="stable")].tolist():
        if len(times) < MOST_TIMES and all(120 <= abs(edge - other) <= DAY - 120 for other in times):
            times.append(edge)
    return sorted(times)


def best_cycle(
    values: dict[Interval, float], charge: Callable[[Interval, Interval], float], times: int
) -> list[Interval]:
    """Dynamic programming round the clock: the intervals that tile the day for most value, less the charges between."""
    best = max(
        ((value, [interval]) for interval, value in values.items() if interval[0] == interval[1]), default=(-np.inf, [])
    )
    for first in (interval for interval in values if interval[0] < interval[1]):
        paths = {first: (values[first], [first])}  # by their last interval
        for start in range(first[1], times):
            for end in (*range(start + 1, times), first[0]):
                before = [last for last in paths if last[1] == start]
                if before and (start, end) in values:
                    value, path = max((paths[last][0] - charge(last, (start, end)), paths[last][1]) for last in before)
                    paths[start, end] = value + values[start, end], [*path, (start, end)]
        closed = [(v - charge(last, first), path) for last, (v, path) in paths.items() if last[1] == first[0]]
        best = max([best, *(cycle for cycle in closed if cycle[0] > best[0] + 1e-9)])
    return best[1]


def intervals_of(times: int) -> list[Interval]:
    """The whole day first, then the short ones: a short time limit still leaves something to choose from."""
    return [(0, 0), *sorted(permutations(range(times), 2), key=lambda i: (i[1] - i[0]) % times)]


def periods_in(interval: Interval, times: int) -> list[int]:
    """A period runs from one candidate time to the next."""
    return [(interval[0] + i) % times for i in range((interval[1] - interval[0]) % times or times)]


def timetable(city: City, times: list[float], cycle: list[Interval], shifts: list[Ints], costed: int) -> Solution:
    starts = tuple(times[start] for start, _ in cycle) if len(cycle) > 1 else (0.0,)
    changes = [format_clock(start) for start in starts] if len(cycle) > 1 else []
    return Solution(
        Plan(city.stations.ids, city.vehicle_names, np.array(shifts), starts),
        notes=(
            f"Changes at {', '.join(changes)}." if changes else "No change of plan pays for its moves.",
            *["Planned for the mean day of the week. Solver shifts plans each day."] * (city.cycle > DAY),
            *unreachable_note(city),
        ),
        details={
            "candidate_times": [format_clock(time) for time in times],
            "change_times": changes,
            "intervals_costed": costed,
        },
    )
