"""MESLMHPHF, the published objective: expected survivors a day.

With drive times t (primary) and t' (secondary), utilisations π, π', and b_a = π_a^Z_a, b'_a = π'_a^Y_a:

    P_pa  = (1 - b_a)  Π{b_c  : c ≠ a, t_pc  ≤ t_pa}
    P'_pa = (1 - b'_a) Π{b'_c : c ≠ a, t'_pc ≤ t'_pa} Π{b_c : t_pc ≤ t'_pa}
    g = Σ w_k λ_pk Σ_a s_k(t'_pa) P'_pa + s_k(t_pa) P_pa Π{b'_c : t'_pc < t_pa}
    π_a Z_a = m Σ_p λ_p P_pa        π'_a Y_a = m' Σ_p λ'_p P'_pa

Classes without secondary care keep only s_k(t_pa) P_pa. Tied stations each count as nearer than the other. That
loses probability, and is kept because it is the published formula.

With `station_jobs`, which the authors left open, a job's length depends on its zone, class and station:

    π_a Z_a = Σ_pk λ_pk m_pka P_pa        and likewise for π'
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from siaga.models.analytic.posts import Preferences, preferences, staffed
from siaga.models.analytic.prediction import Curves, Prediction
from siaga.models.analytic.workload import (
    class_groups,
    finite,
    haul_lengths,
    homeward_lengths,
    job_minutes,
    site_minutes,
)
from siaga.models.arrays import Bools, Floats, Ints, Unsigned, helper, inlined, kernel, tight, variable
from siaga.models.city.city import FIRST, NEVER, City, mean_pace
from siaga.models.city.durations import moments
from siaga.models.errors import ConvergenceError
from siaga.models.times import DAY

SATURATED = 0.99
TOLERANCE = 1e-10
MOST_ITERATIONS = 5000
NEGLIGIBLE = 1e-14
BUSY, ALL_BUSY, OFFERED, LAST_GAP, LOAD = range(5)  # the rows of a plan's state, each (post)


class _Role(NamedTuple):
    order: Preferences
    rate: Floats  # (row), calls a minute that this role may be sent to
    shared_value: Floats  # (row, rank), Σ w λ s over classes with secondary care
    sole_value: Floats  # (row, rank), the same over classes without
    stretch: Floats  # (row, rank), a job's length over its type's mean; empty if all are alike
    total_rate: float


class _Chain(NamedTuple):
    """A role's staffed posts for one plan, each (row, position)."""

    posts: Unsigned
    ranks: Unsigned
    sizes: Unsigned
    minutes: Floats
    gate: Floats  # the chance that no vehicle of the other role comes first


def _station_job_minutes(city: City, call_class: int) -> Floats:
    """The mean job from each post, (zone, post). From a zone's nearest station, it is what `job_minutes` averages."""
    out, pace, lengths = finite(city.outbound) / city.sirens[call_class], mean_pace(city), []
    for v, vehicle in enumerate(city.vehicles):
        if vehicle.role == "primary":
            legs = out + haul_lengths(city)[call_class][:, None] + homeward_lengths(city, call_class)
            minutes = legs * pace[v] + site_minutes(city)[call_class][:, None]
        else:  # it stays until a primary vehicle, from as far away, would leave the scene
            there = out * max(pace[v], pace[city.is_primary].min()) + moments(city.classes[call_class].on_scene)[0]
            minutes = there + finite(city.travel.legs("zone_station")) * pace[v]
        lengths.append(minutes + vehicle.turnaround + city.mobilisation[v])
    return np.hstack(lengths)


