"""A road network from a table of nodes and one of edges."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from siaga.building.roads.network import Edges, Network
from siaga.files.columns import Answers
from siaga.files.matrices import MINUTES_IN, long_columns, unit_in
from siaga.files.positions import POSITION, find_position, read_positions
from siaga.files.roles import Columns, Role, any_of, id_role, numeric, words
from siaga.files.tables import Lookup, Table, read_table
from siaga.models import limits
from siaga.models.arrays import Floats
from siaga.models.city.places import great_circle_km
from siaga.models.errors import Place

FASTEST_KMH, SLOWEST_KMH = 250.0, 2.0
_NODES: Columns = {"node": id_role("node", "id", "node_id", "osmid"), **POSITION, "access": ("off_road_access",)}
_LONG = long_columns(("u", "from_node"), ("v", "to_node"), ("time",))
_EDGES: Columns = {
    **_LONG,
    "minutes": replace(
        _LONG["minutes"], like=[f"^(?!.*(?:siren|speed)){pattern[1:]}" for pattern in _LONG["minutes"].like[:2]]
    ),
    "minutes_siren": (),
    "length_m": Role(("length", "metres", "meters"), [any_of(r"length len dist\w*"), "^(?:km|miles?)$"], numeric),
    "speed": Role(("kmh", "speed_kmh", "speed_kph"), [any_of("speed mph kph")], numeric),
    "oneway": (),
}
_KM_IN = {"km": 1.0, "mi": 1.609344, "mile": 1.609344, "miles": 1.609344, "ft": 0.0003048, "feet": 0.0003048}


def read_network(
    nodes: tuple[Path, Answers], edges: tuple[Path, Answers], kmh: float, two_way: bool, off_road_kmh: float
) -> Network:
    """Edges are directed. Their times are given, or come from their lengths and speeds."""
    points = read_table(nodes[0], _NODES, nodes[1])
    find_position(points)
    ids = points.require("node").ids("node", "node", most=limits.TABLE_CELLS)
    lon, lat, _ = read_positions(points)
    access = points.flags("access") if "access" in points else np.ones(len(ids), bool)
    points.check()
    if not access.any():
        lacking = "access is 0 in every row" if ids else "no rows under the header"
        raise Place(points.name).error(f"{lacking}. Give at least one node at which a trip may join the roads.")
    table, notes = read_table(edges[0], _EDGES, edges[1]).require("from", "to"), edges[1].notes
    for role in ("length_m", "speed", "minutes"):
        table.seek(role)
    if not len(table):
        raise Place(table.name).error("no rows under the header. Give a row for each road.")
    lookup = Lookup("node", ids)
    tail, head = table.indices("from", lookup), table.indices("to", lookup)
    unit = {role: words(table.title(role)).split() if role in table else [] for role in ("length_m", "speed")}
    km = table.numbers("length_m", "Give metres.", blank=np.nan, large=True) * next(
        (_KM_IN[w] for w in unit["length_m"] if w in _KM_IN), 0.001
    )
    speed = table.numbers("speed", "Give km/h.", low=1, high=999, blank=np.nan) * (
        _KM_IN["mi"] if "mph" in unit["speed"] else 1
    )
    minutes, siren = (
        table.numbers(name, "Give minutes.", high=1e6, blank=np.nan) for name in ("minutes", "minutes_siren")
    )
    both = ~table.flags("oneway") if "oneway" in table else np.full(len(table), two_way)
    table.check()
    km = np.where(np.isnan(km), great_circle_km(lon[tail], lat[tail], lon[head], lat[head]), km)
    if "minutes" in table:
        minutes *= _minutes_in_unit(table, minutes, km)
    if np.isnan(minutes).any() and "speed" not in table:
        notes.append(f"Edges with no minutes are driven at {kmh:g} km/h (--road-speed).")
    minutes = np.where(np.isnan(minutes), km / np.nan_to_num(speed, nan=kmh) * 60, minutes)
    if np.nansum(siren) > 0:
        factor = minutes[np.isfinite(siren)].sum() / np.nansum(siren)
        notes.append(
            f"minutes_siren is {factor:.2f} times as fast. Only a class with `siren` in its settings drives faster."
        )
    minutes = np.append(minutes, minutes[both])
    # A table that says at which nodes trips may join is taken at its word.
    directed = Edges(
        np.append(tail, head[both]), np.append(head, tail[both]), minutes, np.full(len(minutes), "access" not in points)
    )
    return Network.of(table.name, lon, lat, access, directed, off_road_kmh)


def _minutes_in_unit(table: Table, times: Floats, km: Floats) -> float:
    """By the heading; else by the one unit that gives a speed that can be driven."""
    if unit := unit_in(table.title("minutes")):
        return MINUTES_IN[unit]
    timed = np.isfinite(times) & (times > 0) & (km > 0)
    kmh = float(np.median(km[timed] / times[timed] * 60)) if timed.any() else SLOWEST_KMH
    unit = "seconds" if kmh < SLOWEST_KMH else "hours" if kmh > FASTEST_KMH else "minutes"
    if unit != "minutes" and table.answers:
        table.answers.notes.append(
            f"Column {table.title('minutes')} of {table.name} is taken as {unit}: as minutes it would "
            f"mean {kmh:.3g} km/h. If it is minutes, head it so."
        )
    return MINUTES_IN[unit]
