"""What is legal in a city but suspect."""

from collections.abc import Mapping

import numpy as np

from siaga.models.city.city import City
from siaga.models.city.durations import moments
from siaga.models.city.places import Places, great_circle_km
from siaga.models.errors import listed

FAR_KM = 300.0
USUAL_KMH = (4.0, 220.0)
LONG_MINUTES = 300.0
NO_ROUTE_MARKS = (9_999, 99_999, 999_999)


def suspicions(city: City) -> list[str]:
    found = [*_coordinates(city.travel.places), *_units(city)]
    if len(lost := np.flatnonzero(np.isinf(city.outbound).all(axis=1))):
        zones, calls = listed(city.zones.ids[p] for p in lost), city.demand.per_day[:, lost].sum()
        found.append(
            f"Zone {zones}: unreachable, or with no way back, so uncovered. Its {calls:.3g} calls a day are abandoned."
        )
    if not city.calls_per_day:
        found.append("demand.csv: no calls at all, so most KPIs are undefined.")
    return found


def _coordinates(places: Mapping[str, Places]) -> list[str]:
    zones, found = places["zone"], []
    if not np.isfinite(zones.lon).any():
        return []
    lon, lat = float(np.nanmedian(zones.lon)), float(np.nanmedian(zones.lat))
    reach = max(FAR_KM, 5 * np.nanmedian(great_circle_km(zones.lon, zones.lat, lon, lat)))
    for kind, table in places.items():
        far = great_circle_km(table.lon, table.lat, lon, lat) > reach
        swapped = far & (great_circle_km(table.lat, table.lon, lon, lat) <= reach)
        for rows, problem in (
            (swapped, "lon and lat look swapped"),
            (far & ~swapped, f"over {reach:.0f} km from the zones"),
        ):
            if rows.any():
                where = listed(f"row {table.row(i)} ({kind} {table.ids[i]})" for i in np.flatnonzero(rows).tolist())
                found.append(f"{kind}s.csv, {where}: {problem}. Check the coordinates.")
    return found


def _units(city: City) -> list[str]:
    found, minutes = [], city.travel.raw("station_zone")
    for table, given in city.travel.given.items():
        if (nines := np.isin(given, NO_ROUTE_MARKS)).any():
            found.append(
                f"travel/{table}: {nines.sum():,} trips take {given[nines][0]:.0f} minutes. For no route, give inf."
            )
    nearest = minutes.min(axis=0)
    typical = float(np.median(nearest[np.isfinite(nearest)])) if np.isfinite(nearest).any() else 0.0
    km = city.stations.km_to(city.zones)
    measurable = (km > 1) & (km < FAR_KM) & (minutes > 0) & np.isfinite(minutes)
    kmh = float(np.median(km[measurable] / minutes[measurable] * 60)) if measurable.any() else None
    if kmh is not None and not USUAL_KMH[0] <= kmh <= USUAL_KMH[1]:
        unit = "seconds or metres" if kmh < USUAL_KMH[0] else "hours"
        found.append(f"travel/station_zone: the times imply {kmh:.3g} km/h. Check the units: minutes, not {unit}.")
    elif typical > max(60, 2 * max(call_class.target for call_class in city.classes)):
        found.append(
            f"travel/station_zone: the nearest station is typically {typical:.0f} away. Check the units: "
            "minutes, not seconds."
        )
    for name, call_class in city.settings.classes.items():
        steps = {
            "target": call_class.target,
            "on_scene": moments(call_class.on_scene)[0],
            "at_hospital": moments(call_class.at_hospital)[0],
        }
        found += [
            f"city.toml, class.{name}.{step}: {mean:.0f} is very long. Check the units: minutes, not seconds."
            for step, mean in steps.items()
            if mean > LONG_MINUTES
        ]
    return found
