"""From a log's files to its calls."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from siaga.building.log.classes import classes_of
from siaga.building.log.cover import Cover, find_cover
from siaga.building.log.durations import durations_of
from siaga.building.log.moments import ISO, read_moments
from siaga.building.log.options import LogOptions
from siaga.building.log.parts import Ledger, Parts, Progress
from siaga.building.log.records import Log, Sent
from siaga.building.log.roles import LATER, ROLES
from siaga.files.dates import format_stamp
from siaga.files.numbers import MISSING, yes_or_no
from siaga.files.positions import read_positions
from siaga.files.rows import TEXT, Texts, distinct, grouped, unpack
from siaga.models.arrays import Floats, Ints
from siaga.models.city.switches import FileHints
from siaga.models.errors import Place, listed, warn
from siaga.models.times import DAY

NO_COORDINATES = "no coordinates"
SAME_CALL = DAY / 2  # rows with one id and further apart are two calls: some systems start their numbers again


def no_progress(stage: str, done: int, total: int, title: str) -> None:
    pass


def read_log(
    options: LogOptions,
    hints: FileHints,
    classes: Sequence[str] | None,
    notes: list[str],
    zones: Collection[str] = (),
    progress: Progress = no_progress,
) -> Log:
    """`classes` are the city's, if it has any yet. The log may name its `zones` in place of positions."""
    parts = Parts(options, options.answers("calls", hints, notes), frozenset(zones), progress)
    ledger = Ledger(parts)
    ledger.require_calls()
    progress("Cleaning", 0, 4, "times")
    time, hour_24, later = read_moments(parts, options, hints, notes)
    progress("Cleaning", 1, 4, "places")
    found = [read_positions(table, lenient=True)[:2] for table in parts.tables]
    lon, lat = (np.concatenate(axis) for axis in zip(*found, strict=True))
    for table in parts.tables:
        table.check()
    ledger.drop("filtered out", ~parts.matching(options.filter, "--filter"))
    _drop_duplicates(parts, ledger, options)
    _drop_untimed(parts, ledger, time, hour_24)
    ledger.require_calls()
    names, call_class = classes_of(parts, ledger, options.priority, classes, notes)
    ledger.require_calls()
    progress("Cleaning", 2, 4, "calls")
    rows = np.flatnonzero(ledger.standing)
    rows = rows[np.argsort(time[rows], kind="stable")]
    first, call = _calls(parts, rows, time, lon, lat)
    cover, stray = _cover(ledger, first, time[first])
    ledger.drop("a stray date", rows[stray[call]])
    rows, call, first = rows[~stray[call]], (np.cumsum(~stray) - 1)[call[~stray[call]]], first[~stray]
    placed = first.copy()  # a call's place is that of its first row to have one
    known = np.flatnonzero(np.isfinite(lon[rows]))[::-1]
    placed[call[known]] = rows[known]
    others = rows[rows != placed[call]]
    ledger.drop(NO_COORDINATES, others[np.isnan(lon[others]) & ("zone" not in parts)])
    ledger.drop("another row of the same call", others)
    progress("Cleaning", 3, 4, "durations")

    def texts(role: str, which: Ints) -> Texts:
        return unpack(parts.packed(role)[which]) if role in parts else np.zeros(len(which), dtype=TEXT)

    stamps = (later.pop(role)[rows] if role in later else np.full(len(rows), np.nan) for role in LATER)
    roles = frozenset(role for role in ROLES if (role in later if role in LATER else role in parts))
    ambulance = parts.matching(options.vehicle_filter, "--vehicle-filter")[rows]
    sent = Sent(call, ambulance, texts("unit", rows), texts("station", rows), *stamps)
    stamped = (parts.having("left") | parts.having("hospital"))[rows]
    said = _said_transported(parts, roles)[rows]
    times = durations_of(sent, said, stamped, len(first), bool(options.vehicle_filter), parts.name, notes)
    progress("Cleaning", 4, 4, "")
    return Log(
        time=time[first],
        lon=lon[placed],
        lat=lat[placed],
        zone=texts("zone", first),
        call_class=call_class[first],
        on_scene=times.on_scene,
        at_hospital=times.at_hospital,
        transported=times.transported,
        mobilisation=times.mobilisation,
        destination=texts("destination", np.where(times.vehicle >= 0, rows[times.vehicle], first)),
        row=placed,
        whole_jobs=times.whole_jobs,
        classes=names,
        roles=roles,
        sent=sent,
        cover=cover,
        ledger=ledger,
    )


def _drop_duplicates(parts: Parts, ledger: Ledger, options: LogOptions) -> None:
    again = np.ones(len(parts), bool)
    again[np.unique(np.concatenate([table.digests for table in parts.tables]), return_index=True)[1]] = False
    rows = ledger.drop("exact duplicate of an earlier row", again)
    if len(rows) > len(parts) / 10 and "id" not in parts:
        warn(f"{ledger.where(rows)}: dropped as exact duplicates. If they are calls of their own, add a column of ids.")


def _drop_untimed(parts: Parts, ledger: Ledger, time: Floats, hour_24: np.ndarray) -> None:
    reason = "hour 24, which --hour-24 midnight, noon or next-day would settle"
    if len(rows := ledger.drop(reason, hour_24 & np.isnan(time))):
        warn(f"{ledger.where(rows)}: dropped for {reason}.")
    if len(rows := ledger.drop("no readable time", np.isnan(time))):
        example = " ".join(parts.cite(role, int(rows[0]))[1] for role in ("date", "time") if role in parts).strip()
        warn(f"{ledger.where(rows)}: dropped, with no readable time in '{example}'. {ISO}.")