class Meslmhphf:
    """Scores plans for one city. `busy` fixes the utilisations: one number, or (vehicle, station)."""

    units = "survivors a day (meslmhphf)"

    def __init__(self, city: City, busy: float | Floats | None = None, station_jobs: bool = False) -> None:
        pinned = city.settings.model.meslmhphf
        self.city = city
        self.units = "survivors a day (meslmhphf, station jobs)" if station_jobs else self.units
        self._shape = (len(city.vehicles), len(city.stations))
        self._given = np.empty(0) if busy is None else np.broadcast_to(busy, self._shape).astype(float).ravel()
        names = city.vehicle_names
        self._speed = np.array([pinned.speed.get(n, 1 / pace) for n, pace in zip(names, mean_pace(city), strict=True)])
        jobs = [pinned.job_minutes.get(n, minutes) for n, minutes in zip(names, job_minutes(city), strict=True)]
        self._job_minutes = np.repeat(np.array(jobs, dtype=float), self._shape[1])
        self._is_primary = np.repeat(city.is_primary, self._shape[1])
        self._lengths = city.travel.raw("station_zone").T if pinned.raw_travel else city.outbound
        # Mobilisation, (class, vehicle, 1), as the minutes with no siren that `_value` takes.
        self._standing = np.outer(city.sirens, city.mobilisation)[:, :, None] * (not pinned.raw_travel)
        self._roles = self._role(True, station_jobs), self._role(False, station_jobs)

    def _value(self, call_class: int, minutes: Floats) -> Floats:
        city = self.city
        if not city.settings.model.meslmhphf.raw_travel:
            minutes = minutes / city.sirens[call_class] + city.dispatch.delay
        return city.survival(call_class, minutes)

    def _role(self, primary: bool, station_jobs: bool) -> _Role:
        city, groups = self.city, class_groups(self.city)
        # The formula has no tiers: a backup counts like any other vehicle.
        may_go = (city.tiers[[group[0] for group in groups]] != NEVER) & (city.is_primary == primary)
        standing = self._standing[[group[0] for group in groups]]
        order = preferences(self._lengths, 1 / self._speed, np.where(may_go, FIRST, NEVER), standing)
        zones = len(city.zones)
        rate, values = np.zeros(len(order.posts)), np.zeros((2, *order.posts.shape))
        work = np.zeros(order.posts.shape if station_jobs else (0, 0))
        for g, group in enumerate(groups):
            rows = slice(g * zones, (g + 1) * zones)
            for k in group:
                shared = (city.tiers[k, ~city.is_primary] != NEVER).any()
                if primary or shared:
                    calls = city.demand.per_day[k]
                    rate[rows] += calls / DAY
                    values[int(not shared), rows] += (
                        city.weights[k] * calls[:, None] * self._value(k, order.minutes[rows])
                    )
                    if station_jobs:
                        lengths = _station_job_minutes(city, k) / self._job_minutes
                        work[rows] += calls[:, None] / DAY * np.take_along_axis(lengths, order.posts[rows], axis=1)
        stretch = work / np.where(rate > 0, rate, 1)[:, None] if station_jobs else work
        return _Role(order, rate, values[0], values[1], stretch, float(rate.sum()))

    def predict(self, counts: Ints, near: Prediction | None = None) -> Prediction:
        """Always from cold, which is quick enough, so that a value does not depend on what was scored before."""
        flat = np.array(counts, dtype=np.int64).ravel()
        state = np.zeros((5, len(flat)))
        state[ALL_BUSY], state[LOAD] = 1, -1
        value, error = _evaluate(
            *self._roles, flat, self._is_primary, self._job_minutes, self._given, state, MOST_ITERATIONS
        )
        if not error <= TOLERANCE:
            raise ConvergenceError(
                f"The utilisations did not settle in {MOST_ITERATIONS} rounds (off by {error:.1e}). "
                "Fix them with --utilisation."
            )
        weighted_calls = float(self.city.weights @ self.city.demand.per_day.sum(axis=1))
        survival = value / weighted_calls if weighted_calls else None
        return Prediction(value, survival, None, state[BUSY].reshape(self._shape), state[LOAD].reshape(self._shape))

    def all_busy(self, prediction: Prediction, counts: Ints) -> Floats:
        """The chance that all of a post's vehicles are busy, were it to hold `counts` under its present load."""
        loads = zip(prediction.load.ravel(), counts.ravel().tolist(), prediction.utilisation.ravel(), strict=True)
        # No load marks a post whose utilisation is pinned.
        busy = [(utilisation(load, z, 1.0) if load >= 0 else pinned) ** z if z else 1.0 for load, z, pinned in loads]
        return np.reshape(busy, self._shape)

    def rough(self) -> "Meslmhphf":
        return self

    def curves(self) -> Iterator[Curves]:
        for k in range(len(self.city.classes)):
            minutes = self._lengths[:, None, :] / self._speed[:, None] + self._standing[k]
            chance = self._value(k, minutes) * (self.city.tiers[k] != NEVER)[:, None]
            yield Curves(self.city.weights[k] * self.city.demand.per_day[k], chance.reshape(len(minutes), -1))


