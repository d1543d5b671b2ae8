"""Which cells of a cost table are ids and which are costs: long or wide, with or without a header, or OSRM's JSON."""

import re
from dataclasses import replace
from itertools import combinations, pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from siaga.files.archives import split_part, unpacked
from siaga.files.columns import Answers, header_score
from siaga.files.features import parse_json
from siaga.files.grids import read_grid
from siaga.files.lookup import Lookup
from siaga.files.matrices import column_values, long_columns, long_matrix
from siaga.files.numbers import number_or_nan
from siaga.files.roles import (
    ID,
    KINDS,
    LAT,
    LON,
    NAME,
    ROW_NUMBER,
    Columns,
    any_of,
    are_ids,
    filled,
    is_number,
    numeric,
    words,
)
from siaga.files.rows import Grid, distinct
from siaga.files.tables import Table
from siaga.files.text import decode
from siaga.models import limits
from siaga.models.arrays import Floats
from siaga.models.city.places import Places
from siaga.models.city.plane import numbered
from siaga.models.errors import Place, listed, warn

WEIGHT = ("calls_per_day", "calls", "demand", "population")
LONG = long_columns(
    ("station", "site", "facility", "station_id", "facility_id", "site_id"),
    ("zone", "demand_point", "customer", "zone_id", "incident_id"),
    ("time", "duration"),
)
_ABOUT_A_ROW = re.compile(
    "^(?:"
    + any_of(ID[5:-3].replace("|", " "), "name capacity district address total sum mean population weight demand")
    + f"|{ROW_NUMBER})$"
)


class Costs(NamedTuple):
    rows: Places
    columns: Places
    values: Floats  # (row, column), as written; NaN where there is none
    title: str = ""  # the heading that may give their unit
    table: Table | None = None  # if it is long
    by_position: tuple[bool, bool] = (False, False)  # whether the ids of rows, and of columns, are made up


def read_layout(path: Path, answers: Answers, wide: bool, kinds: tuple[str, str]) -> Costs:
    """`kinds` are what the rows and the columns of a wide table are."""
    if (data := _router_json(path)) is not None:
        return _from_json(data, str(path), kinds)
    columns: Columns = {**LONG, "weight": WEIGHT}
    as_long = header_score(columns, answers)

    def score(cells: list[str]) -> float:
        uncut = sum(
            bool(re.search(r"[\d\"][;\t|]|[;\t|][\d\"]", cell)) for cell in cells
        )  # as under the wrong delimiter
        return 1000 * (as_long(cells) >= 2) + sum(map(bool, cells[1:])) - 2 * uncut

    grid = read_grid(path, str(path), score, answers.encoding, ask=True)
    table = Table(grid, columns, answers)
    if not wide and (answers.columns or _has_pairs(table)):
        if any(map(is_number, table.header)) and not answers.columns:
            table = _headless_long(grid, answers)
        return _long(table.require("from", "to", "minutes"))
    return _wide(grid, answers, kinds)


def _has_pairs(table: Table) -> bool:
    """By its headings, or by two columns that each repeat and together name most pairs once."""
    if len(table.header) <= 30 and not any(map(is_number, table.header)) and all(map(table.seek, ("from", "to"))):
        return True
    samples = [table.sample(place) for place in range(len(table.header))] if len(table.header) <= 12 else []
    count = len(table.grid.head) - 1
    if not samples or count < 3 or (are_ids(samples[0]) and not numeric(samples[0])):
        return "minutes" in table and len(samples) == 3
    ids = [cells for cells in samples if all(cells) and not any(re.fullmatch(r"\d{1,3}[.,]\d*[1-9]", c) for c in cells)]
    return any(
        len(set(zip(one, other, strict=True))) == count >= 0.6 * len(set(one)) * len(set(other))
        and (max(len(set(one)), len(set(other))) < count or count > 200 or "minutes" in table)
        for one, other in combinations(ids, 2)
    )


def _headless_long(grid: Grid, answers: Answers) -> Table:
    table = Table(grid.headless(), LONG, answers)
    if len(table.header) != 3:
        raise Place(grid.name).error("no header. Add a first row that names the columns, such as from, to, minutes.")
    warn(f"{grid.name}: no header, so its columns are taken for station, zone and cost. If they are not, add one.")
    table.places = {"from": 0, "to": 1, "minutes": 2}
    return table


