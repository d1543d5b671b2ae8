"""The page of a city that has no results yet: its map, and what is to be said of it."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

import jinja2

from siaga.models.city.city import City
from siaga.report.ground import Ground
from siaga.report.map_data import TEMPLATES, TILES, city_data, demand_data, map_assets, plan_data
from siaga.report.maps import can_map

Section = tuple[str, Sequence[str], Sequence[str], Sequence[Sequence[str]]]
"""A title, some lines, and a table's header and rows. Lines and rows may be empty."""


@cache
def templates(*folders: Path) -> jinja2.Environment:
    """Escapes every value, and fails on a name that is not given."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([*folders, TEMPLATES]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.globals |= {"map_assets": map_assets, "tiles": TILES}
    return environment


def city_page(city: City, sections: Sequence[Section] = ()) -> str:
    """One file that needs no network. The map has demand, and the drive from today's vehicles or else from every
    station."""
    drawn = None
    if can_map(city):
        today = city.plans.get("current")
        view = plan_data(city, today or city.plan(city.rules.room.clip(max=1)))
        view |= {"demand": demand_data(city)} | ({} if today else {"counts": None})
        drawn = {"city": city_data(city, Ground(city)), "view": view}
    return templates().get_template("city.html").render(city=city, map=drawn, sections=sections)