@tight
def utilisation(load: float, vehicles: int, guess: float) -> float:
    """The root in [0, 1) of π z = r (1 - π^z). The function is convex, so Newton's steps cannot stray."""
    if vehicles == 1:
        return load / (1 + load)
    busy = guess
    for _ in range(100):
        power = busy ** (vehicles - 1)
        step = (busy * vehicles - load * (1 - power * busy)) / (vehicles * (1 + load * power))
        busy = min(busy - step, 1.0)
        if abs(step) < 1e-13:
            break
    return max(busy, 0.0)


@kernel
def _chain(order: Preferences, counts: Ints) -> _Chain:
    posts, ranks, sizes = staffed(order, counts)
    minutes, gate = np.empty(posts.shape), np.empty(posts.shape)
    for row in range(len(sizes)):
        for i in range(sizes[row]):
            minutes[row, i], gate[row, i] = order.minutes[row, ranks[row, i]], 1.0
        minutes[row, sizes[row]] = np.inf
    return _Chain(posts, ranks, sizes, minutes, gate)


@inlined
def _tied(posts: Unsigned, minutes: Floats, row: int, i: int, all_busy: Floats) -> float:
    """The product over the later posts that tie with position i."""
    chance, j = 1.0, np.uint32(i + 1)
    while minutes[row, j] == minutes[row, i]:
        chance *= all_busy[posts[row, j]]
        j = np.uint32(j + 1)
    return chance


@helper
def _gate(chain: _Chain, other: _Chain, all_busy: Floats, ties_lose: bool) -> None:
    for row in range(len(chain.sizes)):
        chance, j = 1.0, 0
        for i in range(chain.sizes[row]):
            own = chain.minutes[row, i]
            while other.minutes[row, j] < own or (ties_lose and other.minutes[row, j] == own):
                chance *= all_busy[other.posts[row, j]]
                j += 1
            chain.gate[row, i] = chance


@helper
def _offer(chain: _Chain, rate: Floats, all_busy: Floats, offered: Floats, negligible: float) -> None:
    """Calls a minute that would go to each post if it were free."""
    for post in range(len(offered)):
        offered[post] = 0.0
    posts, minutes, gate = chain.posts, chain.minutes, chain.gate
    for row in range(len(rate)):
        reach = rate[row]
        for i in range(chain.sizes[row]):
            post, calls = posts[row, i], reach * gate[row, i]
            if calls < negligible:
                break
            offered[post] += calls * _tied(posts, minutes, row, i, all_busy)
            reach *= all_busy[post]


@helper
def _stretch(chain: _Chain, stretch: Floats) -> None:
    """A call that takes twice the mean loads its post as two calls do."""
    for row in range(len(stretch)):
        for i in range(chain.sizes[row]):
            chain.gate[row, i] *= stretch[row, chain.ranks[row, i]]


