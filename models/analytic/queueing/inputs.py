"""A city as the queueing model's arrays. None depends on the plan."""

from functools import cache
from itertools import pairwise

import numpy as np
from scipy.special import gammainc

from siaga.models.analytic.posts import Preferences, preferences
from siaga.models.analytic.queueing.homeward import ways_home
from siaga.models.analytic.queueing.state import LONGEST_JOB, SPOT, Cycle, Role
from siaga.models.analytic.workload import (
    class_groups,
    finite,
    haul_lengths,
    homeward_lengths,
    job_minutes,
    site_minutes,
)
from siaga.models.arrays import Floats, Ints, RecordArray
from siaga.models.city.city import NEVER, City, mean_pace
from siaga.models.city.durations import Duration, moments, sample
from siaga.models.city.survival import Step, noisy_survival
from siaga.models.times import DAY, WEEK

SLOTS = {DAY: 24, WEEK: 84}
ROUGH_SLOTS = {DAY: 8, WEEK: 28}
CURVE_POINTS = 4096
MOBILISATIONS = 32  # equally likely lengths that stand for a distribution


def _spots(city: City, road_spots: int) -> RecordArray:
    """A post's are: its station, behind 0 to all of the road spots; these before the station; and these behind it."""
    roads, stations = np.arange(road_spots), len(city.stations)
    nearer = np.concatenate([np.arange(road_spots + 1), roads, roads])
    post, number = np.divmod(np.arange(len(city.vehicles) * stations * len(nearer)), len(nearer))
    kind, at_station, share = post // stations, number <= road_spots, 1 / max(road_spots, 1)
    spots = np.zeros(len(post), SPOT)
    spots["post"], spots["kind"], spots["curve"] = post, kind, (kind + 1) * at_station
    spots["at_station"], spots["station_nearer"] = at_station, number > 2 * road_spots
    spots["road_nearer"], spots["road"] = nearer[number] * share, np.where(at_station, 0.0, share)
    spots["mobilisation"] = city.mobilisation[kind] * at_station
    return spots


