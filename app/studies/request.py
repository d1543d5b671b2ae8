"""The one request that flags, keyword arguments and study files all become."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from siaga.models.city.city import City
from siaga.models.city.plan import Plan
from siaga.models.city.switches import DispatchChanges
from siaga.models.schema import validated
from siaga.simulate.sampling import Sampling
from siaga.studies.study import Study, read_study

CityLike = City | str | Path
PlanLike = Plan | str | Path


class PlanNames(dict[str, Plan]):
    """A study is plain data, so a plan that is an object goes by a name in it, and is kept here."""

    def name(self, plan: PlanLike | None, name: str) -> str | None:
        """A baseline, say, that is also among the plans goes by its name there."""
        return None if plan is None else self._word(plan, next((k for k, v in self.items() if v is plan), name))

    def names(self, plans: PlanLike | Sequence[PlanLike] | Mapping[str, PlanLike]) -> list[str]:
        if not isinstance(plans, Mapping):
            plans = {f"plan {i}": plan for i, plan in enumerate([plans] if isinstance(plans, PlanLike) else plans, 1)}
        return [self._word(plan, name) for name, plan in plans.items()]

    def _word(self, plan: PlanLike, name: str) -> str:
        if not isinstance(plan, Plan):
            return str(plan)
        self[name] = plan
        return name


def city_name(city: CityLike) -> str:
    return city.name if isinstance(city, City) else str(city)


@dataclass(frozen=True)
class Request:
    """A study, with the objects that its names stand for, or the file that its paths are relative to."""

    study: Study
    city: City | None = None
    plans: Mapping[str, Plan] = field(default_factory=dict)
    file: Path | None = None

    @classmethod
    def of_city(cls, city: CityLike, study: Study, plans: Mapping[str, Plan]) -> Self:
        """A `City` brings its scenario and dispatch settings with it, where the study names none."""
        named: dict[str, object] = {"name": Path(city_name(city)).name or study.kind, "seeds": (study.simulation.seed,)}
        base = (city.base or city) if isinstance(city, City) else None
        if isinstance(city, City) and base:
            if city.scenario and "scenarios" not in study.model_fields_set:
                named["scenarios"] = (city.scenario,)
            if (dispatch := city.dispatch) != base.dispatch:
                named["policies"] = study.policies or (dispatch.policy,)
                named["relocate"] = study.relocate or (dispatch.relocate,)
                kept = {"table", "move_cap"}  # they stay with the city, whichever rules are run
                named["dispatch"] = DispatchChanges(**dispatch.model_dump(exclude={"policy", "relocate", *kept}))
                base = base.with_dispatch(**dispatch.model_dump(include=kept))
        return cls(validated(Study, study.given() | named, "Flags"), base, plans)

    @classmethod
    def of_file(cls, path: Path, sampling: Sampling, time_limit: float | None, precision: float | None) -> Self:
        """What is given here replaces the file's own."""
        study = read_study(path)
        changes = {"time_limit": time_limit, "precision": precision}
        changed = study.given() | {key: value for key, value in changes.items() if value is not None}
        changed["simulation"] = study.simulation.given() | sampling.given()
        return cls(validated(Study, changed, "Flags"), file=path)