@helper
def _settle(chain: _Chain, role: _Role, posts: Ints, counts: Ints, job: Floats, state: Floats, rounds: int) -> float:
    """Solve one role's fixed point in place, and return what is left of its error."""
    busy, all_busy, offered, last_gap = state[BUSY], state[ALL_BUSY], state[OFFERED], state[LAST_GAP]
    damping, error, calls = 1.0, 1.0, role.total_rate / len(role.rate)
    _stretch(chain, role.stretch)
    for _ in range(rounds):
        # Far stations cannot matter until the error is as small as their chance of being asked.
        negligible = calls * max(1e-3 * error, NEGLIGIBLE)
        _offer(chain, role.rate, all_busy, offered, negligible)
        error = along = last_size = 0.0
        for post in posts:
            gap = utilisation(offered[post] * job[post], counts[post], busy[post]) - busy[post]
            error = max(error, abs(gap))
            along += last_gap[post] * (last_gap[post] - gap)
            last_size += last_gap[post] ** 2
            last_gap[post] = gap
        if error <= TOLERANCE and negligible <= calls * TOLERANCE / 10:
            break
        # A secant estimate of the step (Barzilai and Borwein) settles in a third of the rounds of a fixed one.
        damping = min(max(damping * last_size / along, 0.05), 3.0) if along > 0 else 1.0
        for post in posts:
            target = busy[post] + last_gap[post]
            busy[post] = min(max(busy[post] + damping * last_gap[post], target / 2), (1 + target) / 2)
            all_busy[post] = busy[post] ** counts[post]
    for post in posts:
        state[LOAD, post] = offered[post] * job[post]
    return error


@helper
def _worth(role: _Role, chain: _Chain, all_busy: Floats) -> float:
    total = 0.0
    for row in range(len(chain.sizes)):
        reach = 1.0
        for i in range(chain.sizes[row]):
            post, rank = chain.posts[row, i], chain.ranks[row, i]
            value = role.sole_value[row, rank] + role.shared_value[row, rank] * chain.gate[row, i]
            total += value * reach * (1 - all_busy[post]) * _tied(chain.posts, chain.minutes, row, i, all_busy)
            reach *= all_busy[post]
            if reach < NEGLIGIBLE:
                break
    return total


@helper
def _begin(
    rate: float, is_primary: Bools, primary: bool, counts: Ints, job: Floats, given: Floats, state: Floats, posts: Ints
) -> tuple[int, bool]:
    """List one role's staffed `posts` and guess how busy they are. Returns how many, and whether to solve for it."""
    size, capacity = 0, 0.0
    for post in range(len(counts)):
        if is_primary[post] == primary and counts[post]:
            posts[size], size, capacity = post, size + 1, capacity + counts[post] / job[post]
    level = rate / capacity if size else 0.0
    for post in range(len(counts)):
        if is_primary[post] == primary:
            busy = state[BUSY, post] = given[post] if len(given) else min(level, SATURATED)
            state[ALL_BUSY, post] = busy ** counts[post]
    return size, not len(given) and level <= SATURATED


@kernel
def _evaluate(
    primary: _Role,
    secondary: _Role,
    counts: Ints,
    is_primary: Bools,
    job: Floats,
    given: Floats,
    state: Floats,
    rounds: int,
) -> tuple[float, float]:
    """The value, and what is left of the error. Fills `state`."""
    first, second = _chain(primary.order, counts), _chain(secondary.order, counts)
    posts, all_busy, error = np.empty(len(counts), np.int64), state[ALL_BUSY], 0.0
    yes, no = variable(1) == 1, variable(0) == 1
    size, unknown = _begin(primary.total_rate, is_primary, yes, counts, job, given, state, posts)
    if unknown:
        error = _settle(first, primary, posts[:size], counts, job, state, rounds)
    size, unknown = _begin(secondary.total_rate, is_primary, no, counts, job, given, state, posts)
    _gate(second, first, all_busy, yes)
    if unknown:
        error = max(error, _settle(second, secondary, posts[:size], counts, job, state, rounds))
    _gate(first, second, all_busy, no)
    if len(secondary.stretch):  # else the secondary vehicles' gates stand as they were
        _gate(second, first, all_busy, yes)
    return _worth(primary, first, all_busy) + _worth(secondary, second, all_busy), error
