"""Giving crews their stations, by the ladder."""

import numpy as np

from siaga.models.arrays import Bools, Floats, Ints
from siaga.models.formulations.roster import Staffing
from siaga.optimise.solvers.shifts.calendar import Calendar
from siaga.optimise.solvers.shifts.worth import Ladder


def rungs_of(ladder: Ladder, stations: int) -> Floats:
    """What it costs to post one more vehicle where there are so many, (vehicle, station, count)."""
    depth = max(np.bincount(own, minlength=1).max() for own in ladder) + 2
    ranks = np.tile(max(map(len, ladder)) + np.arange(depth, dtype=float), (len(ladder), stations, 1))
    for v, own in enumerate(ladder):
        for rank, a in enumerate(own):
            ranks[v, a, own[:rank].count(a)] = rank
    return np.asarray(np.log(ranks + 2))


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
