"""The one way to read where things are: two columns, point text, or shapes, in degrees or projected."""

import json
import math
import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from siaga.files.features import gis_module
from siaga.files.numbers import MISSING, degrees_or_nan, number_or_nan
from siaga.files.roles import LAT, LON, Role, any_of, filled, mostly, words
from siaga.files.rows import distinct
from siaga.files.tables import Table
from siaga.models.arrays import Floats
from siaga.models.city.geometry import Shape
from siaga.models.errors import Place, warn

_WKT = re.compile(
    r"(?:srid=\d+;)?\s*((?:multi)?(?:point|polygon|linestring)|geometrycollection)\s*(?:zm?|m)?\s*\(", re.I
)
_WKB = re.compile(r"0[01][0-9a-f]{40,}", re.I)
_POINT = re.compile(r"(?:srid=\d+;)?\s*point\s*(?:zm?|m)?\s*\(\s*(\S+?)[ ,]+([^\s)]+)[^)]*\)", re.I)
_NUMBER = r"[-+]?\d+\.\d+"
_PAIR = re.compile(rf"(?<![\d.])({_NUMBER})\s*[,; ]\s*({_NUMBER})(?:\s*,\s*-?[\d.]+)?\s*[)\]]?\s*$")
_WHOLE_PAIR = re.compile(r"[(\[]\s*(-?[\d.]+)\s*,\s*(-?[\d.]+)\s*[)\]]|\(?(-?\d+,\d+)\s*(?:;|,?\s)\s*(-?\d+,\d+)\)?")
_COMPASS = re.compile(r"\(?(\d[^a-z]*[ns])[,;\s]*(\d[^a-z]*[ew])\)?", re.I)
_NAMED = re.compile(r"""\b(lat|lon|lng)[a-z]*['"]?\s*[:=]\s*['"]?(-?[\d.]+)""", re.I)
NOWHERE = (math.nan, math.nan, None)


class Positions(NamedTuple):
    lon: Floats  # NaN where unknown
    lat: Floats
    shapes: list[Shape | None]  # empty if the table has only points


def parse_location(text: str, lon_first: bool = False) -> tuple[float, float, Shape | None]:
    """x, y, and the shape if it is more than a point. A bare pair is latitude first, unless it cannot be."""
    if match := _POINT.fullmatch(text):
        return number_or_nan(match[1], "."), number_or_nan(match[2], "."), None
    if _WKT.match(text) or _WKB.fullmatch(text) or (text.startswith("{") and "coordinates" in text):
        return _of_shape(text)
    if "lat" in text.casefold() and len(named := {k.casefold()[1]: v for k, v in _NAMED.findall(text)}) == 2:
        return number_or_nan(named.get("o") or named.get("n", ""), "."), number_or_nan(named.get("a", ""), "."), None
    if match := _PAIR.search(text):
        first, second = float(match[1]), float(match[2])
    elif match := _WHOLE_PAIR.fullmatch(text) or _COMPASS.fullmatch(text):
        first, second = (degrees_or_nan(part, ",") for part in match.groups() if part)
    else:
        return NOWHERE
    return (first, second, None) if lon_first or text[0] == "[" or abs(first) > 90 else (second, first, None)


def _of_shape(text: str) -> tuple[float, float, Shape | None]:
    import shapely

    try:
        if text.startswith("{"):
            shape = shapely.geometry.shape(json.loads(text.replace("'", '"')))
        else:
            read = shapely.from_wkb if _WKB.fullmatch(text) else shapely.from_wkt
            shape = read(text.rpartition(";")[2], on_invalid="fix")
        if shape is None or shape.is_empty or not np.isfinite(shapely.get_coordinates(shape)).all():
            return NOWHERE
        shape = shapely.make_valid(shapely.force_2d(shape), method="structure")
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError, shapely.errors.ShapelyError):
        return NOWHERE
    if shape.is_empty:
        return NOWHERE
    middle = shape.centroid if shape.intersects(shape.centroid) else shape.point_on_surface()
    return middle.x, middle.y, shape if shape.area else None


