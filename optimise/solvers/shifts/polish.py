"""Improving a roster one crew at a time, by the queueing models of the periods that it works.

The gain of one vehicle more or fewer at each station in each period suggests where a crew would do better, on any shift
of its length. The models are asked only about those suggestions, and about the stations next door.
"""

from contextlib import suppress
from functools import cache

import numpy as np

from siaga.models.analytic.prediction import Prediction
from siaga.models.analytic.queueing import Queueing
from siaga.models.arrays import Floats, Ints
from siaga.models.errors import ConvergenceError
from siaga.optimise.run import OutOfTimeError
from siaga.optimise.search.space import Space
from siaga.optimise.solvers.shifts.posting import Roster
from siaga.optimise.solvers.shifts.worth import Periods

OFFERS = 2  # of the best suggestions, and as many of the best stations next door, for each crew in a pass
GLANCE = 3  # stations next door are first tried in one of so many periods
FADING = 0.4  # what a station's next vehicle is guessed to gain, as a share of the last one's gain
MORE, FEWER = range(2)

Post = tuple[int, int]
"""A shift and a station."""


class _Probe:
    """One period's model, which goes on from its last state as the roster changes."""

    def __init__(self, model: Queueing, days: float) -> None:
        self._model, self._days = model, days
        self._counts, self._value = b"", 0.0
        self._near: Prediction | None = None

    def gains(self, counts: Ints, changes: Ints) -> Floats:
        """`changes` is (plan, vehicle, station)."""
        predict = self._model.predict
        if counts.tobytes() != self._counts:
            self._counts, self._near = counts.tobytes(), predict(counts, self._near)
            self._value = predict(counts, self._near).value * (1 + 1e-10)
        return np.array([self._days * (predict(plan, self._near).value - self._value) for plan in counts + changes])


