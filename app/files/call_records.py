"""The record of every call, as a table."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from siaga.models.city.city import City
from siaga.models.times import WEEKDAYS
from siaga.simulate.kpis import survival_of
from siaga.simulate.records import Jobs, Records

_TIMES = {
    "dispatched": "dispatched_at",
    "on_scene": "scene_at",
    "left_scene": "left_scene_at",
    "at_hospital": "hospital_at",
    "cleared": "cleared_at",
    "at_station": "station_at",
    "free": "free_at",
}


def record_columns(city: City, records: Records, rep: int) -> dict[str, NDArray[Any]]:
    """The measured calls. Times are minutes from the midnight at which the run starts: with a week, a Monday's."""
    calls, rows = records.calls, np.arange(len(records.calls.time))

    def named(names: tuple[str, ...], places: NDArray[Any]) -> NDArray[Any]:
        return np.asarray(np.array([*names, ""], dtype=object)[np.maximum(places, -1).astype(np.int64)])

    def of_stage(jobs: Jobs, prefix: str) -> dict[str, NDArray[Any]]:
        kind, station = np.divmod(jobs.post, len(city.stations))
        numbers = np.array(
            [f"{prefix[:1].upper() or 'P'}{n + 1}" for n in range(int(jobs.vehicle.max(initial=-1)) + 1)]
        )
        columns = {
            "vehicle": named(tuple(numbers.tolist()), jobs.vehicle),
            "type": named(city.vehicle_names, kind),
            "station": named(city.stations.ids, np.where(kind < 0, -1, station)),
        }
        columns |= {column: getattr(jobs, name) for name, column in _TIMES.items()}
        return {prefix + name: column for name, column in columns.items()}

    served = records.primary.vehicle >= 0
    columns = {
        "rep": np.full(len(rows), rep),
        "call": rows,
        "time": calls.time,
        "zone": named(city.zones.ids, calls.zone),
        "class": named(city.class_names, calls.call_class),
        "hospital": named(city.hospitals.ids, calls.hospital),
        "outcome": np.where(served, "served", "abandoned").astype(object),
        "response": records.response,
        "survival": survival_of(city, calls.call_class, records.response),
        "reroutes": np.bincount(
            np.array([trip.call for trip in records.reroutes], dtype=np.int64), minlength=len(rows)
        ),
        **of_stage(records.primary, ""),
        **of_stage(records.secondary, "secondary_"),
    }
    if (weekday := calls.weekday) is not None:
        columns["day"] = named(WEEKDAYS, weekday)
    del columns["secondary_hospital_at"], columns["secondary_cleared_at"]
    return {name: column[calls.measured] for name, column in columns.items()}