_located = mostly(lambda cell: math.isfinite(parse_location(cell)[0]))
_LOCATION = Role(
    ("report_location", "point", "coordinates", "position", "geometry", "the_geom", "geom", "wkt"),
    [any_of(r"shape wkt geom\w*"), any_of(r"location geo\w* point coord\w* position lat_long? lon_lat")],
    lambda cells: _located(cells[:20]),
    lambda cells: _located(cells[:20]),
)
POSITION = {"lon": LON, "lat": LAT, "location": _LOCATION}


def find_position(table: Table, needed: bool = True) -> bool:
    """Choose the columns. A GIS file's shapes come before its other fields, and degrees before projected pairs."""
    named = {"lon", "lat"} & table.named.keys()
    if table.grid.features and any(table.sample(0)) and not named and "location" not in table.named:
        table.places = {role: at for role, at in table.places.items() if role not in POSITION} | {"location": 0}
        return True
    if "location" in table and "location" not in table.named and not _located(table.sample("location")[:40]):
        del table.places["location"]  # an address
    if "location" in table.named and "location" in table and not named:
        _forget(table, "lon", "lat")
    if "location" not in table and table.seek("lon") and table.seek("lat"):
        _prefer_degrees(table)
    elif "location" in table and not named and _has_projected_columns(table) and not _crs(table):
        _forget(table, "lon", "lat")
    if not ("lon" in table and "lat" in table):
        if table.seek("location"):
            _forget(table, "lon", "lat")
        elif needed:
            if "lon" not in table:  # then nothing tells the two apart
                table.roles["lat"] = replace(LAT, shows=None)
            table.require("lon", "lat")
    return "location" in table or ("lon" in table and "lat" in table)


def _forget(table: Table, *roles: str) -> None:
    table.places = {role: at for role, at in table.places.items() if role not in roles}


def _prefer_degrees(table: Table) -> None:
    if _has_projected_columns(table) and not _crs(table) and not {"lon", "lat"} & table.named.keys():
        projected = dict(table.places)
        table.places |= {"x": table.places.pop("lon"), "y": table.places.pop("lat")}
        if (table.seek("lon", needed=False) and table.seek("lat", needed=False)) or table.seek(
            "location", needed=False
        ):
            _forget(table, "x", "y")
        else:
            table.places = projected


def _has_projected_columns(table: Table) -> bool:
    """Where a mark may be a decimal or a thousands one, by the smaller reading."""
    samples = (filled(table.sample(axis)) for axis in ("lon", "lat") if axis in table)
    readings = (np.array([[abs(number_or_nan(cell, mark)) for cell in cells] for mark in ".,"]) for cells in samples)
    return any(_is_projected(np.fmin(*both)) for both in readings)


def _is_projected(values: Floats) -> bool:
    """One wild value is a typing error."""
    sizes = abs(values[np.isfinite(values) & (values != 0)])
    return bool((sizes > 360).sum() > len(sizes) / 2)


def _crs(table: Table) -> str | None:
    return table.grid.crs or (table.answers.crs if table.answers else None)


def read_positions(table: Table, needed: bool = True, lenient: bool = False) -> Positions:
    """After `find_position`. A `needed` position that is blank is a fault; `lenient` gives NaN for any fault."""
    blank = None if needed and "location" not in table else math.nan
    projected = _has_projected_columns(table)
    if projected:
        x, y = (
            table.numbers(n, "Give a coordinate.", -1e9, 1e9, blank, large=True, lenient=lenient)
            for n in ("lon", "lat")
        )
    elif lenient:
        x, y = (table.numbers(n, "", -360, 360, blank, lenient=True, parse=degrees_or_nan) for n in ("lon", "lat"))
    else:
        x, y = table.coordinates(blank)
    shapes, from_text = [], np.isnan(x + y) & ("location" in table)
    if "location" in table and (from_text.any() or not lenient):
        rows = from_text if lenient else np.ones(len(table), bool)
        texts, codes = distinct(table.cells("location")[rows])
        lon_first = bool(re.search(r"\b(lon\w*|lng) ?lat|\bx ?y\b", words(table.title("location"))))
        found = [parse_location(text, lon_first) for text in texts]
        x[from_text], y[from_text] = np.array([at[:2] for at in found])[codes[from_text[rows]]].T
        shapes = [found[code][2] for code in codes] if not lenient and any(at[2] for at in found) else []
        projected = _is_projected(x) or _is_projected(y)
    if lenient and np.isnan(x + y).sum() > len(x) / 2:
        _refuse_unreadable(table, x, y)
    nowhere = (x == 0) & (y == 0) & lenient  # what many systems write for none
    x[nowhere] = y[nowhere] = np.nan
    lon, lat, shapes = _in_degrees(table, Positions(x, y, shapes), projected)
    if lenient and (abs(lat) > 90).sum() > np.isfinite(lat).sum() / 2:
        row = int((abs(lat) > 90).argmax())
        raise table.place(row).error(
            f"a latitude of {lat[row]:g}. Swap them with --column lon=HEADING --column lat=HEADING."
        )
    lost = ~((abs(lon) <= 180) & (abs(lat) <= 90))
    for row in () if lenient else np.flatnonzero(lost & from_text).tolist():
        if (text := table.cells("location")[row][:60]).casefold() not in MISSING or needed:
            remedy = "Give (lat, lon) or POINT (lon lat), in degrees."
            table.fault(row, "location", f"'{text}' is not a position. {remedy}" if text else f"empty. {remedy}")
    return Positions(np.where(lost, np.nan, lon), np.where(lost, np.nan, lat), shapes)


