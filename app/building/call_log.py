"""A dispatch export becomes one row for each call, with every other row counted under its reason."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from siaga.files.dates import day_first, read_stamps, zone_named
from siaga.files.tables import LAT, LON, Only, named_columns, read_table
from siaga.models.arrays import Bools, Floats, Ints
from siaga.models.city.places import great_circle_km
from siaga.models.city.switches import FileHints
from siaga.models.errors import Place, listed, unknown
from siaga.models.times import DAY

FAR_KM = 200.0


def _stamps(*names: str) -> tuple[str, ...]:
    return tuple(f"{name}{ending}" for name in names for ending in ("_dttm", "_datetime", "_time", "_at", ""))


ROLES = {
    "id": ("call_number", "call_id", "call", "incident_number", "incident_id", "incident"),
    "time": (*_stamps("received", "call_received", "created"), "call_time", "call_datetime", "datetime", "timestamp"),
    "date": ("call_date",),
    "lon": LON,
    "lat": LAT,
    "location": ("report_location", "point", "coordinates", "position"),
    "zone": ("zone_id",),
    "priority": Only(["final_priority", "priority", "class", "urgency", "triage"]),
    "scene": _stamps("on_scene", "at_scene", "arrived"),
    "left": _stamps("transport", "left_scene", "depart_scene"),
    "hospital": Only(_stamps("at_hospital", "hospital_arrival", "hospital")[:-1]),
    "clear": _stamps("available", "cleared", "closed"),
}


@dataclass(frozen=True)
class LogOptions:
    columns: Mapping[str, str] = field(default_factory=dict)  # by role
    filters: Sequence[str] = ()  # COLUMN=VALUE|VALUE, or COLUMN!=VALUE
    vehicle_filters: Sequence[str] = ()  # the rows whose durations count
    priorities: Mapping[str, str] = field(default_factory=dict)  # to classes
    timezone: str | None = None
    hour_24: str | None = None


def _rules(rules: Sequence[str], flag: str) -> dict[str, tuple[str, bool, set[str]]]:
    parsed = {}
    for number, rule in enumerate(rules):
        if not (match := re.fullmatch(r"(.+?)(!?)=(.*)", rule)):
            raise Place(flag=f"{flag} {rule}").error("not COLUMN=VALUE. Write it as in 'Unit Type=MEDIC|PRIVATE'.")
        parsed[f"{flag} {number}"] = (
            match[1].strip(),
            not match[2],
            {value.strip().casefold() for value in match[3].split("|")},
        )
    return parsed


class CallLog:
    """`rows` are the table's rows that still stand for calls. Other arrays have an entry for every row."""

    def __init__(self, path: Path, options: LogOptions, hints: FileHints, notes: list[str]) -> None:
        if strangers := [role for role in options.columns if role not in ROLES]:
            raise Place(flag="--column").error(f"{unknown('role', strangers[0], ROLES)}")
        self.options, self.notes = options, notes
        self.table = table = read_table(path, named_columns(ROLES, options.columns), hints).require(*options.columns)
        self.dropped: dict[str, int] = {}
        self.rows = np.arange(len(table))
        table.check()
        notes.append(
            "Columns of the log: "
            + ", ".join(f"{role} = {table.header[at]}" for role, at in table.places.items())
            + " (--column)."
        )
        self.time = self._times()
        self.lon, self.lat = self._positions()
        self.drop("filtered out", ~self._matching(options.filters, "--filter"))
        first_seen: dict[tuple[str, ...], int] = {}
        self.drop(
            "exact duplicate of an earlier row",
            np.array([first_seen.setdefault(tuple(r), i) != i for i, r in enumerate(table.rows)]),
        )
        self.drop(
            "hour 24, which --hour-24 midnight, noon or next-day would settle", self._hour_24 & np.isnan(self.time)
        )
        self.drop("no readable time", np.isnan(self.time))
        self._vehicle_rows = self.rows[self._matching(options.vehicle_filters, "--vehicle-filter")[self.rows]]
        self.call = self._call_numbers()

    def drop(self, reason: str, unwanted: Bools) -> None:
        if count := int(unwanted[self.rows].sum()):
            self.dropped[reason] = self.dropped.get(reason, 0) + count
            self.rows = self.rows[~unwanted[self.rows]]
        if not len(self.rows):
            reasons = listed(f"{count:,} {why}" for why, count in self.dropped.items()) or "it has no rows"
            raise Place(self.table.name).error(
                f"no calls are left ({reasons}). Check --filter, --column and --priority."
            )

    def drop_unplaced(self) -> None:
        if np.isnan(self.lon).all() and not ("lon" in self.table or "location" in self.table):
            self.table.require("lon", "lat", flags={"lon": "--column lon=HEADING", "lat": "--column lat=HEADING"})
        self.drop("no coordinates", np.isnan(self.lon))
        middle = float(np.median(self.lon[self.rows])), float(np.median(self.lat[self.rows]))
        self.drop(f"over {FAR_KM:g} km from the other calls", great_circle_km(self.lon, self.lat, *middle) > FAR_KM)

    def keep_one_row_for_each_call(self) -> None:
        later = np.ones(len(self.table), bool)
        by_time = self.rows[np.argsort(self.time[self.rows], kind="stable")]
        later[by_time[np.unique(self.call[by_time], return_index=True)[1]]] = False
        self.drop("another row of the same call", later)
        self.rows = self.rows[np.argsort(self.time[self.rows], kind="stable")]

    def _matching(self, rules: Sequence[str], flag: str) -> Bools:
        keep = np.ones(len(self.table), bool)
        for column, wanted, values in _rules(rules, flag).values():
            texts = [text.casefold() for text in self.table.under(column, flag)]
            keep &= np.array([(text in values) == wanted for text in texts], dtype=bool)
            if wanted and not values.intersection(texts):
                raise Place(flag=flag).error(f"in column {column}, {unknown('value', min(values), sorted(set(texts)))}")
        return keep

    def _times(self) -> Floats:
        table = self.table
        if "time" not in table and "date" in table:
            table.places["time"] = table.places.pop("date")
        table.require("time", flags={"time": "--column time=HEADING"})
        self._day_first = day_first(table, ["time", "date", "scene", "left", "hospital", "clear"])
        self._local = zone_named(self.options.timezone)
        texts = [
            f"{date.split(' 00:00')[0]} {time}" if date and _is_clock(time) else time
            for date, time in zip(table.texts("date"), table.texts("time"), strict=True)
        ]
        stamps = read_stamps(texts, self._day_first, self._local, self.options.hour_24)
        self._hour_24 = stamps.hour_24
        if stamps.marked_utc and not self._local:
            self.notes.append(
                f"{stamps.marked_utc:,} times are marked UTC and are taken as the local clock. "
                "Convert them with --timezone."
            )
        if stamps.dates_only > len(table) / 2:
            raise Place(table.name).error(
                f"column {table.header[table.places['time']]} has no times of day. "
                "Name them with --column time=HEADING."
            )
        return stamps.minutes

    def _positions(self) -> tuple[Floats, Floats]:
        table = self.table
        lon, lat = (table.numbers(name, "", -180, 180, np.nan, lenient=True) for name in ("lon", "lat"))
        for row, text in enumerate(table.texts("location")):
            if np.isnan(lon[row] + lat[row]) and (match := re.search(r"(-?\d+\.\d+)[,; ]+(-?\d+\.\d+)", text)):
                pair = float(match[1]), float(match[2])
                lon[row], lat[row] = pair if "point" in text.casefold() else pair[::-1]
        if (abs(lat) > 90).sum() > np.isfinite(lat).sum() / 2:
            row = int((abs(lat) > 90).argmax())
            raise Place(table.name, table.row_numbers[row]).error(
                f"a latitude of {lat[row]:g}. Swap them with --column lon=HEADING --column lat=HEADING."
            )
        lost = ~((abs(lat) <= 90) & (abs(lon) <= 180)) | ((lon == 0) & (lat == 0))
        return np.where(lost, np.nan, lon), np.where(lost, np.nan, lat)

    def _call_numbers(self) -> Ints:
        """Rows with one id are one call, unless a day apart: some systems start their numbers again."""
        call, ids = np.arange(len(self.table)), self.table.texts("id")
        first: dict[str, int] = {}
        for row in self.rows[np.argsort(self.time[self.rows], kind="stable")].tolist():
            if ids[row]:
                if ids[row] not in first or self.time[row] - self.time[first[ids[row]]] >= DAY:
                    first[ids[row]] = row
                call[row] = first[ids[row]]
        return call

    def _later_stamps(self, role: str) -> Floats:
        texts = self.table.texts(role)
        minutes = read_stamps(texts, self._day_first, self._local, self.options.hour_24).minutes
        clocks = np.array([bool(_is_clock(text)) for text in texts], dtype=bool)
        if clocks.any():  # a bare time of day is the first such after the call
            since = read_stamps([f"1970-01-01 {text}" for text in texts], True).minutes
            minutes = np.where(clocks, self.time + (since - self.time) % DAY, minutes)
        return minutes

    def durations(self) -> tuple[Floats, Floats, Floats]:
        """For each call in `rows`: minutes on scene, minutes at hospital, and 1 or 0 for transported. NaN if
        unknown."""
        scene, left, hospital, clear = map(self._later_stamps, ("scene", "left", "hospital", "clear"))
        taken = np.isfinite(left) | np.isfinite(hospital)
        rows = self._vehicle_rows
        alone = np.bincount(self.call[rows], minlength=len(self.call))[self.call] == 1
        # Of a call's vehicles, the one that transported counts. Otherwise a row may be a fire engine's, so it
        # counts only if rows were filtered, or if the log has one row for each call.
        trusted = taken | bool(self.options.vehicle_filters) | alone[rows].all()
        spans = np.array([np.where(taken, left, clear) - scene, clear - hospital])
        wrong = (spans < 0) | (spans > DAY)
        if count := int(wrong[:, rows].sum()):
            self.notes.append(f"{count:,} durations are negative or over a day, and are left out of the fits.")
        spans = np.where(wrong | ~trusted, np.nan, spans)
        by_call = np.full((3, len(self.call)), np.nan)
        by_call[2] = 0 if "left" in self.table or "hospital" in self.table else np.nan
        best_last = rows[np.lexsort((np.nan_to_num(spans[0, rows], nan=-1), taken[rows]))]
        by_call[:2, self.call[best_last]] = spans[:, best_last]
        by_call[2, self.call[rows[taken[rows]]]] = 1
        on_scene, at_hospital, transported = by_call[:, self.call[self.rows]]
        return on_scene, at_hospital, transported


def _is_clock(text: str) -> object:
    return re.fullmatch(r"\d{1,2}[:.]\d\d([:.]\d\d)?\s*([ap]\.?m\.?)?", text, re.IGNORECASE)
