"""What a build understood, as plain data for the terminal and for its page, and what in it is hard to believe."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from siaga.building.demand import Found
from siaga.building.log.zoning import NO_PLACE
from siaga.models.arrays import Floats
from siaga.models.city.city import City
from siaga.models.city.durations import moments
from siaga.models.city.places import great_circle_km
from siaga.models.errors import listed
from siaga.models.times import DAY, format_clock

LONG_DRIVE = 60.0
USUAL_MINUTES = {"on_scene": (3, 120), "at_hospital": (3, 180)}
USUAL_CALLS = (3, 1000)  # in a year, for each 1,000 people


class Section(NamedTuple):
    title: str
    lines: Sequence[str] = ()
    header: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()


def account_of(found: Found) -> dict[str, Any] | None:
    """`rows` is `calls` and all that is `dropped`. The `unplaced` calls are among those, but count toward the rates."""
    if found.log is None or found.zone is None:
        return None
    days = round(found.log.cover.days, 2)
    return {
        "rows": found.log.ledger.starts[-1],
        "calls": int((found.zone >= 0).sum()),
        "days": int(days) if days.is_integer() else days,
        "dropped": found.log.ledger.counts,
        "unplaced": int((found.zone == NO_PLACE).sum()),
    }


def _typical(minutes: Floats, calls: Floats, share: float = 0.5) -> float:
    return float(np.quantile(minutes, share, weights=calls, method="inverted_cdf"))


def _nearest(city: City) -> dict[str, Floats]:
    """By zone."""
    return {
        "station": city.travel.raw("station_zone").min(axis=0),
        "hospital": city.travel.raw("zone_hospital").min(axis=1),
    }


def understood(city: City, account: dict[str, Any] | None) -> list[Section]:
    sections = [_calls(city), _durations(city), _drives(city)]
    if account and account["dropped"]:
        lines = [
            f"Of {account['rows']:,} rows, {account['calls']:,} are calls with a place. left_out.csv lists the others."
        ]
        lines += [f"{account['unplaced']:,} of those still count toward the rates."] * bool(account["unplaced"])
        rows = [[reason, f"{count:,}"] for reason, count in account["dropped"].items()]
        sections.append(Section("Rows left out", lines, ["Reason", "Rows"], rows))
    return sections


def _calls(city: City) -> Section:
    spans = list(pairwise(np.unique([*(city.demand.edges % DAY), DAY]).tolist()))
    spans = spans if len(spans) <= 8 else list(pairwise(np.arange(0, DAY + 1, 240.0).tolist()))
    calls = np.array([city.demand.between(*span).sum(axis=1) for span in spans]).T
    header = [f"{format_clock(start)}-{format_clock(end)}" for start, end in spans] * (len(spans) > 1)
    rows = [
        [name, *(f"{mean:,.1f}" for mean in (own.sum(), *own[: len(header)]))]
        for name, own in zip(city.class_names, calls, strict=True)
    ]
    return Section("Calls a day", (), ["Class", "All day", *header], rows)


def _durations(city: City) -> Section:
    rows = [
        [
            name,
            f"{own.target:g}",
            f"{moments(own.on_scene)[0]:.1f}",
            f"{own.transported:.0%}",
            f"{moments(own.at_hospital)[0]:.1f}",
        ]
        for name, own in city.settings.classes.items()
    ]
    return Section("Mean minutes", (), ["Class", "Target", "On scene", "Transported", "At hospital"], rows)


def _drives(city: City) -> Section:
    calls, rows = city.demand.per_day.sum(axis=0), []
    for kind, minutes in _nearest(city).items():
        worst = int(np.where(calls > 0, minutes, -1).argmax())
        figures = _typical(minutes, calls), _typical(minutes, calls, 0.9), minutes[worst]
        shown = [f"{figure:.1f}" if np.isfinite(figure) else "no route" for figure in figures]
        rows.append([f"{'from' if kind == 'station' else 'to'} the nearest {kind}", *shown, city.zones.ids[worst]])
    return Section("Minutes of driving, with no traffic", (), ["Drive", "Typical", "9 in 10", "Worst", "In zone"], rows)


def doubts(city: City, found: Found) -> list[str]:
    """Each names its likely cause."""
    calls, said = city.demand.per_day.sum(axis=0), []
    for kind, minutes in _nearest(city).items():
        if LONG_DRIVE * (2 if kind == "hospital" else 1) <= (typical := _typical(minutes, calls)) < np.inf:
            said.append(f"The nearest {kind} is typically {typical:,.0f} minutes away. {_why_far(city, kind)}")
        elif kind == "station" and len(
            far := np.flatnonzero((minutes >= LONG_DRIVE) & np.isfinite(minutes) & (calls > 0))
        ):
            said.append(
                f"Zone {listed(city.zones.ids[p] for p in far)}: over an hour from the nearest station. "
                "Check their coordinates, and that no station or road is missing."
            )
    if found.log is None:
        return said
    for name, own in city.settings.classes.items():
        for step, (least, most) in USUAL_MINUTES.items():
            if (
                np.isfinite(getattr(found.log, step)).any()
                and not least <= (mean := moments(getattr(own, step))[0]) <= most
            ):
                said.append(
                    f"Class {name}: {step} averages {mean:,.1f} minutes. Check which stamps are which (--column), "
                    "and that they are in one time zone."
                )
    if not found.log.whole_jobs and max(own.transported for own in city.classes) < 0.05:
        said.append(
            "Almost nobody is transported. Check that --filter and --vehicle-filter keep the ambulances' rows, and "
            "which columns are left, hospital and transported (--column)."
        )
    if np.isfinite(people := city.population.sum()) and people:
        rate = city.calls_per_day * 365.25 / people * 1000
        if not USUAL_CALLS[0] <= rate <= USUAL_CALLS[1]:
            said.append(
                f"The log has {rate:,.1f} calls a year for each 1,000 people. Check the zones' populations, --filter, "
                "and that each call is counted once (--column id=HEADING)."
            )
    return said


def _why_far(city: City, kind: str) -> str:
    places, middle = city.travel.places[kind], (float(np.median(city.zones.lon)), float(np.median(city.zones.lat)))
    km = float(np.median(great_circle_km(places.lon, places.lat, *middle)))
    for lon, lat, cause in (
        (places.lat, places.lon, "Longitude and latitude look swapped in one file (--column)."),
        (-places.lon, places.lat, "The longitudes of one file look to have lost their minus sign."),
        (places.lon, -places.lat, "The latitudes of one file look to have lost their minus sign."),
    ):
        if np.median(great_circle_km(lon, lat, *middle)) < km / 10:
            return cause
    return (
        "Check that the files are of one city, their coordinates (--crs), and the units of times and speeds (--units)."
    )
