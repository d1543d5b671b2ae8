"""The Medan model: `relocation` with five more rules, each of which can be switched off.

    capacity   (a) needs max(1, ceil(d_p / c)) vehicles, for zone demand d_p and c calls for each vehicle
    distance   a station counts for (a) only within R km, as well as within r2
    α          one floor, or one for each class or district
    ratio      Σ λ x2 ≥ ρ Σ λ x1
    time       the travel times of one time of day

All but the ratio are data, so they shape the `Standards` that `relocation` is built on.
"""

from dataclasses import replace

import numpy as np

from siaga.models.analytic.workload import served_classes
from siaga.models.arrays import Floats
from siaga.models.city.city import City
from siaga.models.errors import Place
from siaga.models.formulations.relocation import Standards


def with_capacity(standards: Standards, calls_per_vehicle: float) -> Standards:
    vehicles = np.maximum(np.ceil(standards.calls / calls_per_vehicle - 1e-9), 1).clip(max=1e6).astype(np.int64)
    return replace(standards, need=vehicles * (standards.need > 0))


def with_distance(standards: Standards, city: City, km: float) -> Standards:
    apart = city.zones.km_to(city.stations)
    if np.isnan(apart).all(axis=1).any():
        raise Place(flag="--set distance").error(
            "needs lon and lat for the zones and stations. Add them, or leave it out."
        )
    return replace(standards, far=standards.far & (apart <= km + 1e-9))


def floor_calls(city: City, vehicle: int, by: str) -> dict[str, Floats]:
    """The calls (zone) of each class or district that has any."""
    served = served_classes(city, vehicle)
    if by == "class":
        parts = {name: city.demand.per_day[k] for k, name in enumerate(city.class_names) if served[k]}
    else:
        districts, calls = np.array(city.zones.districts), city.demand.per_day[served].sum(axis=0)
        if not (names := sorted(set(city.zones.districts) - {""})):
            raise Place(flag="--set alpha_by=district").error("no zone has a district. Add that column to zones.csv.")
        parts = {name: calls * (districts == name) for name in names}
    return {name: calls for name, calls in parts.items() if calls.any()}