def _long(table: Table) -> Costs:
    origins, destinations = (list(filter(None, distinct(table.cells(column))[0])) for column in ("from", "to"))
    _check_size(table.name, len(origins), len(destinations))
    values = long_matrix(table, Lookup("station", origins), Lookup("zone", destinations), raw=True)
    title = "minutes" if ":" in table.cells("minutes")[0] else table.title("minutes") * bool(table.header_row)
    return Costs(Places.of(origins), Places.of(destinations), values, title, table)


def _check_size(name: str, rows: int, columns: int) -> None:
    limits.within(Place(name, key="pairs"), rows * columns, limits.PAIRS, "Use fewer places.")
    limits.within(Place(name, key="places"), max(rows, columns), limits.PLACES, "Use fewer places.")
    if not rows or not columns:
        raise Place(name).error("no stations or no zones. Give a row for each station and a column for each zone.")


def _shape(text: str) -> str:
    return re.sub(r"\d+", "0", text)


def _counting(cells: list[str]) -> bool:
    """Whole numbers that rise, as ids do and costs seldom."""
    return all(re.fullmatch(r"[0-9]{1,18}", cell) for cell in cells) and all(
        int(a) < int(b) for a, b in pairwise(cells)
    )


def _lacks_header(grid: Grid) -> bool:
    (corner, *top), below = grid.head[0][1], [cells for _, cells in grid.head[1:]]
    if not corner or not filled(top) or not all(map(is_number, filled(top))):
        return False
    if re.search(f"^(?:{ID}|{NAME}|{any_of(*KINDS.values(), 'origin from')})\\D*$", words(corner)):
        return False
    if _counting(top) and (len(top) > 3 or int(top[-1]) - int(top[0]) == len(top) - 1):
        return False
    costs = np.array([number_or_nan(cell, ".") for cells in below for cell in cells[1:]] + [np.nan])
    firsts = np.array([number_or_nan(cell, ".") for cell in filled(top)])
    like_costs = not np.isfinite(costs).any() or np.median(firsts) <= 3 * costs[np.isfinite(costs)].max()
    return bool(like_costs) and not any(re.match(r"0\d", cell) for cell in top)


def _lacks_ids(table: Table) -> bool:
    """Whether the first column is one of costs."""
    cells, header = table.sample(0), table.header
    if not numeric(cells) or not header[0] or len(header) < 2:
        return False
    if table.header_row:
        in_series = _counting(header) and header[0] in ("0", "1") and not _counting(cells[:2] + cells)
        corner_is_0 = header[0] == "0" and _counting(cells) and (len(cells) > 3 or int(header[1]) > 1)
        return (
            not corner_is_0
            if is_number(header[0])
            else in_series or _shape(header[0]) == _shape(header[1]) != header[1]
        )
    return not (_counting(cells) and len(cells) > 2 and int(cells[-1]) - int(cells[0]) == len(cells) - 1)


