"""A vehicle type's speed: one factor, or a table of the times at which the factor changes."""

import re
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Discriminator, Tag

from siaga.models.schema import Factor
from siaga.models.times import DAY, EVERY_DAY, WEEK, format_days, parse_clock, parse_days


def _days_and_time(key: str) -> tuple[tuple[int, ...], float | None]:
    """From `07:00`, `Mon-Fri 07:00`, or `Sat,Sun`, which has no time."""
    days, time = re.split(r"(?=\d|$)", key, maxsplit=1)
    return parse_days(days), parse_clock(time) if time or not days.strip() else None


def names_days(speed: float | Mapping[str, float]) -> bool:
    return isinstance(speed, Mapping) and any(_days_and_time(key)[0] != EVERY_DAY for key in speed)


def speed_changes(speed: float | Mapping[str, float], cycle: float) -> list[tuple[float, float]]:
    """(minutes into the cycle, factor), in order. An entry that names days displaces those for every day."""
    if not isinstance(speed, Mapping):
        return [(0.0, speed)]
    entries = [(*_days_and_time(key), factor) for key, factor in speed.items()]
    whole_days = {day for days, time, _ in entries if time is None and days != EVERY_DAY for day in days}
    usual: dict[float, float] = {}
    named: dict[float, float] = {}
    for days, time, factor in entries:
        changes = usual if days == EVERY_DAY else named
        for day in days[: int(cycle // DAY)]:
            if changes is named or day not in whole_days:
                if (at := (day * DAY + (time or 0.0)) % cycle) in changes:
                    raise ValueError('give each time of day once, as in { "00:00" = 1.0, "07:00" = 0.6 }')
                changes[at] = factor
    return sorted((usual | named).items())


def _flattened(table: dict[str, Any]) -> dict[str, Any]:
    """`{ Sat = { "07:00" = 1 } }` is `{ "Sat 07:00" = 1 }`."""
    flat = {key: value for key, value in table.items() if not isinstance(value, dict)}
    for days in table.keys() - flat.keys():
        for time, factor in table[days].items():
            if flat.setdefault(f"{days} {time}", factor) != factor:
                raise ValueError(f"give {days} {time} once")
    return dict(sorted(flat.items())) if flat.keys() != table.keys() else flat


def _checked(table: dict[str, float]) -> dict[str, float]:
    if not speed_changes(table, WEEK):
        raise ValueError('give each time of day once, as in { "00:00" = 1.0, "07:00" = 0.6 }')
    entries = [_days_and_time(key) for key in table]
    unnamed = set(EVERY_DAY).difference(*(days for days, _ in entries))
    # A factor holds until the next, so one that was meant for some days only would spill over the rest.
    if unnamed and (len(set(table.values())) == 1 or any(time is None for _, time in entries)):
        raise ValueError(f'no speed is given for {format_days(unnamed)}. Add one, as "{format_days(unnamed)}" = 1.0')
    return table


SpeedTable = Annotated[dict[str, Factor], BeforeValidator(_flattened), AfterValidator(_checked)]
Speed = Annotated[
    Annotated[Factor, Tag("<number>")] | Annotated[SpeedTable, Tag("<table>")],
    Discriminator(lambda value: "<table>" if isinstance(value, dict) else "<number>"),
]
