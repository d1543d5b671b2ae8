"""When each row's call came, and when each later thing happened, whatever offsets and clock changes lie between."""

from functools import partial
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from siaga.building.log.options import LogOptions
from siaga.building.log.parts import Parts
from siaga.building.log.roles import BARE_CLOCK, LATER
from siaga.files.dates import Written, read_written, settle_order, settled_clock, zone_named, zone_offsets
from siaga.files.numbers import MISSING
from siaga.files.roles import filled
from siaga.files.rows import Packed, distinct, is_cell
from siaga.files.tables import Table
from siaga.models.arrays import Bools, Floats
from siaga.models.city.switches import FileHints
from siaga.models.errors import Place, warn
from siaga.models.times import DAY

FIRST_REAL_DAY = 365  # 1900-01-01, 1970-01-01 and the like stand for no date
LONGEST_JOB = 3 * DAY
USUAL_WITHIN = 480.0  # minutes after the call, for most stamps of a column
ISO = "Write it as 2024-03-31 17:45"


class Moments(NamedTuple):
    time: Floats  # minutes since 1970 on the local clock; NaN if unreadable
    hour_24: Bools
    later: dict[str, Floats]  # by role: `time` plus the true minutes since; NaN if blank


def read_moments(parts: Parts, options: LogOptions, hints: FileHints, notes: list[str]) -> Moments:
    written = {role: _written(parts, role) for role in ("time", "date", *LATER) if role in parts}
    order = settle_order(((column, partial(parts.cite, role)) for role, column in written.items()), hints.dates)
    own, zone = written.pop("time"), zone_named(options.timezone)
    day = own.days(order)
    if "date" in written:
        day = np.where(day > FIRST_REAL_DAY, day, written.pop("date").days(order))
    clock, hour_24 = settled_clock(np.where(own.dated, np.nan_to_num(own.clock), own.clock), options.hour_24)
    _check_own(parts, day, clock, hour_24)
    as_written = day * DAY + clock
    if zone:
        has_offset = np.isfinite(own.offset)
        utc = as_written - (
            own.offset if has_offset.all() else np.where(has_offset, own.offset, zone_offsets(as_written, zone, False))
        )
        local = np.where(has_offset, utc + zone_offsets(utc, zone, from_utc=True), as_written)
    else:
        utc = as_written - own.offset
        local = _without_zone(parts, own, written, as_written)
    later, last = {}, np.zeros(len(local))
    for role in list(written):
        column = written.pop(role)
        elapsed = _elapsed(column, order, options.hour_24, local, utc, zone, last)
        if _is_usable(parts, role, column, elapsed, notes):
            later[role], last = local + elapsed, np.fmax(last, elapsed)
    return Moments(local, hour_24, later)


def _written(parts: Parts, role: str) -> Written:
    found = []
    for table in parts.tables:
        cells = table.packed(role)
        bare = (
            "date" in table and role != "date" and role in table and _is_bare(table, "time") and _is_bare(table, role)
        )
        found.append(_bare_clocks(cells) if bare else read_written(cells))
    return found[0] if len(found) == 1 else Written(*map(np.concatenate, zip(*found, strict=True)))


def _is_bare(table: Table, role: str) -> bool:
    return all(map(BARE_CLOCK.fullmatch, filled(table.sample(role))))


def _bare_clocks(cells: Packed) -> Written:
    """Hours, HHMM or HHMMSS by the largest; fractions of a day; or 14.30.00."""
    texts, codes = distinct(cells)
    numbers = np.array(
        [
            float(t.replace(".", "") if t.count(".") == 2 else t.replace(",", "."))
            if BARE_CLOCK.fullmatch(t)
            else np.nan
            for t in texts
        ]
    )
    largest = np.nanmax(np.append(numbers, 0))
    if largest < 1:
        clock = (numbers * DAY * 60).round() / 60
    else:
        digits = numbers * (10_000 if largest <= 24 else 100 if largest <= 2400 else 1)
        hours, minutes, seconds = digits // 10_000, digits // 100 % 100, digits % 100
        clock = np.where((hours <= 24) & (minutes < 60) & (seconds < 60), hours * 60 + minutes + seconds / 60, np.nan)
    none = np.full(len(cells), np.nan, np.float32)
    return Written(none, none, clock[codes], none)


def _check_own(parts: Parts, day: Floats, clock: Floats, hour_24: Bools) -> None:
    unread = np.isnan(day + clock) & ~hour_24
    if unread.sum() > len(unread) / 2:
        row = int(unread.argmax())
        role = "date" if "date" in parts and np.isfinite(clock[row]) else "time"
        place, text = parts.cite(role, row)
        lacking = "date" if np.isfinite(clock[row]) else "time"
        problem = f"'{text}' has no readable {lacking}, nor have {unread.sum() - 1:,} other rows"
        raise place.error(f"{problem}. {ISO}, or name the column with --column {lacking}=HEADING.")
    if len(clock) > 4 and (clock == 0).sum() > len(clock) / 2:
        raise Place(parts.name, key=f"column {parts.title('time')}").error(
            "most stamps are at midnight, so it has no times of day. Name them with --column time=HEADING."
        )


