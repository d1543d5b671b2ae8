"""The simulator's own formula for a drive, fitted to logged drives by weighted least squares.

    minutes = standing × lead + drive((length + overhead) / siren, at the city's speed × m(time of week))

`lead` is what passes before the vehicle rolls, and m is constant within each of a few periods.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import least_squares, nnls

from siaga.calibrating.drives import Drives
from siaga.calibrating.periods import joined
from siaga.models.arrays import Bools, Floats, Ints
from siaga.models.city.city import City
from siaga.models.city.clock import edges_over
from siaga.models.times import DAY, WEEK

OVERHEAD, LEAD, SIRENS = range(3)
"""Places in the parameters. The logarithms of the classes' sirens come next, then those of the periods' m."""
SLOT_MINUTES = 30
LEAST_VARIANCE = 1e-4  # stamps are in seconds at best
# A pull toward the city's own values, too weak to matter except where the log says nothing.
PRIOR_MINUTES, PRIOR_LOG = 10.0, 2.0
MOST_LOG, HELD_LOG = 3.0, 1e-3


@dataclass(frozen=True, eq=False)
class DriveModel:
    drives: Drives
    edges: Floats  # (slot + 1), over a week; every day has the same slots
    usual_speed: Floats  # (slot), the city's own
    period: Ints  # (slot)
    usual: Floats  # (overhead, lead and sirens), the city's own
    values: Floats  # (parameter)
    free: Bools  # (parameter)
    variance: Floats  # (drive)
    level_held: bool = False  # whether m must average 1

    @classmethod
    def of(cls, city: City, vehicle: int, drives: Drives, lead: float) -> "DriveModel":
        """As the city has it, with one period."""
        times = np.union1d(np.arange(0, DAY, SLOT_MINUTES), edges_over(city.traffic.edges, DAY))
        edges, traffic = edges_over(times, WEEK), city.traffic
        middles = (edges[1:] + edges[:-1]) / 2 % traffic.cycle
        speed = traffic.factors[vehicle, np.searchsorted(traffic.edges, middles) - 1]
        usual = np.array([city.settings.travel.overhead, lead, *np.log(city.sirens)])
        values, variance = np.append(usual, 0), np.full(len(drives.minutes), drives.minutes.var() + LEAST_VARIANCE)
        return cls(drives, edges, speed, np.zeros(len(speed), np.int64), usual, values, np.isfinite(values), variance)

    @cached_property
    def before(self) -> Floats:
        """The parameters of the city as it was."""
        return np.pad(self.usual, (0, len(self.values) - len(self.usual)))

    @property
    def multipliers(self) -> Floats:
        """m, (slot)."""
        return np.exp(self.values[len(self.usual) :][self.period])

    def driving(self, values: Floats) -> Floats:
        """Each drive's expected minutes on the road."""
        drives = self.drives
        speed = self.usual_speed * np.exp(values[len(self.usual) :][self.period])
        clock = np.concatenate([self.edges, self.edges[1:] + WEEK])  # a drive may run on into the next week
        each = speed * (self.edges[1:] - self.edges[:-1])
        covered = np.concatenate([[0], each, each]).cumsum()
        siren = np.exp(np.append(values[SIRENS : len(self.usual)], 0))[drives.call_class]  # none on a haul
        rolls = drives.start + drives.standing * values[LEAD]
        rolls -= WEEK * np.floor(rolls / WEEK)  # a sixth of the time of %
        ends = np.interp(rolls, clock, covered) + (drives.length + values[OVERHEAD]) / siren
        return np.asarray(np.interp(ends, covered, clock) - rolls)

    def _residuals(self, free_values: Floats) -> Floats:
        values = self.values.copy()
        values[self.free] = free_values
        errors = self.drives.minutes - self.driving(values) - self.drives.standing * values[LEAD]
        prior = np.where(np.arange(len(values)) < SIRENS, PRIOR_MINUTES, PRIOR_LOG)
        level = values[len(self.usual) :][self.period].mean() * self.level_held / HELD_LOG
        return np.concatenate([errors / np.sqrt(self.variance), ((values - self.before) / prior)[self.free], [level]])

    @property
    def errors(self) -> Floats:
        """Logged less expected minutes, (drive)."""
        return np.asarray(self._residuals(self.values[self.free])[: len(self.variance)] * np.sqrt(self.variance))

    def fitted(self) -> "DriveModel":
        if not self.free.any():
            return self
        minutes = np.arange(len(self.values)) < SIRENS
        low, high = np.where(minutes, 0, self.before - MOST_LOG), np.where(minutes, DAY, self.before + MOST_LOG)
        # The search cannot leave a bound that it starts on.
        start, bounds = self.values.clip(low + 0.01, high - 0.01)[self.free], (low[self.free], high[self.free])
        values = self.values.copy()
        values[self.free] = least_squares(self._residuals, start, bounds=bounds, ftol=1e-7, max_nfev=40).x
        return replace(self, values=values)

    @cached_property
    def _linearised(self) -> tuple[Floats, Floats]:
        """One Gauss-Newton step from `values`, and the covariance of where it ends. Fixed parameters have none."""
        at, step = self.values[self.free], 1e-5
        residuals = self._residuals(at)
        slopes = np.array([(self._residuals(at + nudge) - residuals) / step for nudge in np.eye(len(at)) * step])
        slopes = slopes.reshape(len(at), len(residuals))
        values, covariance = self.values.copy(), np.zeros((len(self.values),) * 2)
        covariance[np.ix_(self.free, self.free)] = inverse = np.linalg.inv(slopes @ slopes.T)
        values[self.free] -= inverse @ (slopes @ residuals)
        return values, covariance

    @property
    def covariance(self) -> Floats:
        return self._linearised[1]

    def keeping(self, places: int | slice) -> "DriveModel":
        """With some parameters held at the city's own values."""
        values, free = self.values.copy(), self.free.copy()
        values[places], free[places] = self.before[places], False
        return replace(self, values=values, free=free)

    def _unknown_lengths(self) -> tuple[Floats, Floats]:
        """The variance in minutes that comes of not knowing a drive's length, and its mean square on the road."""
        driving = self.driving(self.values)
        from_length = self.drives.spread * (driving / np.maximum(self.drives.length + self.values[OVERHEAD], 0.1)) ** 2
        return from_length, driving**2 + from_length

    @property
    def scatter(self) -> Floats:
        """The variances of any drive, of the lead, and of travel noise as a factor."""
        from_length, square = self._unknown_lengths()
        terms = np.column_stack([np.ones(len(square)), self.drives.standing, square])
        return np.asarray(nnls(terms / self.variance[:, None], (self.errors**2 - from_length) / self.variance)[0])

    @property
    def noise_variance(self) -> float:
        """The simulator has no scatter but the lead's and the noise, so here the noise takes on the rest."""
        always, _, noise = self.scatter
        return float(noise + always / max(self._unknown_lengths()[1].mean(), LEAST_VARIANCE))

    def reweighted(self) -> "DriveModel":
        (from_length, square), (always, lead, noise) = self._unknown_lengths(), self.scatter
        variance = from_length + always + lead * self.drives.standing + noise * square
        # No short drive may count for more than a few dozen ordinary ones.
        return replace(self, variance=np.maximum(variance, max(np.median(variance) / 30, LEAST_VARIANCE)))

    def with_periods(self) -> "DriveModel":
        """With the periods that the drives support, and with weekends apart if that fits better (by BIC)."""
        penalty = np.log(len(self.variance))
        choices = [self._divided(kinds, penalty + 2).fitted() for kinds in ((0,) * 7, (0, 0, 0, 0, 0, 1, 1))]
        choices.append(self._on(np.zeros_like(self.period)).fitted())
        return min(choices, key=lambda model: (model.errors**2 / self.variance).sum() + penalty * model._intricacy)

    @property
    def _intricacy(self) -> int:
        """What was chosen to fit: each period's speed, and each time at which a kind of day changes period."""
        days = np.unique(self.period.reshape(7, -1), axis=0)
        return int(self.period.max() + (days != np.roll(days, 1, axis=1)).sum() + 2 * (len(days) - 1))

    def _divided(self, kind_of_day: tuple[int, ...], threshold: float) -> "DriveModel":
        slots, first = len(self.period) // 7, len(self.usual)
        finest = self._on((np.array(kind_of_day)[:, None] * slots + np.arange(slots)).ravel())
        values, covariance = finest._linearised
        period = joined(values[first:], covariance[first:, first:], max(kind_of_day) + 1, threshold)
        return self._on(period[finest.period])

    def _on(self, period: Ints) -> "DriveModel":
        first, logs = len(self.usual), np.bincount(period, np.log(self.multipliers)) / np.bincount(period)
        values, free = np.append(self.values[:first], logs), np.append(self.free[:first], np.ones(len(logs), bool))
        return replace(self, period=period, values=values, free=free)
