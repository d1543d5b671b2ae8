"""The JSON of routers' table services."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from siaga.files.archives import split_part, unpacked
from siaga.files.costs.found import Costs, check_size
from siaga.files.features import parse_json
from siaga.files.text import decode
from siaga.models.city.places import Places
from siaga.models.city.plane import numbered
from siaga.models.errors import Place


def router_json(path: Path) -> Any:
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


def from_json(data: dict[str, Any], name: str, kinds: tuple[str, str]) -> Costs:
    """OSRM, openrouteservice and Mapbox give `durations`, GraphHopper `times`, and Valhalla `sources_to_targets`."""
    data = data | inner if isinstance(inner := data.get("sources_to_targets"), dict) else data
    key = next((key for key in ("durations", "times", "sources_to_targets", "costs") if key in data), None)
    if key is None:
        said = f" The router said: {str(data['message'])[:200]}." if "message" in data else ""
        raise Place(name).error(f"no 'durations' in it.{said} Ask the router's table service for durations.")
    try:
        values = np.array([[c["time"] if isinstance(c, dict) else c for c in row] for row in data[key]], dtype=float)
        rows, columns = values.shape
        check_size(name, rows, columns)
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