def _without_zone(parts: Parts, own: Written, others: dict[str, Written], as_written: Floats) -> Floats:
    """The clock as written; but where a stamp in UTC stands among local ones, they give its offset."""
    in_utc = own.offset == 0
    columns = {"time": own} | {role: column for role, column in others.items() if column.dated.any()}
    marked = [role for role, column in columns.items() if (column.offset == 0).sum() > column.dated.sum() / 2]
    plain = [role for role, column in columns.items() if np.isfinite(column.offset).sum() < column.dated.sum() / 2]
    for column in columns.values():
        local = (abs(column.offset) > 0) & np.isfinite(as_written)
        # An hour from UTC in summer and none in winter is the clock of Britain or Portugal.
        if local.any() and not (column is own and (column.offset[local] == 60).all()):
            if not in_utc.any():
                return as_written
            order = np.argsort(as_written[local])
            near = np.searchsorted(as_written[local][order], as_written).clip(max=local.sum() - 1)
            return np.asarray(as_written + in_utc * column.offset[local][order][near])
    if marked and plain:
        raise Place(parts.name).error(
            f"column {parts.title(marked[0])} is in UTC, and column {parts.title(plain[0])} names no zone. "
            "Give the local one, as in --timezone Asia/Jakarta."
        )
    if in_utc.any() and not (own.offset == 60).any():
        warn(
            f"{parts.name}: {in_utc.sum():,} times are in UTC and are taken as the local clock, so the busy hours "
            "may be wrong. Convert them, as with --timezone Asia/Jakarta."
        )
    return as_written


def _elapsed(
    column: Written, order: bool, hour_24: str | None, local: Floats, utc: Floats, zone: ZoneInfo | None, last: Floats
) -> Floats:
    """Minutes since the call. `last` is that of the stamps before."""
    day, clock = (
        column.days(order),
        settled_clock(np.where(column.dated, np.nan_to_num(column.clock), column.clock), hour_24)[0],
    )
    absolute = np.isfinite(column.offset + utc)
    call = np.where(absolute, utc + column.offset, local)  # on this stamp's clock
    elapsed = day * DAY + clock - call
    # A bare time of day is the first such after the call, give or take a clock that is a little behind.
    if (bare := ~column.dated | ((day < FIRST_REAL_DAY) & (clock > 0))).any():
        elapsed[bare] = (clock[bare] - call[bare] + 60) % DAY - 60
    if zone and (plain := ~absolute & np.isfinite(elapsed)).any():
        at = (call + elapsed)[plain]
        first, second = (at - zone_offsets(at, zone, False, fold) - utc[plain] for fold in (0, 1))
        elapsed[plain] = np.where(first < last[plain], np.fmax(first, second), first)
    placeholder = (
        (elapsed < -DAY) | (elapsed > LONGEST_JOB) | ((clock == 0) & ((elapsed < 0) | (elapsed > USUAL_WITHIN / 2)))
    )
    return np.where(placeholder, np.nan, elapsed)


def _is_usable(parts: Parts, role: str, column: Written, elapsed: Floats, notes: list[str]) -> bool:
    cells, known = parts.packed(role), np.isfinite(elapsed)
    unread = np.flatnonzero(~column.dated & np.isnan(column.clock) & ~is_cell(cells, ""))
    texts, codes = distinct(cells[unread])
    blanks = [text.casefold() in MISSING | {"nat"} or not text.strip("0-/.: ") for text in texts]
    unread = unread[~np.array(blanks, dtype=bool)[codes]]
    if strays := int((~known & np.isfinite(column.clock)).sum()):
        notes.append(
            f"{strays:,} stamps in column {parts.title(role)} are far from any call's time, and count as empty."
        )
    if len(unread) > known.sum():
        row, problem = int(unread[0]), "is not a time"
    elif known.any() and not -1 <= np.median(elapsed[known]) <= USUAL_WITHIN:
        row, problem = (
            int((known & ~((elapsed >= -1) & (elapsed <= USUAL_WITHIN))).argmax()),
            "is not soon after its call",
        )
    else:
        if len(unread):
            place, text = parts.cite(role, int(unread[0]))
            warn(place.fault(f"'{text}' is not a time, so it counts as empty ({len(unread):,} in all). {ISO}."))
        return bool(known.any())
    place, text = parts.cite(role, row)
    fault = place.fault(
        f"'{text}' {problem}, like most of the column, which cannot be used. {ISO}, or see --column {role}=HEADING."
    )
    if role in parts.tables[0].named:
        raise place.error(fault.problem)
    warn(fault)
    return False
