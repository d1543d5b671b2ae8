"""An analytic prediction of what the simulator will show under `loss`.

The day is cut into slots. Each post is an Erlang loss system whose busy vehicles were sent in this slot and in earlier
ones, on jobs of the post's own length. A call walks down its zone's list of posts, and the chance that the first j
are all busy comes from `erlang.together`, not from a product. A secondary vehicle counts only if a primary one is
free and no nearer. Survival is averaged over travel noise.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import gammainc

from siaga.models.analytic import queueing_kernel as compiled
from siaga.models.analytic.erlang import erlang_loss
from siaga.models.analytic.posts import preferences
from siaga.models.analytic.prediction import Curves, Memory, Prediction
from siaga.models.analytic.workload import (
    class_groups,
    finite,
    haul_lengths,
    homeward_lengths,
    job_minutes,
    site_minutes,
)
from siaga.models.arrays import Floats, Ints
from siaga.models.city.city import NEVER, City, mean_pace
from siaga.models.city.durations import moments
from siaga.models.city.survival import Step, noisy_survival
from siaga.models.errors import ConvergenceError
from siaga.models.times import DAY

SLOTS = 24
MOST_DAYS = 400
QUICK_DAYS = 2
CURVE_POINTS = 4096
MILP_PERIODS = 3


def _warmed(memory: Memory, counts: Ints) -> Memory:
    """A copy in which a post that was empty starts out like its type's others. From idle, it takes days to settle."""
    state, idle = np.array(memory), ~np.asarray(memory.load.any(axis=0)).reshape(counts.shape)
    for v in np.flatnonzero((idle & (counts > 0)).any(axis=1) & ~idle.all(axis=1)):
        posts = state.reshape(*state.shape[:2], *counts.shape)[:, :, v]
        posts[:, :, idle[v]] = np.median(posts[:, :, ~idle[v]], axis=2, keepdims=True)
    return Memory(*state)


