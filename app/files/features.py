"""GeoJSON, JSON records and GIS files, as tables whose first column holds each feature's shape as WKT."""

import json
import re
import tempfile
import warnings
from collections.abc import Iterable, Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from siaga.files.archives import Member
from siaga.files.rows import SMALLER, Grid, grid_of
from siaga.models import limits
from siaga.models.city.geometry import Shape
from siaga.models.errors import InputError, Place

JSON_LETTERS = 150_000_000  # parsed, it takes ten times the room
_SUFFIXES = {b"\x00\x00\x27\x0a": ".shp", b"SQLite format 3": ".gpkg", b"fgb\x03": ".fgb"}
_KML_STYLE = {"id", "tessellate", "extrude", "visibility", "altitudeMode", "drawOrder", "icon", "snippet"}


def gis_module(name: str, place: Place, what: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise place.error(f'{what} needs {name}. Install the extra, with `pip install ".[gis]"`.') from None


def gis_suffix(content: bytes) -> str | None:
    """By content, so that GDAL is given no format but these."""
    if re.match(rb"(\xef\xbb\xbf)?\s*(<\?[^>]*>\s*|<!--[^>]*-->\s*)*<kml\b", content[:4096]):
        return ".kml"
    return next((suffix for magic, suffix in _SUFFIXES.items() if content.startswith(magic)), None)


def is_json(text: str) -> bool:
    return bool(re.match(r'\s*(\{\s*["}]|\[\s*[\[{])', text))


def parse_json(text: str, name: str) -> Any:
    """One value, or one on each line."""
    limits.within(Place(name, key="letters of JSON"), len(text), JSON_LETTERS, SMALLER)
    try:
        try:
            return json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            return [json.loads(line) for line in text.splitlines() if line.strip()]
    except (ValueError, RecursionError) as error:
        raise Place(name).error(f"not valid JSON ({error}). Export it again.") from None


def json_grid(data: Any, name: str) -> Grid:
    """GeoJSON, Esri's JSON, or a list of records."""
    import shapely

    place = Place(name)
    try:
        whole = data if isinstance(data, dict) else {"features": data}
        records = []
        for number, feature in enumerate(_features(whole), 1):
            place = Place(name, key=f"feature {number}")
            geometry = feature if "coordinates" in feature and "type" in feature else feature.get("geometry")
            nested = next((key for key in ("properties", "attributes") if key in feature), None)
            about = (feature[nested] or {}) if nested else {} if geometry is feature else feature
            about = about | {"fid": feature["id"]} if nested and "id" in feature and "fid" not in about else about
            records.append((_shape(geometry), {key: value for key, value in about.items() if key != "geometry"}))
        esri = whole.get("spatialReference", {})
        code = esri.get("latestWkid") or esri.get("wkid")
        crs = f"{'ESRI' if code > 100_000 else 'EPSG'}:{code}" if code else None
        return _grid(name, records, crs or ((whole.get("crs") or {}).get("properties") or {}).get("name"))
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError, shapely.errors.ShapelyError) as error:
        raise place.error(f"not usable as GeoJSON ({error}). Export it again.") from None


def _features(data: dict[str, Any]) -> Any:
    if data.get("type") == "Topology":
        raise ValueError("it is TopoJSON")
    lists = [value for value in data.values() if isinstance(value, list) and value and isinstance(value[0], dict)]
    return data.get("features", lists[0] if len(lists) == 1 else [data])


def _shape(geometry: Any) -> Shape | None:
    import shapely

    if not geometry:
        return None
    if "rings" in geometry:
        return shapely.build_area(shapely.MultiLineString(geometry["rings"]))
    if "x" in geometry:
        return None if geometry["x"] is None else shapely.Point(float(geometry["x"]), float(geometry["y"]))
    return shapely.geometry.shape(geometry)


def _text(value: Any) -> str:
    if isinstance(value, dict | list):
        return json.dumps(value)
    if value is None or value != value:
        return ""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value).strip()


def _grid(name: str, records: Iterable[tuple[Shape | None, Mapping[str, Any]]], crs: Any, part: str = "") -> Grid:
    import shapely

    cells = [(shape, {key: _text(value) for key, value in about.items()}) for shape, about in records]
    header = list(dict.fromkeys(key for _, about in cells for key, text in about.items() if text))
    limits.within(Place(name, key="cells"), len(header) * len(cells), limits.TABLE_CELLS, SMALLER)
    shapes = shapely.to_wkt([shape or None for shape, _ in cells], rounding_precision=-1, output_dimension=2)
    rows = [[wkt or "", *(about.get(key, "") for key in header)] for wkt, (_, about) in zip(shapes, cells, strict=True)]
    known = str(crs) if crs and not re.search(r"(CRS84|EPSG:+4326)$", str(crs)) else None
    return grid_of(name, enumerate([["geometry", *header], *rows]), features=True, crs=known, part=part)


def gis_grids(member: Member, suffix: str, part: str) -> list[Grid]:
    """A grid for each layer; or, if `part` is *, one for them all."""
    place = Place(member.name)
    pyogrio = gis_module("pyogrio", place, f"reading {suffix}")
    if suffix == ".shp" and (absent := [end for end in (".shx", ".dbf") if end not in member.sidecars]):
        raise place.error(
            f"its {' and '.join(absent)} must be beside it. Copy the shapefile's other files, or zip them."
        )
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # GDAL's, about fields that are not used
        for end, content in {suffix: member.content, **member.sidecars}.items():
            Path(folder, f"layer{end}").write_bytes(content)
        path = Path(folder, f"layer{suffix}")
        try:
            names = [name for name, kind in pyogrio.list_layers(path) if kind]
            layers = {name: found for name in names if (found := _layer(pyogrio, path, name, place))[0]}
        except InputError:
            raise
        except Exception as error:  # GDAL's errors share no class
            raise place.error(f"not a readable {suffix} file ({error}). Export it again, or as GeoJSON.") from None
    if part == "*" and len(systems := {crs for _, crs in layers.values()}) == 1:
        return [
            _grid(member.name, (record for records, _ in layers.values() for record in records), systems.pop(), part)
        ]
    return [
        _grid(f"{member.name}, layer {name}" if len(layers) > 1 else member.name, records, crs, name)
        for name, (records, crs) in layers.items()
    ]


def _layer(pyogrio: Any, path: Path, layer: str, place: Place) -> tuple[list[tuple[Shape, dict[str, Any]]], Any]:
    import shapely

    info = pyogrio.read_info(path, layer=layer, force_feature_count=True)
    cells = info["features"] * (len(info["fields"]) + 1)
    limits.within(place._replace(key="cells"), cells, limits.TABLE_CELLS // 4, SMALLER)
    meta, _, shapes, fields = pyogrio.raw.read(path, layer=layer, force_2d=True, datetime_as_string=True)
    style = _KML_STYLE if path.suffix == ".kml" else ()
    columns = {name: values.tolist() for name, values in zip(meta["fields"], fields, strict=True) if name not in style}
    records = [
        (shape, {name: values[row] for name, values in columns.items()})
        for row, shape in enumerate(shapely.from_wkb(shapes, on_invalid="fix"))
    ]
    return records, meta["crs"]