def _refuse_unreadable(table: Table, x: Floats, y: Floats) -> None:
    """Blanks are calls with no place, but text in most rows is a form that is not understood."""
    for role, values in (("lon", x), ("lat", y), ("location", x)):
        rows = np.flatnonzero(np.isnan(values) & ~np.isin(np.strings.lower(table.cells(role)), list(MISSING)))
        if len(rows) > len(values) / 2 and (role != "location" or np.isnan(x).all()):
            raise table.place(int(rows[0]), role).error(
                f"'{table.cells(role)[rows[0]][:60]}' is not a position, like most of the column. "
                f"Give degrees. {table.remedy(role)} if it is in another."
            )


def _in_degrees(table: Table, found: Positions, projected: bool) -> Positions:
    """A projection that a flag names holds only for the tables that are not in degrees."""
    import shapely

    name, (x, y, shapes) = _crs(table), found
    if name is None and projected:
        row = int(np.nan_to_num(abs(x) + abs(y)).astype(bool).argmax())
        remedy = "Name their system, as in --crs EPSG:32615" if table.answers else "Give longitude and latitude"
        raise table.place(row).error(f"{x[row]:.10g}, {y[row]:.10g} are projected coordinates, not degrees. {remedy}.")
    if name is None:
        return found
    place = Place(table.name) if table.grid.crs else Place(flag="--crs")
    pyproj = gis_module("pyproj", place, "a coordinate system")
    try:
        system = pyproj.CRS.from_user_input(name)
        convert: Any = pyproj.Transformer.from_crs(system, "OGC:CRS84", always_xy=True).transform
    except pyproj.exceptions.ProjError:
        raise place.error(f"no coordinate system '{name[:60]}'. Give a code such as EPSG:32615.") from None
    if system.is_projected and not projected:
        return found
    lon, lat = np.array(convert(x, y) if len(x) > 1 else convert(x.tolist(), y.tolist())).round(7)
    if projected != system.is_projected or np.isfinite(lon).sum() < np.isfinite(x + y).sum() / 2:
        raise place.error(f"the coordinates in {table.name} do not fit {system.name}. Name their system with --crs.")
    _check_area(table, system, lon, lat)
    shapes = [shape and shapely.transform(shape, convert, interleaved=False) for shape in shapes]
    return Positions(lon, lat, shapes)


def _check_area(table: Table, system: Any, lon: Floats, lat: Floats) -> None:
    if not (known := np.isfinite(lon + lat)).any():
        return
    east, north, area = np.median(lon[known]), np.median(lat[known]), system.area_of_use
    where = f"{table.name}: in {system.name}, its places are near longitude {east:.2f}, latitude {north:.2f}"
    margin = 2
    if area and not (
        area.south - margin <= north <= area.north + margin
        and (east - area.west + margin) % 360 <= ((area.east - area.west) % 360 or 360) + 2 * margin
    ):
        warn(f"{where}, outside that system's area. Check --crs, its unit, and that x and y are not swapped.")
    elif table.answers:
        table.answers.notes.append(f"{where} (--crs).")
