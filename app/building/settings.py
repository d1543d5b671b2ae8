"""A built city's settings: what was given, else what the log shows, else what is usual."""

from typing import Any

from siaga.building.demand import Found
from siaga.building.fitting import class_settings, mobilisation_of
from siaga.building.recipe import Recipe
from siaga.building.roads.osm import CREDIT
from siaga.files.text import check_format, read_toml
from siaga.models.city.settings import CITY_FORMAT, Settings
from siaga.models.errors import Place, listed, unknown
from siaga.models.schema import validated

USUAL_TARGETS = (8, 15, 30, 60)
USUAL_CLASS = {
    "on_scene": ({"dist": "gamma", "shape": 4, "scale": 5}, "20 minutes on scene"),
    "at_hospital": ({"dist": "gamma", "shape": 6, "scale": 5}, "30 minutes at hospital"),
    "transported": (0.75, "75% transported"),
}
USUAL_TRAVEL = {"overhead": 1.0, "noise": 0.2}


def read_config(recipe: Recipe) -> dict[str, Any]:
    """A city.toml, which may leave out whatever the build can fit or assume."""
    config = {"format": CITY_FORMAT} | (read_toml(recipe.config, str(recipe.config)) if recipe.config else {})
    check_format(config, str(recipe.config), CITY_FORMAT)
    for key in ("class", "travel", "dispatch", "vehicle"):
        table = config.setdefault(key, {})
        if not isinstance(table, dict) or (
            key in ("class", "vehicle") and not all(isinstance(value, dict) for value in table.values())
        ):
            raise Place(str(recipe.config), key=key).error("not a table. `siaga init DIR` writes an example.")
    return config


def settings_for(recipe: Recipe, config: dict[str, Any], found: Found, notes: list[str]) -> Settings:
    classes, vehicles = _classes(recipe, config, found, notes), _vehicles(config, found, notes)
    travel = USUAL_TRAVEL | config["travel"] | recipe.model_dump(include={"speed", "detour"}, exclude_none=True)
    notes += [
        f"Assumed a travel {key} of {travel[key]:g} (city.toml)." for key in USUAL_TRAVEL if key not in config["travel"]
    ]
    dispatch = config["dispatch"] | recipe.model_dump(include={"policy"}, exclude_none=True)
    notes += ["Assumed that a call with no free vehicle is abandoned (--policy)."] * ("policy" not in dispatch)
    usual = {"name": recipe.name, "files": recipe.files.model_dump()} | ({"about": CREDIT} if recipe.roads else {})
    settings = validated(
        Settings,
        usual | config | {"class": classes, "vehicle": vehicles, "travel": travel, "dispatch": dispatch},
        Place(str(recipe.config)) if recipe.config else "Flags",
    )
    if elsewhere := [name for name, scenario in settings.scenarios.items() if scenario.demand]:
        raise Place(str(recipe.config), key=f"scenario.{elsewhere[0]}.demand").error(
            "the zones are not made yet. Add it after the build."
        )
    return settings


def _classes(recipe: Recipe, config: dict[str, Any], found: Found, notes: list[str]) -> dict[str, Any]:
    if strangers := [name for name in recipe.target if name not in found.classes]:
        raise Place(flag="--target").error(unknown("class", strangers[0], found.classes))
    fitted, classes = class_settings(found.log, notes) if found.log else {}, {}
    for k, name in enumerate(found.classes):
        own, given = fitted.get(name, {}), config["class"].get(name, {})
        if (
            found.log
            and found.log.whole_jobs
            and "on_scene" in own
            and (given.get("transported") or "on_scene" in given)
        ):
            own = {}  # its whole jobs would count the hospital twice, or leave it out
            notes.append(
                f"Class {name}: the log's whole jobs are not used, since the settings part scene from hospital."
            )
        elif found.log and found.log.whole_jobs and "on_scene" not in own:
            own = {}
        known = own | given | ({"target": recipe.target[name]} if name in recipe.target else {})
        target = USUAL_TARGETS[min(k, len(USUAL_TARGETS) - 1)]
        usual = USUAL_CLASS | {"target": (target, f"a target of {target} minutes")}
        assumed = {key: pair for key, pair in usual.items() if key not in known}
        classes[name] = {key: value for key, (value, _) in assumed.items()} | known
        if assumed:
            notes.append(f"Class {name}: assumed {listed(words for _, words in assumed.values())} (city.toml).")
    return classes


def _vehicles(config: dict[str, Any], found: Found, notes: list[str]) -> dict[str, Any]:
    if not (vehicles := config["vehicle"]):
        notes.append("Assumed one type, ambulance, with no turnaround and no rush hours (city.toml).")
        vehicles = {"ambulance": {"role": "primary"}}
    lacking = [
        name
        for name, vehicle in vehicles.items()
        if "mobilisation" not in vehicle and str(vehicle.get("role")).strip().casefold() == "primary"
    ]
    fitted = mobilisation_of(found.log, notes) if found.log and lacking else None
    return {
        name: vehicle | ({"mobilisation": fitted} if fitted and name in lacking else {})
        for name, vehicle in vehicles.items()
    }