class Queueing:
    units = "survivors a day (queueing)"

    def __init__(self, city: City) -> None:
        self.city = city
        steady = len(city.demand.edges) == len(city.traffic.edges) == 2
        self._edges = np.linspace(0, DAY, 2 if steady else SLOTS + 1)
        self._pace = mean_pace(city)
        self._groups = class_groups(city)
        self._calls = np.array([city.demand.between(*self._edges[s : s + 2]) for s in range(len(self._edges) - 1)])
        self._roles = self._role(True), self._role(False)
        self._day = self._make_day()

    def _slowness(self, first: float, last: float) -> Floats:
        """Pace over the day's mean, (slot, vehicle), for driving done between `first` and `last` minutes after a
        call."""
        offsets = np.linspace(first, last, 5)
        paces = [
            np.mean([self.city.traffic.pace((start + by) % DAY, (end + by) % DAY) for by in offsets], axis=0)
            for start, end in zip(self._edges, self._edges[1:], strict=False)
        ]
        return np.asarray(paces / self._pace)

    def _role(self, primary: bool) -> compiled.Role:
        city, zones = self.city, len(self.city.zones)
        own = city.is_primary == primary
        ranks = np.where(own, city.ranks[[group[0] for group in self._groups]], NEVER)
        order = preferences(city.outbound, self._pace, ranks)
        vehicle, station = np.divmod(order.posts, len(city.stations))
        rate, site, later = np.zeros((len(self._calls), len(vehicle))), np.zeros(len(vehicle)), np.zeros(vehicle.shape)
        on_site, haul = site_minutes(city), haul_lengths(city)
        for g, group in enumerate(self._groups):
            rows = slice(g * zones, (g + 1) * zones)
            order.minutes[rows] /= city.sirens[group[0]]
            members = [k for k in group if (city.tiers[k, own] != NEVER).any()]
            mix = city.demand.per_day[members] + 1e-200
            for k, share in zip(members, mix / mix.sum(axis=0), strict=True):
                rate[:, rows] += self._calls[:, k] * len(self._calls) / DAY
                if primary:
                    lengths = homeward_lengths(city, k) + haul[k][:, None]
                else:
                    lengths = finite(city.travel.legs("zone_station"))
                site[rows] += share * (on_site[k] if primary else moments(city.classes[k].on_scene)[0])
                later[rows] += share[:, None] * np.take_along_axis(lengths, station[rows], axis=1)
        job = float(job_minutes(city)[own].mean()) if own.any() else 1.0
        return compiled.Role(
            order,
            rate,
            site,
            later * self._pace[vehicle],
            self._slowness(0, 0.1 * job),
            self._slowness(0.3 * job, 0.8 * job),
            self._elapsed(primary, job),
            np.repeat(own, len(city.stations)),
        )

    def _elapsed(self, primary: bool, job: float) -> Floats:
        """E[min(J, x)] / E[J] along x / E[J], for a gamma job length J with the variance that the city's durations
        give."""
        city = self.city
        calls = city.demand.per_day + 1e-200
        calls /= calls.sum()
        scene, handover = (
            np.array([moments(getattr(c, step)) for c in city.classes]) for step in ("on_scene", "at_hospital")
        )
        variance = calls.sum(axis=1) @ scene[:, 1]
        if primary:
            taken = city.destinations.sum(axis=2)
            trip = handover[:, :1] + 2 * haul_lengths(city) * self._pace[city.is_primary].mean() / np.maximum(
                taken, 1e-9
            )
            variance += (calls * taken * (handover[:, 1:] + (1 - taken) * trip**2)).sum()
        shape = float(np.clip(job**2 / max(variance, 1e-9), 0.5, 25))
        x = np.linspace(0, compiled.LONGEST_JOB, 257)
        table = gammainc(shape + 1, shape * x) + x * (1 - gammainc(shape, shape * x))
        return np.asarray(table / table[-1])

    def _survival(self, call_class: int, drive: Floats) -> Floats:
        city, chosen = self.city, self.city.classes[call_class]
        return noisy_survival(chosen.survival, chosen.target, drive, city.settings.travel.noise, city.dispatch.delay)

    def _make_day(self) -> compiled.Day:
        city = self.city
        slowest = finite(city.outbound).max() / city.traffic.factors.min() / city.sirens.min()
        # The points crowd toward short drives, where the curves bend.
        reach = max(float(slowest), 1.0)
        drives = reach * np.linspace(0, 1, CURVE_POINTS) ** 2
        group = np.zeros(len(city.classes), dtype=np.int64)
        for g, members in enumerate(self._groups):
            group[members] = g
        exact = city.settings.travel.noise == 0
        return compiled.Day(
            self._calls.copy(),
            group,
            (city.tiers[:, ~city.is_primary] != NEVER).any(axis=1),
            np.array([isinstance(call_class.survival, Step) for call_class in city.classes]),
            np.array(
                [
                    c.target - city.dispatch.delay if exact and isinstance(c.survival, Step) else np.nan
                    for c in city.classes
                ]
            ),
            np.array([self._survival(k, drives) for k in range(len(city.classes))]),
            reach,
            np.array([vehicle.turnaround for vehicle in city.vehicles], dtype=float),
            len(city.stations),
        )

    def predict(self, counts: Ints, near: Prediction | None = None) -> Prediction:
        """With the prediction for a plan `near` this one, give a quick estimate that starts from its state."""
        city, flat = self.city, np.array(counts, dtype=np.int64).ravel()
        if near is None or near.memory is None:
            memory = Memory(*np.zeros((len(Memory._fields), len(self._calls), len(flat))))
            memory.job.fill(1.0)
        else:
            memory = _warmed(near.memory, counts)
        days = MOST_DAYS if near is None else QUICK_DAYS
        survivors, lost, busy, load, error = compiled.evaluate(
            *self._roles, self._day, flat, memory, near is None, days
        )
        if near is None and not error <= compiled.TOLERANCE:
            raise ConvergenceError(
                f"The queueing model did not settle (off by {error:.1e}). Simulate this plan instead."
            )
        calls = city.calls_per_day
        survival, abandoned = (float(survivors.sum()) / calls, lost / calls) if calls else (None, None)
        return Prediction(
            float(city.weights @ survivors),
            survival,
            abandoned,
            busy.reshape(counts.shape),
            load.reshape(counts.shape),
            memory,
        )

    def all_busy(self, prediction: Prediction, counts: Ints) -> Floats:
        """The chance that all of a post's vehicles are busy, were it to hold `counts` under its present load."""
        posts = zip(prediction.load.ravel(), counts.ravel().tolist(), prediction.utilisation.ravel(), strict=True)
        return np.reshape([erlang_loss(z, load) if load >= 0 else busy**z for load, z, busy in posts], counts.shape)

    def curves(self) -> Iterator[Curves]:
        """For a few parts of the day, from the quickest traffic to the slowest, with about as many calls in each."""
        city, slowness, calls = self.city, self._roles[0].outward, self._calls.sum(axis=(1, 2)) + 1e-200
        order = np.argsort(slowness[:, city.is_primary].mean(axis=1), kind="stable")
        part = ((calls[order].cumsum() - calls[order] / 2) / calls.sum() * MILP_PERIODS).astype(int)
        for slots in (order[part == p] for p in np.unique(part)):
            pace = self._pace * np.average(slowness[slots], axis=0, weights=calls[slots])
            for k in range(len(city.classes)):
                drive = city.outbound[:, None, :] * (pace / city.sirens[k])[:, None]
                at = np.sqrt(np.minimum(drive / self._day.reach, 1)) * (CURVE_POINTS - 1)
                chance = (
                    self._day.survival[k][at.round().astype(int)]
                    * np.isfinite(drive)
                    * (city.tiers[k] != NEVER)[:, None]
                )
                yield Curves(city.weights[k] * self._calls[slots, k].sum(axis=0), chance.reshape(len(drive), -1))
