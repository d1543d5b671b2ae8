"""Where vehicles wait."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from siaga.models.arrays import Floats, Ints
from siaga.models.errors import InputError
from siaga.models.times import DAY, format_clock, parse_clock

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """A count of each vehicle type at each station. With several shifts, it is a timetable."""

    stations: tuple[str, ...]
    vehicles: tuple[str, ...]
    shifts: Ints  # (shift, vehicle, station)
    starts: tuple[float, ...] = (0.0,)  # minutes after midnight, rising; the last shift runs on to the first

    def __post_init__(self) -> None:
        shifts = np.array(self.shifts, dtype=np.int64)
        shifts.setflags(write=False)
        object.__setattr__(self, "shifts", shifts)

    @classmethod
    def from_rows(cls, rows: Sequence[Mapping[str, Any]]) -> "Plan":
        """The inverse of `to_rows`."""
        stations = tuple(dict.fromkeys(row["station"] for row in rows))
        vehicles = tuple(key for key in rows[0] if key not in ("station", "from"))
        starts = tuple(parse_clock(at) for at in dict.fromkeys(row.get("from", "00:00") for row in rows))
        counts = np.array([[row[vehicle] for vehicle in vehicles] for row in rows])
        return cls(stations, vehicles, counts.reshape(len(starts), len(stations), -1).transpose(0, 2, 1), starts)

    @property
    def is_timetable(self) -> bool:
        return len(self.starts) > 1

    @property
    def counts(self) -> Ints:
        """(vehicle, station), for a plan that holds all day."""
        if self.is_timetable:
            raise InputError("This needs a plan that holds all day, not a timetable. Give one with no 'from' column.")
        return np.array(self.shifts[0])

    @property
    def shift_minutes(self) -> Floats:
        return np.diff([*self.starts, self.starts[0] + DAY])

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
            {"station": station}
            | ({"from": format_clock(start)} if self.is_timetable else {})
            | dict(zip(self.vehicles, counts, strict=True))
            for start, shift in zip(self.starts, self.shifts, strict=True)
            for station, counts in zip(self.stations, shift.T.tolist(), strict=True)
        ]

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.to_rows())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Plan) and self.to_rows() == other.to_rows()

    def __hash__(self) -> int:
        return hash((self.stations, self.starts, self.shifts.tobytes()))

    def __repr__(self) -> str:
        fleet = " + ".join(f"{count} {vehicle}" for vehicle, count in self.fleet.items())
        shifts = f", {len(self.starts)} shifts" if self.is_timetable else ""
        return f"Plan({fleet} at {len(self.open_stations)} of {len(self.stations)} stations{shifts})"


def largest_remainders(wish: Floats, fleet: Ints) -> Ints:
    """Whole counts nearest to `wish` (vehicle, station) that add up to the fleet."""
    counts = np.floor(wish + 1e-9).astype(np.int64)
    for v, size in enumerate(fleet):
        counts[v, np.argsort(counts[v] - wish[v], kind="stable")[: size - counts[v].sum()]] += 1
    return counts
