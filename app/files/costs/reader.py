"""A cost table's numbers as minutes: their unit, and what stands for no route."""

import re
from pathlib import Path

import numpy as np

from siaga.files.columns import Answers
from siaga.files.costs.found import Costs
from siaga.files.costs.layouts import read_layout
from siaga.files.costs.options import CostOptions
from siaga.files.matrices import LENGTH, MINUTES_IN, TIME, unit_in
from siaga.files.roles import words
from siaga.models import limits
from siaga.models.arrays import Bools, Floats
from siaga.models.city.switches import FileHints
from siaga.models.errors import Place, listed, warn

LONG_TO_THE_NEAREST, LONG_FOR_ANY = 60.0, 300.0  # as typical minutes, these are more likely seconds


def read_costs(
    path: Path, options: CostOptions, hints: FileHints, notes: list[str], weight: str | None = None, times: bool = False
) -> Costs:
    """Its rows are stations and its columns zones. Unless they must be `times`, other costs keep their own unit."""
    named = {
        "from": options.station_column,
        "to": options.zone_column,
        "minutes": options.cost_column,
        "weight": weight,
    }
    flags = {"from": "--station-column", "to": "--zone-column", "minutes": "--cost-column", "weight": "--weight-column"}
    columns = {role: text for role, text in named.items() if text}
    answers = Answers(**hints.model_dump(), columns=columns, flags=flags, notes=notes)
    turned = options.rows == "zones"
    found = read_layout(path, answers, options.rows is not None, ("zone", "station") if turned else ("station", "zone"))
    if turned:
        found = Costs(found.columns, found.rows, found.values.T, found.title, None, found.by_position[::-1])

    def pairs(which: Bools) -> str:
        some = listed(f"{found.rows.ids[i]} to {found.columns.ids[j]}" for i, j in np.argwhere(which)[:4])
        return f"{which.sum():,} of {which.size:,} pairs (such as {some})"

    values = found.values.copy()
    if set(found.rows.ids) == set(found.columns.ids):  # routers leave out the trip from a place to itself
        own = np.array(found.rows.ids)[:, None] == np.array(found.columns.ids)
        values[own & np.isnan(values)] = 0
    if (absent := np.isnan(values)).any():
        warn(f"{path}: {pairs(absent)} have no cost, and are taken to have no route.")
    if (marked := _no_route(values, options.no_route)).any():
        marks = listed(f"{mark:.10g}" for mark in np.unique(values[marked]))
        (warn if options.no_route is None else notes.append)(
            f"{path}: {marks} is taken to mean no route, for {pairs(marked)}. Set --no-route, to inf if it is a cost."
        )
    values[absent | marked] = np.inf
    if (unit := options.units or _unit(path, found.title, values, times)) != "minutes":
        notes.append(f"The costs in {path} are {unit}, and are turned into minutes (--units).")
        values = (values * MINUTES_IN[unit]).round(9)
    if (wild := (values < 0) | (np.isfinite(values) & (values > limits.MINUTES))).any():
        raise Place(str(path)).error(
            f"{pairs(wild)} are out of range, as is {found.values[wild][0]:g}. "
            "If that means no route, say so with --no-route."
        )
    if (lost := np.isinf(values).all(axis=0)).any():
        warn(f"{path}: zone {listed(np.array(found.columns.ids)[lost])} is unreachable from every station.")
    return found._replace(values=values)


def _no_route(values: Floats, mark: float | None) -> Bools:
    """The flag's number and all above it; else -1 or a run of nines below 0, and huge numbers that stand far apart."""
    if mark is not None:
        return np.isfinite(values) & (values >= mark) if mark > 0 else values == mark
    seen = np.unique(values[np.isfinite(values) & (values != 0)])
    marks = [value for value in seen[seen < 0] if re.fullmatch(r"-(1|9+)", f"{value:.15g}")]
    seen = seen[seen > 0]
    for count in range(min(len(seen) - 1, 3), 0, -1):  # a table may hold a few such numbers
        least, below = seen[-count], seen[-count - 1]
        nines = re.fullmatch(r"9+(\.9+)?", f"{least:.15g}")
        if least >= 999 and least > below * (2 if nines else 20 if least < 1e9 else 1):
            marks += list(seen[-count:])
            break
    return np.isin(values, marks)


def _unit(path: Path, title: str, values: Floats, times: bool) -> str:
    if re.search(LENGTH, words(title)):
        if times:
            raise Place(str(path), key=f"column {title}").error("it holds lengths. Name times with --cost-column.")
        warn(
            f"{path}: column {title} holds lengths, which stand for minutes as they are. Name times with --cost-column."
        )
        return "minutes"
    if unit := unit_in(title):
        return unit
    usable = np.where(values > 0, values, np.inf)
    if not np.isfinite(nearest := usable.min(axis=0)).any():
        return "minutes"
    typical, of_all = np.median(nearest[np.isfinite(nearest)]), np.median(usable[np.isfinite(usable)])
    if typical > LONG_TO_THE_NEAREST or of_all > LONG_FOR_ANY:
        doubt = f"the nearest station is typically {typical:,.0f} away, which looks like seconds"
    elif usable[np.isfinite(usable)].max() < 1.5 and of_all < 0.5:
        doubt = f"a typical trip takes {of_all:.2g}, which looks like hours"
    else:
        return "minutes"
    remedy = "Say which with --units seconds, minutes or hours."
    if times or re.search(TIME, words(title)):
        raise Place(str(path), key=title and f"column {title}").error(f"{doubt}. {remedy}")
    warn(f"{path}: {doubt}, but is taken as minutes. {remedy}")
    return "minutes"
