"""A city folder becomes a valid `City` once, with all its faults reported together."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from siaga.files.city_tables import (
    nearest_destinations,
    read_demand,
    read_destinations,
    read_hospitals,
    read_stations,
    read_zones,
)
from siaga.files.geometry_files import read_geometry
from siaga.files.matrices import read_matrix
from siaga.files.plans import read_plan
from siaga.files.tables import Lookup, find_table
from siaga.files.text import check_format, checksum, read_toml
from siaga.models import limits
from siaga.models.arrays import Floats
from siaga.models.city.city import City, Demand, Source
from siaga.models.city.places import Places
from siaga.models.city.plan import Plan
from siaga.models.city.settings import CITY_FORMAT, Settings
from siaga.models.city.switches import FileHints
from siaga.models.city.travel import TABLES, Travel
from siaga.models.errors import InputError, Place, listed, unknown, warn
from siaga.models.schema import validated

BUNDLED = Path(__file__).parent.parent / "cities"
_SUFFIXES = (".csv", ".tsv", ".xlsx")


def city_folder(city: str | Path, beside: Path = Path()) -> Path:
    """A folder, or the name of a bundled city."""
    bundled = sorted(path.name for path in BUNDLED.iterdir() if path.is_dir())
    path = beside / city
    if path.name.casefold() == "city.toml" and path.is_file():
        return path.parent
    if str(city) in bundled and not (path / "city.toml").is_file():
        return BUNDLED / city
    if not path.is_dir():
        raise Place(file=str(city)).error(f"no such folder. Give a city folder, or a bundled city: {listed(bundled)}.")
    return path


def read_settings(path: Path, name: str = "city.toml") -> Settings:
    data = read_toml(path, name)
    check_format(data, name, CITY_FORMAT)
    return validated(Settings, data, Place(file=name))


class CityReader:
    def __init__(self, folder: Path, hints: Mapping[str, str] | None = None) -> None:
        """`hints` override those under `[files]`."""
        self.folder, self._hints = folder, hints or {}
        self.faults: list[str] = []
        self._toml = max(
            (path for path in folder.glob("*") if path.name.casefold() == "city.toml"), default=folder / "city.toml"
        )
        self.files = [self._toml.name]  # all that was read, relative to the folder

    @contextmanager
    def _collecting(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.faults += error.faults

    def _raise_faults(self) -> None:
        if self.faults:
            raise InputError(*dict.fromkeys(self.faults))

    def _note_read(self, path: Path) -> tuple[Path, str]:
        self.files.append(path.relative_to(self.folder).as_posix())
        return path, self.files[-1]

    def _find(self, stem: str, folder: str = "") -> tuple[Path, str] | None:
        path = find_table(self.folder / folder, stem)
        return self._note_read(path) if path else None

    def _require(self, stem: str) -> tuple[Path, str]:
        if found := self._find(stem):
            return found
        raise Place(file=f"{stem}.csv").error(f"missing from {self.folder}. `siaga init DIR` writes an example.")

    def _settings(self) -> Settings:
        """With faults in city.toml, a stand-in with its names lets the tables still be checked."""
        try:
            return read_settings(self._toml)
        except InputError as error:
            data = read_toml(self._toml, "city.toml")
            check_format(data, "city.toml", CITY_FORMAT)
            self.faults += error.faults
        try:
            classes = {name: {"target": 1, "on_scene": 0, "at_hospital": 0} for name in data["class"].keys()}  # noqa: SIM118
            vehicles = {name: {"role": "primary"} for name in data["vehicle"].keys()}  # noqa: SIM118
            return validated(Settings, {"format": 1, "name": "?", "class": classes, "vehicle": vehicles}, "")
        except (KeyError, AttributeError, InputError):
            raise InputError(*self.faults) from None

    def read(self) -> City:
        settings = self._settings()
        hints = validated(FileHints, settings.files.model_dump() | dict(self._hints), "Flags")
        settings = settings.model_copy(update={"files": hints})
        places, earlier_faults = {"hospital": Places.of([])}, len(self.faults)
        handover = None
        with self._collecting():
            path, name = self._require("zones")
            places["zone"], population, table = read_zones(path, settings.files, name)
            table.check()
        with self._collecting():
            path, name = self._require("stations")
            places["station"], rules, table = read_stations(path, settings, name)
            table.check()
        with self._collecting():
            if found := self._find("hospitals"):
                del places["hospital"]
                places["hospital"], handover, table = read_hospitals(found[0], settings.files, found[1])
                table.check()
        if len(places) < 3 or not (len(places["zone"]) and len(places["station"])):
            self._raise_faults()
        for kind, times in (("station", 1), ("hospital", len(settings.classes))):
            size = len(places["zone"]) * len(places[kind]) * times
            limits.within(
                Place(file=f"{kind}s.csv", key=f"zones × {kind}s"), size, limits.PAIRS, "Use fewer, larger zones."
            )
        lookups = {kind: Lookup(kind, list(dict.fromkeys(found.ids))) for kind, found in places.items()}
        travel = self._travel(settings, places, lookups, places_sound=len(self.faults) == earlier_faults)
        with self._collecting():
            demand = read_demand(*self._require("demand"), lookups["zone"], settings)
        with self._collecting():
            destinations = self._destinations(settings, travel, lookups)
        settings = self._with_hospital_ids(settings, lookups["hospital"])
        scenarios = self._scenario_demand(settings, lookups["zone"])
        plans = self._plans(settings, tuple(lookups["station"].ids))
        with self._collecting():
            geometry = read_geometry(self.folder, settings.files, self._note_read)
        self._raise_faults()
        assert travel is not None
        city = City(
            settings,
            travel,
            rules,
            demand,
            destinations,
            population,
            plans,
            scenarios,
            geometry=geometry,
            handover_factors=handover,
        )
        for name, scenario in settings.scenarios.items():
            if scenario.close:
                with self._collecting():
                    city.with_scenario(name)  # refuses a closure that leaves patients nowhere to go
        self._raise_faults()
        checksums = {name: checksum(self.folder / name) for name in sorted(self.files)}
        object.__setattr__(city, "source", Source(str(self.folder.absolute()), checksums))
        return city

    def _travel(
        self, settings: Settings, places: dict[str, Places], lookups: dict[str, Lookup], places_sound: bool
    ) -> Travel | None:
        given: dict[str, Floats] = {}
        known = (*TABLES, "hospital_zone", "station_hospital")
        for table in known:
            with self._collecting():
                if found := self._find(table, "travel"):
                    origin, destination = table.split("_")
                    given[table] = np.empty((0, 0))  # so that a faulty table is not also reported as missing
                    given[table] = read_matrix(*found, lookups[origin], lookups[destination], settings.files)
        for path in self._tables_in("travel"):
            if path.stem.casefold() not in known:
                warn(f"travel/{path.name}: ignored. Travel tables are named {listed(TABLES)}.")
        travel = Travel(given, places, settings.travel)
        for table in ("station_zone", "zone_hospital"):
            if travel.source(table) is None and places_sound:
                lost = [f"{kind} {name}" for kind in table.split("_") for name in _unlocated(places[kind])]
                problem = f"missing, and {listed(lost, 3)} has no lon and lat. Give either."
                self.faults.append(Place(file=f"travel/{table}.csv").fault(problem))
        return None if self.faults else travel

    def _destinations(self, settings: Settings, travel: Travel | None, lookups: dict[str, Lookup]) -> Floats:
        if found := self._find("destinations"):
            no_route = None
            if travel:  # nobody is ever taken from a zone that no station reaches
                no_route = (
                    np.isinf(travel.raw("zone_hospital")) & np.isfinite(travel.raw("station_zone").min(axis=0))[:, None]
                )
            return read_destinations(*found, lookups["zone"], lookups["hospital"], settings, no_route)
        return nearest_destinations(settings, travel.raw("zone_hospital") if travel else np.empty((0, 0)))

    def _with_hospital_ids(self, settings: Settings, hospitals: Lookup) -> Settings:
        """The scenarios' hospitals, checked, and spelt as hospitals.csv spells them."""

        def spelt(name: str, key: str) -> str:
            if (found := hospitals.find(name)) < 0:
                self.faults.append(Place(file="city.toml", key=key).fault(unknown("hospital", name, hospitals.ids)))
            return name if found < 0 else hospitals.ids[found]

        scenarios = {}
        for name, scenario in settings.scenarios.items():
            close = tuple(spelt(hospital, f"scenario.{name}.close") for hospital in scenario.close)
            handover = {spelt(hospital, f"scenario.{name}.handover"): by for hospital, by in scenario.handover.items()}
            scenarios[name] = scenario.model_copy(update={"close": close, "handover": handover})
        return settings.model_copy(update={"scenarios": scenarios})

    def _scenario_demand(self, settings: Settings, zones: Lookup) -> dict[str, Demand]:
        demands = {}
        for name, scenario in settings.scenarios.items():
            if scenario.demand is not None:
                with self._collecting():
                    relative = Path(scenario.demand.replace("\\", "/"))
                    if relative.anchor or ".." in relative.parts:
                        place = Place(file="city.toml", key=f"scenario.{name}.demand")
                        raise place.error("outside the folder. Copy the file into it.")
                    demands[name] = read_demand(*self._note_read(self.folder / relative), zones, settings)
        return demands

    def _tables_in(self, folder: str) -> list[Path]:
        paths = sorted((self.folder / folder).iterdir()) if (self.folder / folder).is_dir() else []
        # Office and macOS leave lock and resource files beside the real ones.
        return [path for path in paths if path.suffix.casefold() in _SUFFIXES and not path.name.startswith((".", "~$"))]

    def _plans(self, settings: Settings, stations: tuple[str, ...]) -> dict[str, Plan]:
        plans = {}
        for path in self._tables_in("plans"):
            with self._collecting():
                if path.stem in plans:
                    raise Place(file=f"plans/{path.name}").error(f"another file has the name {path.stem}. Keep one.")
                plans[path.stem] = read_plan(path, stations, settings, self._note_read(path)[1])
        return plans


def _unlocated(places: Places) -> list[str]:
    return [places.ids[i] for i in np.flatnonzero(np.isnan(places.lon))]


def read_city(city: str | Path, hints: Mapping[str, str] | None = None) -> City:
    return CityReader(city_folder(city), hints).read()
