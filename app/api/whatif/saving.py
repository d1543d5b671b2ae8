"""A draft saved as a plan. Nothing else here writes to a city's folder."""

from dataclasses import replace
from pathlib import Path

from siaga.api.whatif.draft import Cities, Draft
from siaga.files.atomic import new_folder, safe_name
from siaga.files.city_reader import BUNDLED
from siaga.files.city_writer import write_city
from siaga.files.plans import write_plan
from siaga.models.errors import InputError


class NameTakenError(InputError):
    """Asking again with `overwrite` replaces what has the name."""


def save_plan(cities: Cities, draft: Draft, name: str, work: Path, overwrite: bool) -> Path:
    """Into the city's `plans/`, or for a city that has no folder of the planner's own, into the work's.

    A plan that uses a new site makes sense only in a city that has it, so it is saved in a copy of the city.
    """
    stem, used = safe_name(name.strip().removesuffix(".csv")), {station for station, *_ in draft.posts}
    city = cities.with_sites(tuple(site for site in draft.sites if site.id in used))
    plan = draft.plan(city)
    if city is not cities.today:
        if (copy := work / "cities" / stem).exists():
            raise InputError(f"{copy} exists, and is left as it is. Choose another name.")
        with new_folder(copy) as scratch:
            write_city(scratch, replace(city, plans={**city.plans, stem: plan}))
        return copy / "plans" / f"{stem}.csv"
    own = city.source and not Path(city.source.folder).resolve().is_relative_to(BUNDLED.resolve())
    folder = (Path(city.source.folder) if city.source and own else work) / "plans"
    namesakes = (p for p in sorted(folder.glob("*")) if p.stem.casefold() == stem.casefold())
    path = next((p for p in namesakes if p.suffix.casefold() in (".csv", ".xlsx")), folder / f"{stem}.csv")
    if path.exists() and not overwrite:
        raise NameTakenError(f"{path} exists. Replace it, or choose another name.")
    write_plan(path, plan)
    return path