def _wide(grid: Grid, answers: Answers, kinds: tuple[str, str]) -> Costs:
    headless = _lacks_header(grid)
    table = Table(grid.headless() if headless else grid, {"lon": LON, "lat": LAT}, answers)
    if len(grid.head) == 1 and not headless:
        raise Place(grid.name).error("no rows under the header. Give the costs.")
    # Zones may well be called x and y.
    if not ("lon" in table and "lat" in table) or len(table.header) < 4 or "z" in map(str.casefold, table.header):
        table.places = {}
    free = [place for place in table.unclaimed() if table.header[place] or (place == 0 or any(table.sample(place)))]
    texts = [place for place in free if filled(table.sample(place)) and not _holds_costs(table.sample(place))]
    about = [place for place in free if not table.header[place] or _ABOUT_A_ROW.search(words(table.header[place]))]
    if not (no_ids := _lacks_ids(table) and not any(are_ids(table.sample(place)) for place in texts)):
        labelled = [
            p
            for p in sorted({*texts, *free[:2]})
            if p in texts or re.search(ID + "|" + any_of(KINDS[kinds[0]]) + "$", words(table.header[p]))
        ]
        is_index = not table.header[free[0]] or re.search(ROW_NUMBER, words(table.header[free[0]]))
        table.places["id"] = next(
            (p for p in labelled if (is_index or _lacks_ids(table)) and are_ids(table.sample(p))), free[0]
        )
    skipped = [place for place in table.unclaimed() if place in (*texts, *about) or place not in free]
    places = [place for place in table.unclaimed() if place not in skipped]
    _check_size(table.name, len(table), len(places))
    rows = numbered(kinds[0][0].upper(), len(table)) if no_ids else table.ids("id", kinds[0])
    columns = numbered(kinds[1][0].upper(), len(places)) if headless else [table.header[place] for place in places]
    if twice := next(
        (name for at, name in enumerate(columns) if len(set(columns)) < len(columns) and name in columns[:at]), None
    ):
        table.faults.append(table.top.fault(f"two columns are named {twice}. Keep one."))
    lon, lat = table.coordinates(lenient=True)
    values = np.column_stack([column_values(table, place, raw=True) for place in places])
    table.check()
    if headless or no_ids:
        lacking = " and ".join(["no header"] * headless + ["no column of ids"] * no_ids)
        warn(
            f"{table.name}: {lacking}, so it is read as {len(rows)} {kinds[0]}s by {len(columns)} {kinds[1]}s, "
            "numbered in order."
        )
    ignored = [table.header[place] for place in skipped if table.header[place]]
    answers.notes.append(
        f"{table.name} has a row for each {kinds[0]} and a column for each {kinds[1]} (--rows)."
        + f" Column {listed(ignored)} is not taken for a {kinds[1]}." * bool(ignored)
    )
    located = (lon, lat) if np.isfinite(lon + lat).all() else ()
    title = "minutes" if ":" in table.cells(places[0])[0] else ""
    return Costs(Places.of(rows, *located), Places.of(columns), values, title, None, (no_ids, headless))


def _holds_costs(cells: list[str]) -> bool:
    return any(is_number(cell) or re.fullmatch(r"[\d:.]+", cell) for cell in cells)


def _router_json(path: Path) -> Any:
    file, part = split_part(path)
    first, *others = unpacked(file, str(path), part=part)
    if others or not re.match(rb"\s*[\[{]", first.content[:200].translate(None, b"\0\xef\xbb\xbf\xff\xfe")):
        return None
    if not re.match(r'\s*(\{\s*"|\[\s*\[)', text := decode(first.content, first.name)):
        return None
    data = parse_json(text, first.name)
    if isinstance(data, list):
        return {"costs": data} if isinstance(data[0], list) else None
    return None if "features" in data else data


def _from_json(data: dict[str, Any], name: str, kinds: tuple[str, str]) -> Costs:
    """OSRM, openrouteservice and Mapbox give `durations`, GraphHopper `times`, and Valhalla `sources_to_targets`."""
    data = data | inner if isinstance(inner := data.get("sources_to_targets"), dict) else data
    key = next((key for key in ("durations", "times", "sources_to_targets", "costs") if key in data), None)
    if key is None:
        said = f" The router said: {str(data['message'])[:200]}." if "message" in data else ""
        raise Place(name).error(f"no 'durations' in it.{said} Ask the router's table service for durations.")
    try:
        values = np.array([[c["time"] if isinstance(c, dict) else c for c in row] for row in data[key]], dtype=float)
        rows, columns = values.shape
        _check_size(name, rows, columns)
        ends = [
            _waypoints(data.get(end) or data.get("targets" * (end != "sources")), kind, count)
            for end, kind, count in (("sources", kinds[0], rows), ("destinations", kinds[1], columns))
        ]
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError) as error:
        raise Place(name, key=key).error(f"not a table of numbers ({error}). Ask the router again.") from None
    return Costs(ends[0], ends[1], values, "" if key == "costs" else "seconds", None, (True, True))


def _waypoints(points: Any, kind: str, count: int) -> Places:
    """Their names are those of streets, which may repeat, so they are not the ids."""
    ids = numbered(kind[0].upper(), count)
    if not points:
        return Places.of(ids)
    lon, lat = np.array([point.get("location") or (point["lon"], point["lat"]) for point in points], dtype=float).T
    if len(lon) != count or not ((abs(lon) <= 180) & (abs(lat) <= 90)).all():
        raise ValueError(f"its {len(lon)} positions do not fit {count} {kind}s")
    return replace(Places.of(ids, lon, lat), names=tuple(str(point.get("name") or "") for point in points))
