"""The best single change of each kind, found by racing the candidates on the replay kernel."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from siaga.api.whatif.draft import vehicle_place
from siaga.api.whatif.edits import AddVehicle, Desk, Edit, MoveVehicle, NewSite, RemoveVehicle
from siaga.api.whatif.quick import BLOCKS, CHOOSING_SEED, Quick, Stream
from siaga.api.whatif.sites import Site, promising_sites
from siaga.models.arrays import Floats, Ints
from siaga.models.errors import InputError
from siaga.simulate.kpis import survival_of
from siaga.simulate.replay.replay import Replay

Kind = Literal["move", "add", "remove", "site"]
ROUND_REPLAYS = 200  # blocks of calls in each round of a race, shared among the candidates that are left
MOST_BLOCKS = 4 * BLOCKS
SHORTLIST = 5
ALL_MOVES = 60  # up to this many, every move is raced
NEIGHBOURS = 2


class Change(NamedTuple):
    """One vehicle leaves a station, or comes to one, or both."""

    origin: int | None
    destination: int | None


class Search:
    """For one vehicle type. `go_on` is called between replays, and may raise to stop the search."""

    def __init__(self, quick: Quick, desk: Desk, vehicle: str, go_on: Callable[[], None]) -> None:
        self._quick, self._desk, self._vehicle, self._go_on = quick, desk, vehicle, go_on
        self._city, self._v, self._shifts = desk.city, vehicle_place(desk.city, vehicle), desk.shifts()
        self._free = ~np.isin(self._city.stations.ids, desk.draft.pinned)
        self._replay = Replay(self._city.with_dispatch(relocate="none"))  # which would be twenty times slower

    def best(self, kind: Kind) -> Edit:
        if kind == "site":
            return self._best_site()
        ids, vehicle = self._city.stations.ids, self._vehicle
        changes = self._moves() if kind == "move" else self._additions() if kind == "add" else self._removals()
        if not changes:
            raise InputError(f"There is no {vehicle} to {kind}: pins, closures and the stations' rules allow none.")
        origin, destination = self._race(changes)[0]
        if origin is None or destination is None:
            station = ids[origin or destination or 0]
            return (AddVehicle if origin is None else RemoveVehicle)(vehicle=vehicle, station=station)
        return MoveVehicle(vehicle=vehicle, origin=ids[origin], destination=ids[destination])

    def _additions(self) -> list[Change]:
        room = self._desk.room(self._shifts)[:, self._v].all(axis=0)
        return [Change(None, a) for a in np.flatnonzero(room & self._free).tolist()]

    def _origins(self) -> list[Change]:
        """A vehicle may leave where that breaks no rule that is kept now."""
        rules, shifts = self._city.rules, self._shifts
        spare = (shifts[:, self._v] > rules.least[self._v]).all(axis=0) & (shifts.sum(axis=1) > rules.fixed).all(axis=0)
        return [Change(a, None) for a in np.flatnonzero(spare & self._free).tolist()]

    def _removals(self) -> list[Change]:
        primary = self._city.is_primary
        return [] if primary[self._v] and self._shifts[:, primary].sum(axis=(1, 2)).min() < 2 else self._origins()

    def _moves(self) -> list[Change]:
        """Of many: from the vehicles least missed to the places most in need, and each vehicle's shortest moves."""
        outs, ins = self._origins(), self._additions()

        def paired(outs: Sequence[Change], ins: Sequence[Change]) -> list[Change]:
            return [Change(a, b) for a, _ in outs for _, b in ins if a != b]

        if len(every := paired(outs, ins)) <= ALL_MOVES:
            return every
        minutes = self._city.travel.legs("station_station")
        short = [move for out in outs for move in sorted(paired([out], ins), key=minutes.__getitem__)[:NEIGHBOURS]]
        return list(dict.fromkeys([*paired(self._race(outs, SHORTLIST), self._race(ins, SHORTLIST)), *short]))

    def _best_site(self) -> Edit:
        draft = self._desk.draft
        sites = promising_sites(self._city, self._quick.effect(draft, draft).zone_sums()[0])
        desk = self._desk._replace(draft=draft.changed(sites=(*draft.sites, *sites)))
        wider, first = Search(self._quick, desk, self._vehicle, self._go_on), len(self._city.stations)
        by_change: dict[Change, Site] = {Change(None, first + i): site for i, site in enumerate(sites)}
        best = by_change[wider._race(list(by_change))[0]]
        return NewSite(vehicle=self._vehicle, lon=best.lon, lat=best.lat)

    def _race(self, changes: list[Change], places: int = 1) -> list[Change]:
        """Successive halving, by thirds: those that are left meet more of the same calls, and keep their scores."""
        totals, seen = np.zeros(len(changes)), 0
        while len(changes) > places:
            blocks = range(seen, min(seen + max(ROUND_REPLAYS // len(changes), 1), MOST_BLOCKS))
            totals, seen = totals + self._scores(changes, blocks), blocks.stop
            left = places if seen == MOST_BLOCKS else max(math.ceil(len(changes) / 3), places)
            kept = np.argsort(-totals, kind="stable")[:left]
            changes, totals = [changes[i] for i in kept], totals[kept]
        return changes

    def _after(self, change: Change) -> Ints:
        shifts = self._shifts.copy()
        for station, by in zip(change, (-1, 1), strict=True):
            if station is not None:
                shifts[:, self._v, station] += by
        return shifts

    def _scores(self, changes: list[Change], blocks: range) -> Floats:
        """Weighted survivors, the top of the criterion, whose bottom is the same for all."""
        city, draft = self._city, self._desk.draft
        stream = Stream(draft.conditions, draft.conditions.demand, draft.cycle, CHOOSING_SEED)
        calls, plan = self._quick.map(lambda block: self._quick.calls(stream, block), blocks), draft.plan(city)

        def score(change: Change) -> float:
            changed, total = replace(plan, shifts=self._after(change)), 0.0
            for block in calls:
                self._go_on()
                call_class, response = block.call_class, self._replay.records(changed, block).response
                total += (city.weights[call_class] * survival_of(city, call_class, response))[block.measured].sum()
            return total

        return np.array(self._quick.map(score, changes))
