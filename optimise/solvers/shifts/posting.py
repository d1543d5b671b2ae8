"""Giving crews their stations: first by the ladder, then by the queueing model of the periods that they work."""

from contextlib import suppress

import numpy as np

from siaga.models.arrays import Bools, Floats, Ints
from siaga.models.errors import ConvergenceError
from siaga.models.formulations.roster import Staffing
from siaga.optimise.run import OutOfTimeError
from siaga.optimise.search.space import Space
from siaga.optimise.solvers.shifts.calendar import Calendar
from siaga.optimise.solvers.shifts.worth import Ladder, Periods

PROBE_MINUTES = 180  # the queueing model is asked about one period in each stretch this long
OFFERS = 2  # of the best stations, and as many of the best next door, for each crew in a pass


def rungs_of(ladder: Ladder, stations: int) -> Floats:
    """What it costs to post one more vehicle where there are so many, (vehicle, station, count)."""
    depth = max(np.bincount(own, minlength=1).max() for own in ladder) + 2
    ranks = np.tile(max(map(len, ladder)) + np.arange(depth, dtype=float), (len(ladder), stations, 1))
    for v, own in enumerate(ladder):
        for rank, a in enumerate(own):
            ranks[v, a, own[:rank].count(a)] = rank
    return np.log(ranks + 2)


class Roster:
    """Crews, and the vehicles that they put on duty, changed together and within the stations' rules."""

    def __init__(self, calendar: Calendar, staffing: Staffing, rungs: Floats, crews: Ints) -> None:
        self.calendar, self.staffing, self._rungs = calendar, staffing, rungs
        self.crews, self.on_duty = crews.copy(), calendar.on_duty(crews)

    def change(self, shift: int, v: int, station: int, step: int) -> None:
        self.crews[shift, v, station] += step
        self.on_duty[self.calendar.covers[:, shift], v, station] += step

    def has_room(self, shift: int, v: int) -> Bools:
        held, staffing = self.on_duty[self.calendar.covers[:, shift]], self.staffing
        return np.asarray(((held[:, v] < staffing.room[v]) & (held.sum(axis=1) < staffing.capacity)).all(axis=0))

    def can_spare(self, shift: int, v: int) -> Bools:
        held = self.on_duty[self.calendar.covers[:, shift], v]
        return np.asarray((self.crews[shift, v] > 0) & (held > self.staffing.needed[v]).all(axis=0))

    def _cost(self, shift: int, v: int, step: int) -> Floats:
        during = self.calendar.covers[:, shift]
        rung = np.clip(self.on_duty[during, v] + min(step, 0), 0, self._rungs.shape[2] - 1)
        return np.asarray(step * self.calendar.period_minutes[during] @ self._rungs[v, np.arange(rung.shape[1]), rung])

    def post(self, shift: int, v: int, step: int) -> bool:
        """Add a crew where the ladder most wants one, or take one from where it least does. False if none can be."""
        if (possible := self.has_room(shift, v) if step > 0 else self.can_spare(shift, v)).any():
            self.change(shift, v, int(np.where(possible, self._cost(shift, v, step), np.inf).argmin()), step)
        return bool(possible.any())

    def fill(self, wanted: Ints) -> None:
        """Post `wanted` (shift, vehicle), all shifts at the same pace. Then let each crew find a better rung."""
        turns = [((i + 0.5) / wanted[s, v], s, v) for s, v in np.argwhere(wanted).tolist() for i in range(wanted[s, v])]
        for _, shift, v in sorted(turns):
            self.post(shift, v, 1)
        for shift, v, station in np.argwhere(self.crews).tolist() * 2:
            if self.can_spare(shift, v)[station]:
                self.change(shift, v, station, -1)
                self.post(shift, v, 1)

    @property
    def spare_hours(self) -> Floats:
        return np.asarray(self.staffing.hours - self.calendar.hours @ self.crews.sum(axis=2) + 1e-7)

    @property
    def is_allowed(self) -> bool:
        staffing, counts, fleets = self.staffing, self.on_duty, self.on_duty.sum(axis=2)
        posts = ((staffing.needed <= counts) & (counts <= staffing.room)).all()
        sizes = ((staffing.floor <= fleets) & (fleets <= staffing.peak)).all() and (self.spare_hours >= 0).all()
        return bool(posts and sizes and (counts.sum(axis=1) <= staffing.capacity).all())


class Polish:
    """Moves one crew at a time to another station, while the periods' models say that it helps."""

    def __init__(self, roster: Roster, periods: Periods, space: Space) -> None:
        self.roster, self._space = roster, space
        edges = roster.calendar.edges
        stretch = (edges[:-1] // PROBE_MINUTES).astype(int)
        probes = np.searchsorted(edges, (np.unique(stretch) + 0.5) * PROBE_MINUTES, side="right") - 1
        calls = np.bincount(stretch, periods.days * periods.rates)
        self._probes = probes[periods.rates[probes] > 0]
        self._days = calls[periods.rates[probes] > 0] / periods.rates[self._probes]
        self._models = [periods.models[t].twin() for t in self._probes]

    def run(self, passes: int) -> None:
        with suppress(OutOfTimeError, ConvergenceError):
            for _ in range(passes):
                if not sum(self._move(*offer) for offer in self._offers()):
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
        during = np.flatnonzero(roster.calendar.covers[self._probes, shift])
        gains = np.sum([self._gains(probe, changes) for probe in during], axis=0)
        if gains.max() > 0:
            roster.change(shift, v, origin, -1)
            roster.change(shift, v, stations[gains.argmax()], 1)
        return bool(gains.max() > 0)
