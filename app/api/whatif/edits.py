"""What a planner can do to a draft. In a timetable, an edit holds in every shift that allows it."""

from collections.abc import Collection
from itertools import count
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Discriminator, Field

from siaga.api.whatif.draft import Cities, DemandFactor, Draft, place_of, station_place, vehicle_place
from siaga.api.whatif.sites import Site
from siaga.models.arrays import Bools, Ints
from siaga.models.city.city import City
from siaga.models.city.places import Places
from siaga.models.errors import InputError, listed
from siaga.models.schema import Schema

MOST_SITES = 30


class Step(Schema):
    """A draft, and in words how it came from the one before."""

    words: str
    draft: Draft


class Desk(NamedTuple):
    """What an edit is made on."""

    cities: Cities
    draft: Draft
    site_ids: Collection[str] = ()  # those in use in any other draft

    @property
    def city(self) -> City:
        return self.cities.of(self.draft)

    def shifts(self) -> Ints:
        """A copy to change, (shift, vehicle, station)."""
        return np.array(self.draft.plan(self.city).shifts)

    def room(self, shifts: Ints) -> Bools:
        """Where one more vehicle could stand, (shift, vehicle, station)."""
        rules, is_open = self.city.rules, ~np.isin(self.city.stations.ids, self.draft.closed)
        return np.asarray((shifts < rules.most) & (shifts.sum(axis=1, keepdims=True) < rules.capacity) & is_open)

    def step(self, words: str, shifts: Ints) -> Step:
        if not shifts[:, self.city.is_primary].any() and self.shifts()[:, self.city.is_primary].any():
            raise InputError("That would leave no vehicle that can take a patient. Add another first.")
        return Step(words=words, draft=self.draft.with_shifts(self.city, shifts))


def title(places: Places, place: int) -> str:
    return places.names[place] or places.ids[place]


def _toggled(names: tuple[str, ...], name: str, wanted: bool) -> tuple[str, ...]:
    return tuple(sorted({*names, name} if wanted else set(names) - {name}))


def _shifts_with_one(desk: Desk, shifts: Ints, v: int, a: int) -> Bools:
    if not shifts[:, v, a].any():
        raise InputError(f"{title(desk.city.stations, a)} has no {desk.city.vehicle_names[v]}.")
    return np.asarray(shifts[:, v, a] > 0)


def _shifts_with_room(desk: Desk, shifts: Ints, v: int, a: int, among: Bools | bool = True) -> Bools:
    city, room = desk.city, desk.room(shifts)[:, v, a] & among
    if city.stations.ids[a] in desk.draft.closed:
        raise InputError(f"{title(city.stations, a)} is closed. Reopen it first.")
    if not room.any():
        raise InputError(f"{title(city.stations, a)} has no room for another {city.vehicle_names[v]}, by stations.csv.")
    return np.asarray(room)


class MoveVehicle(Schema):
    kind: Literal["move"] = "move"
    vehicle: str
    origin: str
    destination: str

    def apply(self, desk: Desk) -> Step:
        city, shifts = desk.city, desk.shifts()
        v, a, b = vehicle_place(city, self.vehicle), *(station_place(city, s) for s in (self.origin, self.destination))
        if a == b:
            raise InputError(f"It is at {title(city.stations, a)} already. Choose another station.")
        moving = _shifts_with_room(desk, shifts, v, b, _shifts_with_one(desk, shifts, v, a))
        shifts[moving, v, a] -= 1
        shifts[moving, v, b] += 1
        return desk.step(f"Move one {self.vehicle} from {title(city.stations, a)} to {title(city.stations, b)}", shifts)


class AddVehicle(Schema):
    kind: Literal["add"] = "add"
    vehicle: str
    station: str

    def apply(self, desk: Desk) -> Step:
        city, shifts = desk.city, desk.shifts()
        v, a = vehicle_place(city, self.vehicle), station_place(city, self.station)
        shifts[_shifts_with_room(desk, shifts, v, a), v, a] += 1
        return desk.step(f"Add one {self.vehicle} at {title(city.stations, a)}", shifts)


class RemoveVehicle(Schema):
    kind: Literal["remove"] = "remove"
    vehicle: str
    station: str

    def apply(self, desk: Desk) -> Step:
        city, shifts = desk.city, desk.shifts()
        v, a = vehicle_place(city, self.vehicle), station_place(city, self.station)
        shifts[_shifts_with_one(desk, shifts, v, a), v, a] -= 1
        return desk.step(f"Remove one {self.vehicle} from {title(city.stations, a)}", shifts)


