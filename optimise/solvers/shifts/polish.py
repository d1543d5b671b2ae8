"""Improving a roster one crew at a time, by the queueing models of the periods that it works."""

from contextlib import suppress

import numpy as np

from siaga.models.arrays import Floats, Ints
from siaga.models.errors import ConvergenceError
from siaga.optimise.run import OutOfTimeError
from siaga.optimise.search.space import Space
from siaga.optimise.solvers.shifts.posting import Roster
from siaga.optimise.solvers.shifts.worth import Periods

OFFERS = 2  # of the best stations, and as many of the best next door, for each crew in a pass


class Polish:
    """The models are asked about one period in each stretch of `probe_minutes`."""

    def __init__(self, roster: Roster, periods: Periods, space: Space, probe_minutes: float) -> None:
        self.roster, self._space = roster, space
        edges = roster.calendar.edges
        stretch = (edges[:-1] // probe_minutes).astype(int)
        probes = np.searchsorted(edges, (np.unique(stretch) + 0.5) * probe_minutes, side="right") - 1
        calls = np.bincount(stretch, periods.days * periods.rates)
        self._sees_every_period = len(probes) == len(periods.rates)
        self._probes = probes[periods.rates[probes] > 0]
        self._days = calls[periods.rates[probes] > 0] / periods.rates[self._probes]
        self._models = [periods.models[t].twin() for t in self._probes]

    def run(self, passes: int) -> None:
        with suppress(OutOfTimeError, ConvergenceError):
            for _ in range(passes):
                changed = sum(self._move(*offer) for offer in self._offers())
                if self._sees_every_period:
                    changed += sum(self._retime(*crew) for crew in np.argwhere(self.roster.crews).tolist())
                if not changed:
                    break

    def _gains(self, probe: int, changes: Floats | Ints) -> Floats:
        """`changes` is (plan, vehicle, station)."""
        counts = self.roster.on_duty[self._probes[probe]].copy()
        return np.asarray(self._days[probe] * self._models[probe].gains(counts, counts + changes.astype(int), 0)[0])

    def _singles(self, probe: int) -> Floats:
        """The gain of one vehicle more, and of one fewer, (2, vehicle, station)."""
        counts, staffing = self.roster.on_duty[self._probes[probe]], self.roster.staffing
        ways = np.argwhere([(counts < staffing.room) & (staffing.hours > 0)[:, None], counts > 0])
        changes, singles = np.zeros((len(ways), *counts.shape)), np.zeros((2, *counts.shape))
        changes[np.arange(len(ways)), ways[:, 1], ways[:, 2]] = 1 - 2 * ways[:, 0]
        singles[tuple(ways.T)] = self._gains(probe, changes)
        return singles

    def _offers(self) -> list[tuple[int, int, int, list[int]]]:
        """Each crew's shift, type and station, and the stations worth trying; those with most to gain first."""
        roster, offers = self.roster, []
        singles = np.array([self._singles(probe) for probe in range(len(self._probes))])
        for shift, v, origin in np.argwhere(roster.crews).tolist():
            if len(own := singles[roster.calendar.covers[self._probes, shift], :, v]):
                more, fewer = own.sum(axis=0)
                ranked = [a for a in np.argsort(-more, kind="stable").tolist() if a != origin]
                near = [a for a in ranked if a in self._space.neighbours[origin]]  # which the singles underrate
                stations = list(dict.fromkeys([*ranked[:OFFERS], *near[:OFFERS]]))
                offers.append((-more.max() - fewer[origin], shift, v, origin, stations))
        return [offer[1:] for offer in sorted(offers)]

    def _move(self, shift: int, v: int, origin: int, stations: list[int]) -> bool:
        roster = self.roster
        room = roster.has_room(shift, v)
        if not roster.can_spare(shift, v)[origin] or not (stations := [a for a in stations if room[a]]):
            return False
        changes = np.zeros((len(stations), *roster.crews.shape[1:]))
        changes[np.arange(len(stations)), v, stations], changes[:, v, origin] = 1, -1
        during = np.flatnonzero(roster.calendar.covers[self._probes, shift]).tolist()
        gains = np.sum([self._gains(probe, changes) for probe in during], axis=0)
        if gains.max() > 0:
            roster.change(shift, v, origin, -1)
            roster.change(shift, v, stations[gains.argmax()], 1)
        return bool(gains.max() > 0)

    def _retime(self, shift: int, v: int, station: int) -> bool:
        """Start a crew one step earlier or later, which changes only the periods at the ends of its shift."""
        roster, calendar = self.roster, self.roster.calendar
        one = np.zeros((1, *roster.crews.shape[1:]))
        one[0, v, station] = 1
        for other in (shift + np.array([-1, 1]) * len(calendar.lengths)) % len(calendar.hours):
            steps = calendar.covers[self._probes, other].astype(int) - calendar.covers[self._probes, shift]
            if (
                roster.crews[shift, v, station]
                and sum(self._gains(t, steps[t] * one)[0] for t in np.flatnonzero(steps).tolist()) > 0
            ):
                roster.change(shift, v, station, -1)
                roster.change(other, v, station, 1)
                if roster.is_allowed:
                    return True
                roster.change(other, v, station, -1)
                roster.change(shift, v, station, 1)
        return False