class Polish:
    """The models are asked about one period in each stretch of `probe_minutes`."""

    def __init__(self, roster: Roster, periods: Periods, space: Space, probe_minutes: float) -> None:
        self.roster, self._space, self._run = roster, space, periods.run
        edges = roster.calendar.edges
        stretch = (edges[:-1] // probe_minutes).astype(int)
        probed = np.searchsorted(edges, (np.unique(stretch) + 0.5) * probe_minutes, side="right") - 1
        calls = np.bincount(stretch, periods.days * periods.rates)
        self._sees_every_period = len(probed) == len(periods.rates)
        self._periods = probed[periods.rates[probed] > 0]
        days, model_of = calls[periods.rates[probed] > 0] / periods.rates[self._periods], cache(Queueing)
        cities = (periods.models[t].problem.city for t in self._periods)
        self._probes = [_Probe(model_of(city), own) for city, own in zip(cities, days, strict=True)]
        self._covers = roster.calendar.covers[self._periods].astype(np.int64)  # (probe, shift)
        self._singles = np.zeros((2, len(self._probes), *roster.crews.shape[1:]))  # (MORE or FEWER, probe, v, station)

    def run(self, passes: int) -> None:
        with suppress(OutOfTimeError, ConvergenceError):
            for _ in range(passes):
                self._run.map_all(self._renew_singles, range(len(self._probes)))
                crews = np.argwhere(self.roster.crews).tolist()
                crews.sort(key=lambda crew: -self._estimates(*crew).max())
                if not sum(self._improve(*crew) for crew in crews):
                    break

    def _on_duty(self, probe: int) -> Ints:
        return np.asarray(self.roster.on_duty[self._periods[probe]])

    def _renew_singles(self, probe: int) -> bool:
        counts, staffing = self._on_duty(probe), self.roster.staffing
        room = (counts < staffing.room) & (counts.sum(axis=0) < staffing.capacity) & (staffing.hours > 0)[:, None]
        self._singles[:, probe] = 0
        for way, v, station in np.argwhere([room, counts > 0]).tolist():
            if self._run.expired:
                raise OutOfTimeError
            change = np.zeros((1, *counts.shape), np.int64)
            change[0, v, station] = 1 if way == MORE else -1
            self._singles[way, probe, v, station] = self._probes[probe].gains(counts, change)[0]
        return True

    def _estimates(self, shift: int, v: int, station: int) -> Floats:
        """What the singles say that a crew would gain elsewhere, (shift, station)."""
        calendar, staffing, covers = self.roster.calendar, self.roster.staffing, self._covers
        more, fewer = self._singles[MORE, :, v], self._singles[FEWER, :, v, station]
        estimates = covers.T @ more + covers[:, shift] @ fewer
        estimates[:, station] -= covers.T @ (covers[:, shift] * (more[:, station] + fewer))  # hours that it keeps
        fleets = (self.roster.on_duty[:, v].sum(axis=1) - calendar.covers[:, shift])[:, None] + calendar.covers
        possible = ((staffing.floor[v] <= fleets) & (fleets <= staffing.peak[v])).all(axis=0)
        possible &= calendar.hours == calendar.hours[shift] if self._sees_every_period else False
        possible[shift], estimates[shift, station] = True, 0
        return np.where(possible[:, None], estimates, -np.inf)

    def _improve(self, shift: int, v: int, station: int) -> bool:
        """Give a crew the first suggestion that helps, or else a station next door."""
        origin, estimates = (shift, station), self._estimates(shift, v, station)
        for best in np.argsort(-estimates, axis=None, kind="stable")[:OFFERS].tolist():
            to = divmod(best, estimates.shape[1])
            if estimates[to] > 0 and self._is_allowed(v, origin, to) and self._try(v, origin, to):
                return True
        return self._try_next_door(v, origin)

    def _try(self, v: int, origin: Post, to: Post) -> bool:
        """What the models say corrects the singles, so that the next crew is not given the same bad suggestion."""
        (shift, station), (to_shift, to_station) = origin, to
        leaves, joins = self._covers[:, shift] > 0, self._covers[:, to_shift] > 0
        if station == to_station:
            leaves, joins = leaves & ~joins, joins & ~leaves
        gains = self._gains(v, origin, [to], np.flatnonzero(leaves | joins))[:, 0]
        (more, fewer), (to_more, to_fewer) = self._singles[:, :, v, station], self._singles[:, :, v, to_station]
        fewer[leaves & ~joins] = gains[leaves & ~joins]
        to_more[joins] = (gains - fewer * leaves)[joins]
        if gains.sum() > 0:
            self._move(v, origin, to)
            more[leaves], fewer[leaves] = -fewer[leaves], fewer[leaves] / FADING
            to_fewer[joins], to_more[joins] = -to_more[joins], to_more[joins] * FADING
        return bool(gains.sum() > 0)

    def _try_next_door(self, v: int, origin: Post) -> bool:
        """The singles underrate these moves, since the crew would still cover much of what it leaves."""
        shift, station = origin
        during, near = np.flatnonzero(self._covers[:, shift]), self._space.neighbours[station]
        ranked = near[np.argsort(-self._singles[MORE, during, v].sum(axis=0)[near], kind="stable")].tolist()
        posts = [(shift, a) for a in ranked if a != station and self._is_allowed(v, origin, (shift, a))][:OFFERS]
        if not posts or not len(during):
            return False
        seen = during[min(GLANCE, len(during)) // 2 :: GLANCE]
        first = self._gains(v, origin, posts, seen).sum(axis=0)
        to, gain = posts[int(first.argmax())], first.max()
        if gain > 0:
            gain += self._gains(v, origin, [to], np.setdiff1d(during, seen)).sum()
        if gain > 0:
            self._move(v, origin, to)
        return bool(gain > 0)

    def _gains(self, v: int, origin: Post, posts: list[Post], probes: Ints) -> Floats:
        """(probe, post), and zero in the periods that are not asked."""
        changes = np.zeros((len(self._probes), len(posts), *self.roster.crews.shape[1:]), np.int64)
        changes[:, :, v, origin[1]] -= self._covers[:, origin[0], None]
        for place, (shift, station) in enumerate(posts):
            changes[:, place, v, station] += self._covers[:, shift]
        gains = np.zeros(changes.shape[:2])
        found = self._run.map_all(lambda t: self._probes[t].gains(self._on_duty(t), changes[t]), probes.tolist())
        gains[probes] = np.reshape(found, (len(probes), len(posts)))
        return gains

    def _move(self, v: int, origin: Post, to: Post) -> None:
        self.roster.change(origin[0], v, origin[1], -1)
        self.roster.change(to[0], v, to[1], 1)

    def _is_allowed(self, v: int, origin: Post, to: Post) -> bool:
        self._move(v, origin, to)
        allowed = self.roster.is_allowed and self.roster.crews[origin[0], v, origin[1]] >= 0
        self._move(v, to, origin)
        return bool(allowed)