class CloseStation(Schema):
    """Each of its vehicles goes to the nearest station that has room, or with none, is withdrawn."""

    kind: Literal["close"] = "close"
    station: str
    closed: bool = True

    def apply(self, desk: Desk) -> Step:
        city, draft, a = desk.city, desk.draft, station_place(desk.city, self.station)
        draft = draft.changed(closed=_toggled(draft.closed, self.station, self.closed))
        if not self.closed:
            return Step(words=f"Reopen {title(city.stations, a)}", draft=draft)
        desk = desk._replace(draft=draft.changed(pinned=_toggled(draft.pinned, self.station, False)))
        shifts, hosts, withdrawn = desk.shifts(), [], False
        nearest_first = np.argsort(city.travel.legs("station_station")[a], kind="stable")
        while shifts[:, :, a].any():
            shift, v = np.argwhere(shifts[:, :, a])[0]
            shifts[shift, v, a] -= 1
            if len(free := nearest_first[desk.room(shifts)[shift, v, nearest_first]]):
                shifts[shift, v, free[0]] += 1
                hosts.append(title(city.stations, free[0]))
            else:
                withdrawn = True
        words = f"Close {title(city.stations, a)}" + f"; its vehicles go to {listed(dict.fromkeys(hosts))}" * bool(
            hosts
        )
        return desk.step(words + "; those that find no room are withdrawn" * withdrawn, shifts)


class PinStation(Schema):
    """Suggestions and solvers leave a pinned station with just the vehicles that it has."""

    kind: Literal["pin"] = "pin"
    station: str
    pinned: bool = True

    def apply(self, desk: Desk) -> Step:
        name = title(desk.city.stations, station_place(desk.city, self.station))
        draft = desk.draft.changed(pinned=_toggled(desk.draft.pinned, self.station, self.pinned))
        return Step(words=f"{'Pin' if self.pinned else 'Unpin'} {name}", draft=draft)


class CloseHospital(Schema):
    kind: Literal["hospital"] = "hospital"
    hospital: str
    closed: bool = True

    def apply(self, desk: Desk) -> Step:
        hospitals, conditions = desk.city.hospitals, desk.draft.conditions
        name = hospitals.names[place_of("hospital", self.hospital, hospitals.ids)] or f"hospital {self.hospital}"
        closed = _toggled(conditions.closed_hospitals, self.hospital, self.closed)
        if len(closed) == len(hospitals):
            raise InputError("That is the last hospital, and patients must go somewhere. Reopen another first.")
        draft = desk.draft.changed(conditions=conditions.model_copy(update={"closed_hospitals": closed}))
        return Step(words=f"{'Close' if self.closed else 'Reopen'} {name}", draft=draft)


class ScaleDemand(Schema):
    kind: Literal["demand"] = "demand"
    factor: DemandFactor

    def apply(self, desk: Desk) -> Step:
        draft = desk.draft.changed(conditions=desk.draft.conditions.model_copy(update={"demand": self.factor}))
        return Step(words=f"Set demand to {100 * self.factor:g}% of today's", draft=draft)


class NewSite(Schema):
    """A station that the city lacks, with one more vehicle in it."""

    kind: Literal["site"] = "site"
    vehicle: str
    lon: float = Field(ge=-180, le=180)
    lat: float = Field(ge=-90, le=90)

    def apply(self, desk: Desk) -> Step:
        if len(desk.draft.sites) >= MOST_SITES:
            raise InputError(f"A plan may try {MOST_SITES} new sites. For more, build the city with --station-grid.")
        taken = {*desk.city.stations.ids, *desk.site_ids}
        name = next(name for number in count(1) if (name := f"New site {number}") not in taken)
        draft = desk.draft.changed(sites=(*desk.draft.sites, Site(id=name, lon=self.lon, lat=self.lat)))
        added = AddVehicle(vehicle=self.vehicle, station=name).apply(desk._replace(draft=draft))
        return Step(words=f"Open {name}, with one more {self.vehicle}", draft=added.draft)


Edit = Annotated[
    MoveVehicle | AddVehicle | RemoveVehicle | CloseStation | PinStation | CloseHospital | ScaleDemand | NewSite,
    Discriminator("kind"),
]
