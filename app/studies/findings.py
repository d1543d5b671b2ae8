"""What a run found, read back from its folder."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

from siaga.files.city_reader import CityReader
from siaga.files.plans import find_plan
from siaga.models.city.city import City
from siaga.models.city.plan import Plan
from siaga.models.errors import InputError, Place
from siaga.models.planning.rules import BASE_SCENARIO
from siaga.models.schema import validated
from siaga.simulate.estimates import Estimate
from siaga.studies.candidate import Candidate
from siaga.studies.entries import read_candidates
from siaga.studies.folder import MANIFEST, RunFolder
from siaga.studies.study import Study


class Proven(NamedTuple):
    """No plan for a fleet can do better in the long run."""

    survival_weighted: float
    fleet: dict[str, int]
    moving: bool = False  # whether it allows for vehicles on the road; if not, it is for those kept at stations all day


@dataclass(frozen=True, eq=False, repr=False)
class Findings:
    folder: Path
    candidates: tuple[Candidate, ...]
    study: Study
    cities: Mapping[str, City]
    ceilings: Mapping[tuple[str, str], Estimate | None]  # by city and scenario
    reps: int
    command: str
    versions: Mapping[str, str]
    origins: Mapping[str, Plan]  # by city, where the study names one
    proven: Proven | None  # in the first city and scenario

    @classmethod
    def read(cls, path: Path, cities: Mapping[str, City] | None = None) -> Self:
        folder = RunFolder(path)
        manifest = folder.manifest()
        if not manifest.get("finished"):
            raise InputError(f"{path}: this run did not finish. Resume it with `siaga run {path / 'study.toml'}`.")
        try:
            return cls.of(folder, manifest, cities)
        except InputError:
            raise
        except (KeyError, IndexError, TypeError, ValueError, AttributeError, OverflowError) as error:
            raise InputError(f"{path}: damaged ({error!r}). Run its study.toml into a new folder.") from None

    @classmethod
    def of(cls, folder: RunFolder, manifest: Mapping[str, Any], cities: Mapping[str, City] | None = None) -> Self:
        study = validated(Study, manifest["study"], Place(str(folder.path / MANIFEST)))
        if cities is None:
            cities = {
                label: CityReader(folder.inside(kept["folder"]), study.files.model_dump(exclude_none=True)).read()
                for label, kept in manifest["cities"].items()
            }
        loaded = read_candidates(folder, manifest["candidates"])
        for candidate in loaded:
            city = cities[candidate.city].with_scenario(
                None if candidate.scenario == BASE_SCENARIO else candidate.scenario
            )
            if candidate.plan and (candidate.plan.stations, candidate.plan.vehicles) != (
                city.stations.ids,
                city.vehicle_names,
            ):
                raise ValueError(f"the plan of {candidate.name} is not for its city")
        ceilings = {
            (city, scenario): folder.result(key).get("survival") for city, scenario, key in manifest["ceilings"]
        }
        bound = folder.result(manifest["bound"]) if manifest.get("bound") else {}
        most, fleet = bound.get("survival_weighted"), bound.get("fleet") or {}
        return cls(
            folder.path,
            tuple(loaded),
            study,
            cities,
            {key: value and Estimate(**value) for key, value in ceilings.items()},
            int(manifest["reps"]),
            str(manifest["command"]),
            dict(manifest["versions"]),
            {
                label: find_plan(city, word if word in city.plans else folder.inside(word))
                for label, city in cities.items()
                if (word := study.origin)
            },
            None
            if most is None
            else Proven(float(most), {v: int(n) for v, n in fleet.items()}, bool(bound.get("moving"))),
        )

    @property
    def made_up(self) -> bool:
        return any(city.settings.made_up for city in self.cities.values())

    def city_of(self, candidate: Candidate) -> City:
        city = self.cities[candidate.city]
        city = city.with_scenario(candidate.scenario if candidate.scenario in city.settings.scenarios else None)
        return city.with_dispatch(
            policy=candidate.policy, relocate=candidate.relocates_by, **self.study.dispatch.model_dump()
        )

    def baseline_of(self, city: str, scenario: str) -> Candidate | None:
        return next((c for c in self.candidates if c.is_baseline and (c.city, c.scenario) == (city, scenario)), None)
