"""Where vehicles wait."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from siaga.models.arrays import Floats, Ints
from siaga.models.errors import InputError
from siaga.models.times import DAY, WEEK, format_clock, format_days, parse_clock, parse_days

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """A count of each vehicle type at each station. With several shifts, it is a timetable."""

    stations: tuple[str, ...]
    vehicles: tuple[str, ...]
    shifts: Ints  # (shift, vehicle, station)
    starts: tuple[float, ...] = (0.0,)  # minutes into the cycle, rising; the last shift runs on to the first
    cycle: float = DAY  # or a week, from midnight on Monday

    def __post_init__(self) -> None:
        shifts = np.array(self.shifts, dtype=np.int64)
        shifts.setflags(write=False)
        object.__setattr__(self, "shifts", shifts)
        if self.cycle == WEEK and "days" in map(str.casefold, self.vehicles):
            raise InputError("A weekly timetable has a column called days, and so has a vehicle type. Rename the type.")

    @classmethod
    def from_rows(cls, rows: Sequence[Mapping[str, Any]]) -> "Plan":
        """The inverse of `to_rows`."""
        stations = tuple(dict.fromkeys(row["station"] for row in rows))
        weekly = isinstance(rows[0].get("days"), str)  # else any column of that name counts a type of vehicle
        vehicles = tuple(key for key in rows[0] if key not in ("station", "from", *["days"] * weekly))
        counts = np.array([[row[vehicle] for vehicle in vehicles] for row in rows])
        shifts = counts.reshape(-1, len(stations), len(vehicles)).transpose(0, 2, 1)
        shift_from = {
            day * DAY + parse_clock(row.get("from", "00:00")): shift
            for shift, row in enumerate(rows[:: len(stations)])
            for day in parse_days(row["days"] if weekly else "Mon")
        }
        starts = tuple(sorted(shift_from))
        cycle = WEEK if weekly else DAY
        return cls(stations, vehicles, shifts[[shift_from[start] for start in starts]], starts, cycle)

    @property
    def is_timetable(self) -> bool:
        return len(self.starts) > 1

    @property
    def counts(self) -> Ints:
        """(vehicle, station), for a plan that holds all day."""
        if self.is_timetable:
            raise InputError(
                "This needs a plan that holds all day, not a timetable. Give one with no 'from' or 'days'."
            )
        return np.array(self.shifts[0])

    @property
    def shift_minutes(self) -> Floats:
        return np.diff([*self.starts, self.starts[0] + self.cycle])

    def shift_at(self, minutes: float) -> int:
        """The shift in force at a time of a run."""
        return (bisect_right(self.starts, minutes % self.cycle) - 1) % len(self.starts)

    @property
    def fleet(self) -> dict[str, int]:
        """Vehicles of each type, in the shift that has most."""
        return dict(zip(self.vehicles, self.shifts.sum(axis=2).max(axis=0).tolist(), strict=True))

    @property
    def open_stations(self) -> tuple[str, ...]:
        return tuple(self.stations[a] for a in np.flatnonzero(self.shifts.any(axis=(0, 1))))

    def to_rows(self) -> list[dict[str, Any]]:
        """One row for each station (and shift), with every type."""
        return [
            {"station": station} | when | dict(zip(self.vehicles, counts, strict=True))
            for when, shift in self._written_shifts()
            for station, counts in zip(self.stations, shift.T.tolist(), strict=True)
        ]

    def _written_shifts(self) -> list[tuple[dict[str, str], Ints]]:
        """Each shift with the cells that say when. One that recurs on several days of a week is written once."""
        if not self.is_timetable:
            return [({}, self.shifts[0])]
        alike: dict[tuple[str, bytes], list[int]] = {}
        for shift, start in enumerate(self.starts):
            alike.setdefault((format_clock(start % DAY), self.shifts[shift].tobytes()), []).append(shift)
        written = []
        for (time, _), shifts in alike.items():
            days = {"days": format_days(int(self.starts[s] // DAY) for s in shifts)} if self.cycle == WEEK else {}
            written.append((days | {"from": time}, self.shifts[shifts[0]]))
        return written

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.to_rows())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Plan) and self.to_rows() == other.to_rows()

    def __hash__(self) -> int:
        return hash((self.stations, self.starts, self.shifts.tobytes()))

    def __repr__(self) -> str:
        fleet = " + ".join(f"{count} {vehicle}" for vehicle, count in self.fleet.items())
        shifts = f", {len(self.starts)} shifts{' a week' * (self.cycle == WEEK)}" if self.is_timetable else ""
        return f"Plan({fleet} at {len(self.open_stations)} of {len(self.stations)} stations{shifts})"


def largest_remainders(wish: Floats, fleet: Ints) -> Ints:
    """Whole counts nearest to `wish` (vehicle, station) that add up to the fleet."""
    counts = np.floor(wish + 1e-9).astype(np.int64)
    for v, size in enumerate(fleet):
        counts[v, np.argsort(counts[v] - wish[v], kind="stable")[: size - counts[v].sum()]] += 1
    return counts
