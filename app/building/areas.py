"""Each station's coverage area, as GeoJSON."""

from typing import Any

import numpy as np
import shapely
from shapely.geometry import mapping

from siaga.building.roads import Network, Snapped
from siaga.models.city.city import City, mean_pace
from siaga.models.city.plane import Plane, grid_cells

KERB_KM = 0.1


def coverage_areas(city: City, standard: float, network: Network | None, snapped: Snapped | None) -> dict[str, Any]:
    """What the first primary type reaches within `standard`, on its way to the most urgent class in mean traffic."""
    travel, stations = city.settings.travel, city.stations
    pace = mean_pace(city)[city.is_primary][0] / city.sirens[0]
    minutes = max((standard - city.dispatch.delay) / pace - travel.overhead, 0.0)
    plane = Plane.around(stations.lon, stations.lat)
    homes = shapely.points(plane.km(stations.lon, stations.lat))
    if network is None or snapped is None:
        areas = list(shapely.buffer(homes, max(minutes / 60 * travel.speed / travel.detour, 1e-3)))
    else:
        points, areas = plane.km(network.lon, network.lat), []
        rows = (row for batch in network.reach(snapped.node, limit=minutes) for row in batch)
        for home, row, off_road in zip(homes, rows, snapped.minutes, strict=True):
            reached = points[row + off_road <= minutes]
            thinned = reached[np.unique(grid_cells(reached, KERB_KM)[1], return_index=True)[1]]
            hull = shapely.concave_hull(shapely.multipoints([home, *shapely.points(thinned)]), ratio=0.15)
            areas.append(hull.buffer(1.5 * KERB_KM, quad_segs=2))
    features = [
        {
            "type": "Feature",
            "properties": {"station": station, "name": name, "minutes": standard, "km2": round(area.area, 2)},
            "geometry": mapping(
                shapely.orient_polygons(shapely.transform(area, lambda km: np.column_stack(plane.degrees(km))))
            ),
        }
        for station, name, area in zip(stations.ids, stations.names, areas, strict=True)
    ]
    return {"type": "FeatureCollection", "features": features}
