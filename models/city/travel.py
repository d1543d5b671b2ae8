"""Traffic-free travel tables, with the missing ones derived on demand."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from siaga.models import limits
from siaga.models.arrays import Floats
from siaga.models.city.places import Places
from siaga.models.city.settings import TravelSettings

TABLES = ("station_zone", "zone_station", "zone_hospital", "hospital_station", "station_station", "zone_zone")
_BY_WAY_OF = {"hospital_station": "zone", "station_station": "zone", "zone_zone": "station"}


def reverse(table: str) -> str:
    return "_".join(table.split("_")[::-1])


def by_way_of(first: Floats, second: Floats) -> Floats:
    """The shortest two-leg trip from each row of `first` to each column of `second`."""
    return np.array([(row[:, None] + second).min(axis=0) for row in first]).reshape(len(first), second.shape[1])


@dataclass(frozen=True, eq=False)
class Travel:
    given: Mapping[str, Floats]  # by table name, each (origin, destination)
    places: Mapping[str, Places]  # by kind: zone, station, hospital
    settings: TravelSettings
    _legs: dict[str, Floats] = field(default_factory=dict, init=False, repr=False)

    def __getstate__(self) -> dict[str, object]:
        """The legs are quicker to derive again than to send to a worker."""
        return vars(self) | {"_legs": {}}

    def source(self, table: str) -> str | None:
        """Where a table comes from, or None if it cannot be had."""
        origin, destination = (self.places[kind] for kind in table.split("_"))
        if table in self.given:
            return "given"
        if reverse(table) in self.given:
            return f"{reverse(table)} transposed"
        if not len(origin) or not len(destination):
            return "not needed"
        if origin.located and destination.located:
            return "coordinates"
        return f"by way of a {_BY_WAY_OF[table]}" if table in _BY_WAY_OF else None

    def raw(self, table: str) -> Floats:
        """Minutes with no overhead, and zeros kept."""
        if table in self.given:
            return self.given[table]
        if reverse(table) in self.given:
            return self.given[reverse(table)].T
        start, end = table.split("_")
        origin, destination = self.places[start], self.places[end]
        limits.within(f"Pairs in {table}", len(origin) * len(destination), limits.PAIRS, "Use fewer, larger zones.")
        if self.source(table) in ("coordinates", "not needed"):
            return origin.km_to(destination) * (self.settings.detour * 60 / self.settings.speed)
        minutes = by_way_of(self.raw(f"{start}_{_BY_WAY_OF[table]}"), self.raw(f"{_BY_WAY_OF[table]}_{end}"))
        if start == end:
            np.fill_diagonal(minutes, 0)
        return minutes

    def legs(self, table: str) -> Floats:
        """The lengths that vehicles drive: zeros mended if the city asks, and the overhead added."""
        if table not in self._legs:
            minutes = self.raw(table)
            if self.settings.zero == "smallest" and np.isfinite(smallest := minutes[minutes > 0].min(initial=np.inf)):
                minutes = np.where(minutes == 0, smallest, minutes)
            self._legs[table] = np.ascontiguousarray(minutes + self.settings.overhead)
        return self._legs[table]
