"""A city's geometry in its folder: `map.geojson`, `network.npz`, and the `roads.csv` of older cities."""

import json
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from siaga.files.atomic import write_bytes, write_json
from siaga.files.tables import find_table, read_table
from siaga.files.text import decode, read_bytes
from siaga.models.city.geometry import NO_GEOMETRY, Geometry, Label, Shape
from siaga.models.city.switches import FileHints
from siaga.models.errors import Place, unknown

MAP, NETWORK = "map.geojson", "network.npz"
_LAYERS = ("outline", "water", "major_roads", "minor_roads")


def read_geometry(folder: Path, hints: FileHints, noted: Callable[[Path], tuple[Path, str]]) -> Geometry:
    """`noted` is told of each file that is read, and gives its name for messages."""
    geometry = _read_map(*noted(folder / MAP)) if (folder / MAP).exists() else NO_GEOMETRY
    if geometry.major_roads is None and (path := find_table(folder, "roads")):
        geometry = replace(geometry, major_roads=_read_lines(*noted(path), hints))
    if (folder / NETWORK).exists():
        geometry = replace(geometry, network=read_bytes(*noted(folder / NETWORK)))
    return geometry


def _read_map(path: Path, name: str) -> Geometry:
    import shapely

    text, zones, layers, labels = decode(read_bytes(path, name), name), {}, {}, []
    place = Place(name)
    try:
        data = json.loads(text)
        for number, feature in enumerate(data["features"], 1):
            place, about = Place(name, key=f"feature {number}"), feature["properties"]
            shape = shapely.geometry.shape(feature["geometry"])
            if not (abs(np.array(shape.bounds)) <= (180, 90, 180, 90)).all():
                raise ValueError("not longitude and latitude")
            if about["layer"] == "zone":
                zones[str(about["name"])] = shape
            elif about["layer"] == "label":
                labels.append(Label(str(about["name"]), shape.x, shape.y))
            elif about["layer"] in _LAYERS:
                layers[about["layer"]] = shape
            else:
                raise ValueError(unknown("layer", str(about["layer"]), ("zone", "label", *_LAYERS)))
        return Geometry(zones, labels=tuple(labels), credit=str(data.get("credit", "")), **layers)
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError, shapely.errors.ShapelyError) as error:
        raise place.error(f"damaged ({error}). Build the city again, or delete this file: only maps use it.") from None


def _read_lines(path: Path, name: str, hints: FileHints) -> Shape | None:
    import shapely

    table = read_table(path, dict.fromkeys(("line", "lon", "lat"), ()), hints, name).require("line", "lon", "lat")
    names, points = np.array(table.texts("line")), np.column_stack(table.coordinates())
    table.check()
    lines = [
        line[np.isfinite(line).all(axis=1)] for line in np.split(points, np.flatnonzero(names[1:] != names[:-1]) + 1)
    ]
    return shapely.MultiLineString([line for line in lines if len(line) > 1]) or None


def write_geometry(folder: Path, geometry: Geometry) -> None:
    shapes = [({"layer": layer}, shape) for layer in _LAYERS if (shape := getattr(geometry, layer)) is not None]
    shapes += [({"layer": "zone", "name": zone}, shape) for zone, shape in geometry.zones.items()]
    drawn: list[tuple[Any, Any]] = [(about, shape.__geo_interface__) for about, shape in shapes if not shape.is_empty]
    drawn += [({"layer": "label", "name": name}, {"type": "Point", "coordinates": at}) for name, *at in geometry.labels]
    if drawn:
        features = [{"type": "Feature", "properties": about, "geometry": shape} for about, shape in drawn]
        write_json(folder / MAP, {"type": "FeatureCollection", "credit": geometry.credit, "features": features})
    if geometry.network is not None:
        write_bytes(folder / NETWORK, geometry.network)
