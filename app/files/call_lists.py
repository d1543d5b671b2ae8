"""A list of real calls, for `simulate --calls`."""

import re
from pathlib import Path

import numpy as np

from siaga.files.dates import SPREADSHEET_DAYS, day_first, read_stamps
from siaga.files.tables import LAT, LON, Columns, Lookup, Table, read_table
from siaga.models import limits
from siaga.models.arrays import Floats, Ints
from siaga.models.city.city import City
from siaga.models.city.places import nearest
from siaga.models.city.switches import FileHints
from siaga.models.errors import Place, warn
from siaga.models.times import DAY, weekday_of
from siaga.simulate.calls import NOT_TRANSPORTED, UNKNOWN_HOSPITAL, CallList

_COLUMNS: Columns = {
    "time": ("minute", "minutes", "datetime", "timestamp", "received"),
    "zone": ("zone_id",),
    "class": ("priority",),
    "lon": LON,
    "lat": LAT,
    "hospital": (),
    "transported": (),
    "on_scene": (),
    "at_hospital": (),
}


def read_calls(path: Path, city: City, hints: FileHints) -> CallList:
    table = read_table(path, _COLUMNS, hints).require("time", *(["class"] if len(city.classes) > 1 else []))
    limits.within(Place(file=table.name, key="calls"), len(table), limits.CALLS, "Split the list.")
    if not len(table):
        raise Place(file=table.name).error("no calls. Give a row for each.")
    call_class = table.indices("class", Lookup("class", city.class_names), blank=0 if len(city.classes) == 1 else None)
    zone, (time, weekday) = _zones(table, city), _times(table)
    if weekday is None and city.cycle > DAY:
        warn(
            f"{table.name}: its times have no dates, so its first day is taken for a Monday. If it is not, give dates."
        )
    durations = [
        table.numbers(step, "Give minutes, or leave it empty.", high=limits.MINUTES, blank=np.nan)
        for step in ("on_scene", "at_hospital")
    ]
    hospital = table.indices("hospital", Lookup("hospital", city.hospitals.ids), blank=UNKNOWN_HOSPITAL)
    said, taken = np.array([bool(text) for text in table.texts("transported")]), table.flags("transported")
    table.check()
    hospital[said & ~taken] = NOT_TRANSPORTED
    if len(city.hospitals):
        minutes = city.travel.raw("zone_hospital")
        usual = np.where(city.destinations.any(axis=2), city.destinations.argmax(axis=2), minutes.argmin(axis=1))
        hospital = np.where(taken & (hospital == UNKNOWN_HOSPITAL), usual[call_class, zone], hospital)
        homeless = np.isinf(city.travel.raw("hospital_station")[hospital.clip(0)]).any(axis=1) & ~city.destinations[
            :, zone, hospital.clip(0)
        ].any(axis=0)
        reached = np.isfinite(city.outbound.min(axis=1)[zone])
        for row in np.flatnonzero(
            (hospital >= 0) & reached & (np.isinf(minutes[zone, hospital.clip(0)]) | homeless)
        ).tolist():
            table.fault(row, None, "there is no route to its hospital, or back from it. Give one in travel/.")
        table.check()
    limits.within(Place(file=table.name, key="days"), time.max() / DAY, limits.DAYS, "Check the times.")
    order = np.argsort(time, kind="stable")
    zones, classes, hospitals = (column[order].astype(np.int32) for column in (zone, call_class, hospital))
    return CallList(time[order], zones, classes, hospitals, durations[0][order], durations[1][order], weekday)


def _zones(table: Table, city: City) -> Ints:
    if "zone" in table or not ("lon" in table and city.zones.located):
        return table.require("zone").indices("zone", Lookup("zone", city.zones.ids))
    lon, lat = table.require("lat").coordinates(blank=None)
    table.check()
    return nearest(city.zones.lon, city.zones.lat, lon, lat)[0]


def _times(table: Table) -> tuple[Floats, int | None]:
    """Minutes after the first midnight, from numbers, times of day, or dates and times; and with dates, its weekday."""
    texts = table.texts("time")
    if all(re.fullmatch(r"\d{1,2}:\d\d(:\d\d)?( ?[aApP]\.?[mM]\.?)?", text) for text in texts):
        return table.clock("time", 0.0), None
    # Counted as minutes, such numbers would mean a list that begins with two weeks of no calls.
    if (
        serial := all(SPREADSHEET_DAYS.fullmatch(text) for text in texts)
        and "minute" not in table.header[table.places["time"]].casefold()
    ):
        warn(
            f"{table.name}: times such as {texts[0]} are read as spreadsheet dates. If they are minutes, "
            "head the column minutes."
        )
    if not serial and not any(re.search(r"\d[-/:T]\d|[A-Za-z]{3}.*\d{2}", text) for text in texts):
        return table.numbers("time", "Give minutes from the first midnight, or a date and time.", large=True), None
    minutes = read_stamps(texts, day_first(table, ["time"])).minutes
    for row in np.flatnonzero(np.isnan(minutes)).tolist():
        table.fault(row, "time", f"'{texts[row]}' is not a date and time. Write it as 2024-03-31 17:45.")
    table.check()
    return minutes - minutes.min() // DAY * DAY, weekday_of(minutes.min())
