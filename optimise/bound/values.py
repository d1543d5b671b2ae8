"""What a vehicle at a place is worth to a call, at best. Every rounding here is upward."""

from typing import NamedTuple

import numpy as np

from siaga.models.analytic.workload import finite
from siaga.models.arrays import Floats, Ints, Unsigned
from siaga.models.city.city import NEVER, City
from siaga.models.city.clock import overlap
from siaga.models.city.durations import Duration, moments, sample
from siaga.models.city.survival import SLACK_MINUTES, Step
from siaga.models.planning.problem import Problem
from siaga.optimise.bound.places import Places

LENGTHS = 512  # on the grid to which legs are rounded down
LEVELS = 256  # times to which responses are rounded down, where survival is a curve
MOBILISATIONS = 16  # equally likely lengths, each the least of its share
PRIMARY, SECONDARY = range(2)


class Legs(NamedTuple):
    """One role's places for each zone, nearest first, each (zone, rank)."""

    station: Unsigned
    length: Unsigned  # its place on the grid; the last stands for no route


class Values(NamedTuple):
    """Survival, in one kind of traffic."""

    alone: Floats  # (class, length), of the primary vehicle
    helped: Floats  # (class, the zone's shortest primary length, length), if the secondary vehicle goes too


def _mobilisations(duration: Duration) -> tuple[Floats, float]:
    """Lengths that stand for it from below, and the longest that it is taken to be."""
    drawn = np.sort(sample(duration, np.random.default_rng(0), 4000 * MOBILISATIONS))
    return (drawn[::4000] if moments(duration)[1] else drawn[:1]), float(drawn[-1])


def best_paces(city: City, starts: Floats, minutes: Floats) -> Floats:
    """The quickest that each type can drive in each of those times, (time, vehicle)."""
    traffic, ends = city.traffic, starts + np.minimum(minutes, city.cycle)
    met = (overlap(traffic.edges, starts, ends % city.cycle, city.cycle) > 0) | (minutes >= city.cycle)[:, None]
    return np.asarray(1 / (traffic.factors * met[:, None]).max(axis=2))


class Worth:
    def __init__(self, problem: Problem, places: Places) -> None:
        city = self._city = problem.city
        assert problem.fleet is not None
        self._types = [
            np.flatnonzero((problem.fleet > 0) & (city.is_primary == role)).tolist() for role in (True, False)
        ]
        self._mobilisation = [_mobilisations(vehicle.mobilisation) for vehicle in city.vehicles]
        for types, moving in zip(self._types, places.on_the_road, strict=True):
            for v in types if moving else ():  # a vehicle that is rolling need not mobilise
                self._mobilisation[v] = np.zeros(1), self._mobilisation[v][1]
        self._horizon = max(30.0, *(call_class.target for call_class in city.classes))
        lengths = np.unique(finite(places.outbound))
        self._grid = lengths if len(lengths) < LENGTHS else lengths[-1] * np.linspace(0, 1, LENGTHS - 1) ** 2
        primary, secondary = (self._legs(places.outbound, usable) for usable in places.usable)
        self.legs = primary, secondary

    @property
    def window(self) -> float:
        """The minutes after a call whose traffic is looked at. A drive that outlasts them is a long one anyway."""
        return self._city.dispatch.delay + max(longest for _, longest in self._mobilisation) + self._horizon

    def _legs(self, outbound: Floats, stations: Ints) -> Legs:
        lengths = outbound[:, stations]
        places = np.where(np.isfinite(lengths), np.searchsorted(self._grid, lengths, "right") - 1, len(self._grid))
        order = np.argsort(places, axis=1, kind="stable")
        ranked = stations[order], np.take_along_axis(places, order, axis=1)
        return Legs(*(np.ascontiguousarray(table, np.uint32) for table in ranked))

    def _drives(self, k: int, vehicle: int, pace: Floats) -> Floats:
        """The least expected drive, (length), if `pace` is the best in the window."""
        lengths, best = self._grid / self._city.sirens[k], 1 / self._city.traffic.factors[vehicle].max()
        return np.asarray(np.minimum(lengths * pace[vehicle], np.maximum(lengths * best, self._horizon)))

    def _arrived(self, times: Floats, drives: Floats, mobilisations: Floats) -> Floats:
        """The chance of being on scene by each time, (time, length)."""
        noise, chance = self._city.settings.travel.noise, np.zeros((len(times), len(drives) + 1))
        for minutes in mobilisations:
            left = times[:, None] - self._city.dispatch.delay - minutes + SLACK_MINUTES
            x = np.clip((left - drives) / np.maximum(drives * noise, 1e-12), -1, 1)
            chance[:, :-1] += np.where(x < 0, (1 + x) ** 2 / 2, 1 - (1 - x) ** 2 / 2) / len(mobilisations)
        return chance

    def _steps(self, k: int) -> tuple[Floats, Floats, float]:
        """A curve as a staircase above it: what being on scene by each time adds, and what coming at all does."""
        chosen = self._city.classes[k]
        if isinstance(chosen.survival, Step):
            return np.array([chosen.target]), np.ones(1), 0.0
        times = 4 * self._horizon * np.linspace(0, 1, LEVELS) ** 2
        survival = self._city.survival(k, times)
        return times[1:], -np.diff(survival), float(survival[-1])

    def values(self, pace: Floats) -> Values:
        city, size = self._city, len(self._grid) + 1
        alone, helped = np.zeros((len(city.classes), size)), np.zeros((len(city.classes), size, size))
        for k in range(len(city.classes)):
            primaries, secondaries = ([v for v in types if city.tiers[k, v] != NEVER] for types in self._types)
            if not primaries:
                continue
            times, gains, at_all = self._steps(k)
            drives = {v: self._drives(k, v, pace) for v in (*primaries, *secondaries)}
            arrived = {v: self._arrived(times, drives[v], self._mobilisation[v][0]) for v in drives}
            first = np.max([arrived[v] for v in primaries], axis=0)
            alone[k, :-1] = gains @ first[:, :-1] + at_all
            if secondaries:
                second = np.max([arrived[v] for v in secondaries], axis=0)
                both = alone[k, :-1, None] + ((1 - first[:, :-1]).T * gains) @ second[:, :-1]
                if city.dispatch.queue == "loss" and not city.mobilisation.any():
                    # It goes only if it is no slower, so the primary vehicle does no better than its equal would.
                    both = np.minimum(both, gains @ (1 - (1 - second[:, :-1]) ** 2) + at_all)
                helped[k, :-1, :-1] = both
        return Values(alone, helped)