def _calls(parts: Parts, rows: Ints, time: Floats, lon: Floats, lat: Floats) -> tuple[Ints, Ints]:
    """Each call's first row, and the call of each of `rows`, which are in the order of time."""
    time, lon, lat = time[rows], lon[rows], lat[rows]
    if "id" in parts:
        ids = parts.packed("id")
        first, key = grouped(ids)
        counts = np.bincount(key)
        codes = np.flatnonzero(counts > 1)
        shared = zip(codes.tolist(), map(str.casefold, unpack(ids[first[codes]]).tolist()), strict=True)
        blanks = [c for c, text in shared if text in MISSING or (text in ("0", "-1") and counts[c] > 30)]
        key, named = key[rows], ~np.isin(key[rows], blanks)
        order = np.argsort(key, kind="stable")
        waits = np.diff(time[order])
        part = np.searchsorted(parts.starts, rows[order], side="right")
        # Two services may each count from 1, so another file's row must also agree on the time.
        joins = (
            (np.diff(key[order]) == 0) & named[order][1:] & (waits < SAME_CALL) & ((np.diff(part) == 0) | (waits < 1))
        )
        _check_ids(parts, joins & (waits > 1) & (abs(np.diff(lon[order])) + abs(np.diff(lat[order])) > 0.005), joins)
    else:
        order = np.lexsort((lat, lon, time))
        joins = (np.diff(time[order]) == 0) & (np.diff(lon[order]) == 0) & (np.diff(lat[order]) == 0)
        if "unit" not in parts:
            if joins.sum() > len(rows) / 10:
                warn(
                    f"{parts.name}: {joins.sum():,} rows have the time and place of another, and count as calls "
                    "of their own. If each is a vehicle sent, name the call's number with --column id=HEADING."
                )
            joins[:] = False
    opens = np.append(True, ~joins)
    leader = np.empty(len(rows), dtype=np.int64)
    leader[order] = order[opens][opens.cumsum() - 1]
    leads = leader == np.arange(len(rows))
    return rows[leads], (leads.cumsum() - 1)[leader]


def _check_ids(parts: Parts, unlike: np.ndarray, joins: np.ndarray) -> None:
    if unlike.sum() > max(joins.sum() / 2, len(joins) / 20, 3):
        raise Place(parts.name, key=f"column {parts.title('id')}").error(
            f"{unlike.sum():,} rows share a value with a row of another time and place, so it does not "
            "number the calls. Name the column that does with --column id=HEADING, or none with --column id=."
        )


def _cover(ledger: Ledger, rows: Ints, time: Floats) -> tuple[Cover, np.ndarray]:
    cover, stray = find_cover(time)
    if stray.any():
        example = format_stamp(time[stray][0])[:10]
        warn(f"{ledger.where(rows[stray])}: dropped for a date, such as {example}, that is far from the other calls'.")
    if len(cover.spans) > 1:
        gaps = zip(cover.spans[:-1, 1].tolist(), cover.spans[1:, 0].tolist(), strict=True)
        dates = listed((f"{format_stamp(start)[:10]} to {format_stamp(end - 1)[:10]}" for start, end in gaps), 4)
        warn(
            f"{ledger.name}: a gap with no calls from {dates}. "
            f"Rates are from the {cover.days:,.0f} days that it covers."
        )
    if (hours := np.ptp(time[~stray]) / 60) < 20 and len(time) >= 20:
        warn(f"{ledger.name}: its calls span {hours:.0f} hours, and are taken for a whole day's. Give a longer log.")
    return cover, stray


def _said_transported(parts: Parts, roles: frozenset[str]) -> Floats:
    """1 or 0 by a column of yes and no; failing that and any stamps, by whether a hospital is named."""
    if "transported" in roles:
        texts, codes = distinct(parts.packed("transported"))
        answers = {text: _was_transported(text) for text in texts}
        if odd := [text for text, answer in answers.items() if answer is None and text.casefold() not in MISSING]:
            warn(
                f"{parts.name}, column {parts.title('transported')}: {listed(odd, 4)} is neither yes nor no, "
                "and is not used."
            )
        blank = (
            np.nan if False in answers.values() or odd or not any(answers.values()) else 0
        )  # some only mark the yeses
        values = np.array([blank if answer is None else answer for answer in answers.values()], dtype=float)
        return np.where(parts.having("transported"), values[codes], np.nan)
    if "destination" in roles and not roles & {"left", "hospital"}:
        texts, codes = distinct(parts.packed("destination"))
        named = np.array([text.casefold() not in MISSING and yes_or_no(text) is not False for text in texts])
        return np.where(parts.having("destination") & named.any(), named[codes], np.nan)
    return np.full(len(parts), np.nan)


def _was_transported(text: str) -> bool | None:
    """Yes or no, or an outcome in words."""
    if (answer := yes_or_no(text)) is not None:
        return answer
    if re.search(r"\b(no|not|non|without)\b|refus|cancel|releas", text, re.IGNORECASE):
        return False
    return True if re.search(r"transport|convey", text, re.IGNORECASE) else None
