"""Plans as tables."""

from pathlib import Path

import numpy as np

from siaga.files.atomic import new_file, write_csv
from siaga.files.city_tables import read_days
from siaga.files.numbers import MISSING
from siaga.files.roles import id_role
from siaga.files.tables import Columns, Lookup, Table, heading, read_table
from siaga.files.workbooks import write_workbook
from siaga.models import limits
from siaga.models.arrays import Floats
from siaga.models.city.city import City
from siaga.models.city.plan import Plan
from siaga.models.city.settings import Settings
from siaga.models.errors import InputError, Place, listed, unknown, warn
from siaga.models.times import DAY, format_days, format_moment

_REMARK_COLUMNS = {"", "name", "lon", "lat", "district", "total", "note", "notes", "comment"}


def read_plan(path: Path, stations: tuple[str, ...], settings: Settings, name: str | None = None) -> Plan:
    vehicles = tuple(settings.vehicles)
    columns: Columns = {vehicle: (f"{vehicle}s",) for vehicle in vehicles} | {
        "station": id_role("station", "station_id", "id"),
        "from": (),
    }
    # A vehicle type that is called days, or day, has the first claim on that heading.
    table = read_table(path, columns, settings.files, name).require("station")
    counted = any(heading(table.header[place]) == "days" for place in table.places.values())
    if not counted and "days" in map(heading, table.header):
        table = read_table(path, {**columns, "days": ()}, settings.files, name)
    if not any(vehicle in table for vehicle in vehicles):
        table.require(*vehicles)
    unused = [
        c for i, c in enumerate(table.header) if i not in table.places.values() and heading(c) not in _REMARK_COLUMNS
    ]
    if unused and (absent := [vehicle for vehicle in vehicles if vehicle not in table]):
        warn(f"{table.name}: no column for {listed(absent)}, so there are none. Column {listed(unused)} is ignored.")
    where = table.indices("station", Lookup("station", stations))
    table.label_by("station", "station")
    days, cycle = (np.ones((len(table), 1), bool), DAY) if counted else read_days(table)
    rows, day = np.nonzero(days)  # a row counts once for each of its days
    starts, shift = np.unique(table.clock("from", 0.0)[rows] % DAY + day * DAY, return_inverse=True)
    remedy = "Change over at most every quarter of an hour."
    limits.within(Place(file=table.name, key="shifts"), len(starts), cycle / 15, remedy)
    remedy = "Give a whole number of vehicles."
    counts = np.array([_zero_if_blank(table, vehicle, remedy, limits.FLEET, whole=True) for vehicle in vehicles])
    seen: dict[tuple[int, int], int] = {}
    repeated: dict[int, str] = {}
    for row, key in zip(rows.tolist(), zip(shift.tolist(), where[rows].tolist(), strict=True), strict=True):
        if key[1] >= 0 and seen.setdefault(key, row) != row:
            when = f" for {format_moment(starts[key[0]], cycle)}" * (cycle > DAY)
            repeated.setdefault(row, f"this station is also in row {table.row_numbers[seen[key]]}{when}. Give it once.")
    for row, problem in repeated.items():
        table.fault(row, None, problem)
    table.check()
    shifts = np.zeros((max(len(starts), 1), len(vehicles), len(stations)), dtype=np.int64)
    shifts[shift, :, where[rows]] = counts.T[rows]
    if cycle > DAY and (unnamed := np.flatnonzero(~days.any(axis=0)).tolist()):
        warn(f"{table.name}: no row names {format_days(unnamed)}, so the shift before runs on. If not, add rows.")
    limits.within(
        Place(file=table.name, key="vehicles"), shifts.sum(axis=(1, 2)).max(), limits.FLEET, "Check the counts."
    )
    if len(starts) <= 1:
        return Plan(stations, vehicles, shifts)
    return Plan(stations, vehicles, shifts, tuple(starts.tolist()), cycle)


def _zero_if_blank(table: Table, column: str, remedy: str, high: float, whole: bool = False) -> Floats:
    """An empty cell or a dash is none. NaN or n/a says that the number was lost, which is another thing."""
    for row, cell in enumerate(table.texts(column)):
        if cell.casefold() in MISSING - {"", "-", "–", "—", "none"}:
            table.fault(row, column, f"'{cell}' is not a number. {remedy} For none, give 0 or leave it empty.")
    return table.numbers(column, remedy, high=high, blank=0, whole=whole)


def find_plan(city: City, plan: Plan | str | Path) -> Plan:
    """A plan itself, the name of one in the city's `plans/`, or a file."""
    if isinstance(plan, Plan):
        if (plan.stations, plan.vehicles) != (city.stations.ids, city.vehicle_names):
            raise InputError(f"That plan is for other stations or vehicle types than those of {city.name}.")
        return plan
    if isinstance(plan, str) and plan in city.plans:
        return city.plans[plan]
    if Path(plan).is_file():
        return read_plan(Path(plan), city.stations.ids, city.settings)
    # With no place, so that the study file that holds the name is blamed.
    raise InputError(f"{plan}: no such file, and {unknown('plan', str(plan), city.plans)}")


def read_utilisations(given: str, city: City) -> Floats:
    """(vehicle, station), from one number, from TYPE=NUMBER pairs, or from a table laid out like a plan."""
    names, remedy = city.vehicle_names, "Give a fraction from 0 to 1."
    busy = np.zeros((len(names), len(city.stations)))
    if Path(given).is_file():
        table = read_table(Path(given), dict.fromkeys(("station", *names), ()), city.settings.files).require(
            "station", *names
        )
        busy[:, table.indices("station", Lookup("station", city.stations.ids))] = [
            _zero_if_blank(table, n, remedy, 1) for n in names
        ]
        table.check()
        return busy
    try:
        shares = dict(pair.split("=") for pair in given.split(",")) if "=" in given else dict.fromkeys(names, given)
        busy += [[float(shares.pop(name))] for name in names]
        if not shares and ((busy >= 0) & (busy <= 1)).all():
            return busy
    except (ValueError, KeyError):
        pass
    raise Place(flag=f"--utilisation {given}").error(
        f"give a file, or fractions from 0 to 1, as in 0.3 or {','.join(f'{n}=0.3' for n in names)}."
    )


def write_plan(path: Path, plan: Plan) -> None:
    rows = plan.to_rows()
    header, cells = list(rows[0]), [list(row.values()) for row in rows]
    if path.suffix.casefold() == ".xlsx":
        with new_file(path) as scratch:
            write_workbook(scratch, {"plan": (header, cells)})
    else:
        write_csv(path, header, cells)
