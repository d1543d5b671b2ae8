"""Each station's coverage area, as GeoJSON."""

from typing import Any

import numpy as np
import shapely
from shapely.geometry import mapping

from siaga.building.roads.network import Network
from siaga.models.arrays import Floats
from siaga.models.city.city import City, mean_pace
from siaga.models.city.plane import Plane, grid_cells

KERB_KM = 0.1


def coverage_areas(city: City, standard: float, network: Network | None) -> dict[str, Any]:
    """What the first primary type reaches within `standard`, on its way to the most urgent class in mean traffic."""
    travel, stations, first = city.settings.travel, city.stations, int(city.is_primary.argmax())
    pace = mean_pace(city)[first] / city.sirens[0]
    minutes = max((standard - city.dispatch.delay - city.mobilisation[first]) / pace - travel.overhead, 0.0)
    plane = network.plane if network else Plane.around(stations.lon, stations.lat)
    homes = shapely.points(plane.km(stations.lon, stations.lat))
    if network is None:
        areas = list(shapely.buffer(homes, max(minutes / 60 * travel.speed / travel.detour, 1e-3)))
    else:
        joined, areas = network.join(stations), []
        rows = (row for batch in network.reach(joined, limit=minutes) for row in batch)
        for home, row, off_road in zip(homes, rows, joined.off_road, strict=True):
            reached = _reached(network, minutes - off_road - row)
            thinned = reached[np.unique(grid_cells(reached, KERB_KM)[1], return_index=True)[1]]
            hull = shapely.concave_hull(shapely.multipoints([home, *shapely.points(thinned)]), ratio=0.15)
            areas.append(hull.buffer(1.5 * KERB_KM, quad_segs=2))
    features = [
        {
            "type": "Feature",
            "properties": {"station": station, "name": name, "minutes": standard, "km2": round(area.area, 2)},
            "geometry": mapping(shapely.orient_polygons(plane.outlined(area))),
        }
        for station, name, area in zip(stations.ids, stations.names, areas, strict=True)
    ]
    return {"type": "FeatureCollection", "features": features}


def _reached(network: Network, spare: Floats) -> Floats:
    """The nodes with minutes to spare, and the points between nodes at which those run out."""
    tail, head, minutes, _ = network.edges
    last = np.flatnonzero((spare[tail] > 0) & (spare[head] < 0))
    start, end = network.points[tail[last]], network.points[head[last]]
    share = np.minimum(spare[tail[last]] / np.maximum(minutes[last], 1e-12), 1)
    return np.concatenate([network.points[spare >= 0], start + share[:, None] * (end - start)])