def _numbered_spots(places: Ints, stations: int, road_spots: int) -> Ints:
    """From each row's places in order (vehicle, then the station or a road spot, then whose) to those of `_spots`."""
    (vehicle, place), station = np.divmod(places // stations, road_spots + 1), places % stations
    post = vehicle * stations + station
    if not road_spots:
        return np.asarray(post)
    by_post = np.argsort(post * (road_spots + 1) + place, axis=1)  # where each place stands in its row
    position = by_post.reshape(len(places), -1, road_spots + 1)
    behind = position[:, :, 1:] > position[:, :, :1]
    roads = np.arange(road_spots) + 1 + road_spots * (1 + behind)
    numbers = np.concatenate([(~behind).sum(axis=2, keepdims=True), roads], axis=2).reshape(places.shape)
    np.put_along_axis(place, by_post, numbers, axis=1)
    return np.asarray(post * (3 * road_spots + 1) + place)


def _equally_likely(duration: Duration) -> Floats:
    if moments(duration)[1] == 0:
        return np.array([moments(duration)[0]])
    drawn = np.sort(sample(duration, np.random.default_rng(0), 1000 * MOBILISATIONS))
    return np.asarray(drawn.reshape(MOBILISATIONS, -1).mean(axis=1))


class Inputs:
    def __init__(self, city: City, rough: bool) -> None:
        self.city, self.pace = city, mean_pace(city)
        steady = len(city.demand.edges) == len(city.traffic.edges) == 2
        self._edges = np.linspace(0, city.cycle, 2 if steady else (ROUGH_SLOTS if rough else SLOTS)[city.cycle] + 1)
        self._calls = np.array([city.demand.between(start, end, city.cycle) for start, end in pairwise(self._edges)])
        classes = range(len(city.classes))
        self._groups = [[k] for k in reversed(classes)] if city.dispatch.reroute else class_groups(city)
        self.roles = self._role(True), self._role(False)
        self.cycle = self._cycle()

    def _slowness(self, first: float, last: float) -> Floats:
        """Pace over the mean, (slot, vehicle), for driving done between `first` and `last` minutes after a call."""
        times = (self._edges[:, None] + np.linspace(first, last, 5)) % self.city.cycle
        return np.asarray(self.city.traffic.pace(times[:-1], times[1:], self.city.cycle).mean(axis=1) / self.pace)

    def _order(self, primary: bool, served: Floats) -> tuple[Preferences, RecordArray, Floats]:
        """A role's spots in order, and each station's mean leg home while free."""
        city, leaders, stations = self.city, [group[0] for group in self._groups], len(self.city.stations)
        lengths, home, road_spots = city.outbound, np.zeros(stations), 0
        if city.dispatch.free_at == "clear" and served.any():
            home, on_the_road = ways_home(city, served, primary)
            road_spots = on_the_road.shape[1]
            lengths = np.hstack([lengths, on_the_road.reshape(len(lengths), -1)])
        ranks = np.where(city.is_primary == primary, city.ranks[leaders], NEVER)
        standing = np.outer(city.sirens[leaders], city.mobilisation)[:, :, None]  # in minutes with no siren
        order = preferences(lengths, self.pace, ranks, standing * (np.arange(lengths.shape[1]) < stations))
        spots, numbers = _spots(city, road_spots), _numbered_spots(order.posts.astype(np.int64), stations, road_spots)
        drives = order.minutes / np.repeat(city.sirens[leaders], len(lengths))[:, None] - spots["mobilisation"][numbers]
        return Preferences(numbers.astype(np.uint32), np.maximum(drives, 0)), spots, home

    def _role(self, primary: bool) -> Role:
        city, zones, stations = self.city, len(self.city.zones), len(self.city.stations)
        own = city.is_primary == primary
        serves = (city.tiers[:, own] != NEVER).any(axis=1)
        order, spots, home = self._order(primary, city.demand.per_day * serves[:, None])
        rows = len(order.posts)
        rate, site, later = np.zeros((len(self._calls), rows)), np.zeros(rows), np.zeros(order.posts.shape)
        on_site, haul, station = site_minutes(city), haul_lengths(city) * primary, spots["post"][order.posts] % stations
        for g, group in enumerate(self._groups):
            part, members = slice(g * zones, (g + 1) * zones), [k for k in group if serves[k]]
            mix = city.demand.per_day[members] + 1e-200
            for k, share in zip(members, mix / mix.sum(axis=0), strict=True):
                rate[:, part] += self._calls[:, k] * len(self._calls) / city.cycle
                back = homeward_lengths(city, k) if primary else finite(city.travel.legs("zone_station"))
                lengths = haul[k][:, None] + back * (city.dispatch.free_at == "station")
                site[part] += share * (on_site[k] if primary else moments(city.classes[k].on_scene)[0])
                later[part] += share[:, None] * np.take_along_axis(lengths, station[part], axis=1)
        job = float(job_minutes(city)[own].mean()) if own.any() else 1.0
        return Role(
            order,
            spots,
            rate,
            site,
            later * self.pace[spots["kind"][order.posts]],
            np.outer(self.pace, home).ravel(),
            self._slowness(0, 0.1 * job),
            self._slowness(0.3 * job, 0.8 * job),
            self._elapsed(primary, job),
            np.repeat(own, stations),
        )

    def _elapsed(self, primary: bool, job: float) -> Floats:
        """E[min(J, x)] / E[J] along x / E[J], for a gamma job length J with the variance of the city's durations."""
        city = self.city
        calls = city.demand.per_day + 1e-200
        calls /= calls.sum()
        scene, handover = (
            np.array([moments(getattr(c, step)) for c in city.classes]) for step in ("on_scene", "at_hospital")
        )
        variance = calls.sum(axis=1) @ scene[:, 1]
        if primary:
            taken = np.maximum(city.destinations.sum(axis=2), 1e-9)
            factor = city.destinations @ city.handover / taken
            trip = handover[:, :1] * factor + 2 * haul_lengths(city) * self.pace[city.is_primary].mean() / taken
            variance += (calls * taken * (handover[:, 1:] * factor**2 + (1 - taken) * trip**2)).sum()
        shape = float(np.clip(job**2 / max(variance, 1e-9), 0.5, 25))
        x = np.linspace(0, LONGEST_JOB, 257)
        table = gammainc(shape + 1, shape * x) + x * (1 - gammainc(shape, shape * x))
        return np.asarray(table / table[-1])

    def _cycle(self) -> Cycle:
        city, noise, delay = self.city, self.city.settings.travel.noise, self.city.dispatch.delay
        longest = max(finite(role.order.minutes).max(initial=0) * role.outward.max() for role in self.roles)
        reach = max(1.5 * float(longest + city.mobilisation.max()), 1.0)
        trips = reach * np.linspace(0, 1, CURVE_POINTS) ** 2  # they crowd toward the short, where the curves bend

        @cache
        def curve(k: int, mobilisation: Duration) -> Floats:
            shape, target, lengths = city.classes[k].survival, city.classes[k].target, _equally_likely(mobilisation)
            drives = np.maximum(trips - lengths.mean(), 0)
            return np.asarray(np.mean([noisy_survival(shape, target, drives, noise, delay + m) for m in lengths], 0))

        starts = [0.0, *(vehicle.mobilisation for vehicle in city.vehicles)]  # on the road, then by type
        step = np.array([isinstance(call_class.survival, Step) for call_class in city.classes])
        sharp = np.outer(step, [noise == 0 and moments(start)[1] == 0 for start in starts])
        group = np.zeros(len(city.classes), dtype=np.int64)
        for g, members in enumerate(self._groups):
            group[members] = g
        return Cycle(
            self._calls,
            city.cycle / len(self._calls),
            group,
            (city.tiers[:, ~city.is_primary] != NEVER).any(axis=1),
            step,
            np.where(sharp, [[call_class.target - delay] for call_class in city.classes], np.nan),
            np.array([[curve(k, start) for start in starts] for k in range(len(city.classes))]),
            reach,
            np.array([vehicle.turnaround for vehicle in city.vehicles], dtype=float),
            city.dispatch.reroute,
        )
