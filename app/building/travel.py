"""A built city's travel tables: over its roads, from a router's table, or from coordinates."""

from collections.abc import Mapping

import numpy as np

from siaga.building.drawing import ranked_by_speed
from siaga.building.inputs import Inputs
from siaga.building.roads.edge_tables import read_network
from siaga.building.roads.network import Joined, Network
from siaga.building.roads.osm import MapRoads, read_roads
from siaga.files.costs.reader import read_costs
from siaga.files.lookup import Lookup
from siaga.models.arrays import Floats, Ints
from siaga.models.city.places import Places, great_circle_km
from siaga.models.city.settings import TravelSettings
from siaga.models.city.travel import TABLES, Travel
from siaga.models.errors import InputError, Place, listed, warn

USUAL_EDGE_KMH = 40.0
MOST_ZONE_PAIRS = 9_000_000  # past this, zone to zone comes from coordinates; only moving vehicles use it
FAR_FROM_ROAD_KM = 1.0


def roads_for(inputs: Inputs) -> MapRoads | None:
    recipe, notes = inputs.recipe, inputs.notes
    if (recipe.nodes is None) != (recipe.edges is None) or (recipe.roads and recipe.nodes):
        raise InputError("Give the roads as --roads MAP, or as both --nodes and --edges.")
    if inputs.map:
        inputs.progress("Roads", 0, 1, inputs.map.name)
        roads = read_roads(inputs.map, recipe.road_speed, recipe.closed_tag, recipe.off_road_speed, notes)
        where = "point of a road that is not a motorway, tunnel or bridge"
    elif recipe.nodes and recipe.edges:
        inputs.progress("Roads", 0, 1, str(recipe.edges))
        tables = (recipe.nodes, inputs.answers("nodes")), (recipe.edges, inputs.answers("edges"))
        kmh = recipe.road_speed.get("all", USUAL_EDGE_KMH)
        roads = ranked_by_speed(read_network(*tables, kmh, recipe.two_way, recipe.off_road_speed))
        where = "point of an edge" if roads.network.edges.joinable.any() else "node that has access"
    else:
        return None
    inputs.progress("Roads", 1, 1, "")
    network = roads.network
    size = f"{len(network.lon):,} nodes and {len(network.edges.tail):,} edges"
    notes.append(
        f"Routes use the largest strongly connected part: {size}; {network.dropped_nodes:,} nodes are left out."
    )
    notes.append(
        f"Places join the nearest {where}, in a straight line at {recipe.off_road_speed:g} km/h (--off-road-speed)."
    )
    if network.dropped_nodes > len(network.lon):
        remedy = "Check that the map is whole." if inputs.map else "If each row is a two-way road, add --two-way."
        warn(f"Most of the road network is cut off from its largest part. {remedy}")
    return roads


def join_roads(network: Network, places: Places, kind: str) -> Joined:
    joined = network.join(places)
    if len(far := np.flatnonzero((km := joined.off_road_km) > FAR_FROM_ROAD_KM)):
        where = listed((f"{places.ids[i]} ({km[i]:.1f} km)" for i in far[np.argsort(-km[far])]), 5)
        warn(f"Far from a road: {kind} {where}. Check the coordinates, and that the map covers them.")
    return joined


def travel_for(
    inputs: Inputs, places: Mapping[str, Places], settings: TravelSettings, network: Network | None
) -> Travel:
    given = {"station_zone": _routed(inputs, places)} if inputs.recipe.travel else {}
    if network is None:
        inputs.notes.append(
            f"With no roads, {'any other' if given else 'a'} trip is {settings.detour:g} times the straight line at "
            f"{settings.speed:g} km/h (--detour, --speed)."
        )
        return Travel(given, places, settings)
    joined = {kind: join_roads(network, table, kind) for kind, table in places.items()}
    wanted = [table for table in TABLES if table != "zone_zone" or len(places["zone"]) ** 2 <= MOST_ZONE_PAIRS]
    for done, table in enumerate(wanted):
        inputs.progress("Routes", done, len(wanted), table)
        if table not in given:
            given[table] = network.table(*(joined[kind] for kind in table.split("_")))
    inputs.progress("Routes", len(wanted), len(wanted), "")
    return Travel(given, places, settings)


def _routed(inputs: Inputs, places: Mapping[str, Places]) -> Floats:
    recipe = inputs.recipe
    assert recipe.travel is not None
    costs = read_costs(recipe.travel, recipe.costs, recipe.files, inputs.notes, times=True)
    rows, columns = (
        _matched(Place(str(recipe.travel)), kind, places[kind], theirs, by_position, inputs.notes)
        for kind, theirs, by_position in zip(("station", "zone"), costs[:2], costs.by_position, strict=True)
    )
    inputs.notes.append(f"Times from stations to zones are those of {recipe.travel} (--travel).")
    return costs.values[np.ix_(rows, columns)]


def _matched(file: Place, kind: str, ours: Places, theirs: Places, by_position: bool, notes: list[str]) -> Ints:
    """Where each of the city's places is in the router's table: by id, by name, or if it has no ids, in order."""
    if by_position:
        if len(theirs) != len(ours):
            raise file.error(f"it has no ids, and {len(theirs)} {kind}s where the city has {len(ours)}. See --rows.")
        if len(off := np.flatnonzero(great_circle_km(ours.lon, ours.lat, theirs.lon, theirs.lat) > FAR_FROM_ROAD_KM)):
            warn(
                file.fault(
                    f"its positions are over 1 km from {kind} {listed(ours.ids[i] for i in off)}. Check the order."
                )
            )
        notes.append(f"{file} has no ids, so its {kind}s are taken to be in the order of the city's.")
        return np.arange(len(ours))
    lookup = Lookup(kind, theirs.ids)
    found = max(
        (np.array(list(map(lookup.find, names))) for names in (ours.ids, ours.names)), key=lambda at: (at >= 0).sum()
    )
    if absent := [name for name, at in zip(ours.ids, found, strict=True) if at < 0]:
        raise file.error(
            f"no times for {kind} {listed(absent)}. Its {kind}s are {listed(theirs.ids, 4)}. "
            f"Add them, or see --rows and --column {kind}s.id=HEADING."
        )
    return found
