"""The KPIs that plans may be optimised and ranked on."""

from siaga.models.city.city import City
from siaga.models.errors import Place, unknown

DEFAULT = "survival_weighted"
_BY_CLASS = (
    "survival",
    "survival_served",
    "within_target",
    "response_mean",
    "response_p90",
    "abandoned",
    "wait_mean",
    "waited",
)
_RISING = ("survival", "survival_served", "survival_weighted", "within_target", "worst_district", "reached")


def higher_is_better(kpi: str) -> bool:
    return kpi.partition(".")[0] in _RISING


def is_share_of_calls(kpi: str) -> bool:
    return higher_is_better(kpi) or kpi.partition(".")[0] in ("abandoned", "waited")


def require_criterion(city: City, kpi: str) -> None:
    names = [DEFAULT, *_BY_CLASS, "worst_district", *(f"{name}.{k}" for name in _BY_CLASS for k in city.class_names)]
    place = Place(flag="--criterion")
    if kpi not in names:
        raise place.error(unknown("KPI", kpi, names))
    if kpi == "worst_district" and not any(city.zones.districts):
        raise place.error("worst_district needs districts, and no zone has one. Add that column to zones.csv.")
    if "." in kpi and not city.demand.per_day[city.class_names.index(kpi.partition(".")[2])].any():
        raise place.error(f"{kpi} is undefined, since that class has no calls. Name another KPI.")
