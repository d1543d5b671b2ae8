"""Counts, fleets and KPIs in plain words."""

from collections.abc import Mapping

from siaga.models.city.city import City
from siaga.models.city.survival import Step
from siaga.models.planning.criteria import is_share_of_calls

_NOUNS = ("ambulance", "vehicle", "car", "bike", "cycle", "van", "unit", "truck", "helicopter", "boat", "responder")
_KPIS = {
    "survival": "the {}",
    "survival_weighted": "the weighted {}",
    "survival_served": "the {}, of those served",
    "within_target": "the share of calls reached in time",
    "response_mean": "mean response",
    "response_p90": "the response that 90% get",
    "abandoned": "the share of calls abandoned",
    "wait_mean": "the mean wait",
    "waited": "the share of calls that wait",
    "worst_district": "the worst district's {}",
}


def counted(count: float, noun: str) -> str:
    return f"{count:,g} {noun}{'s' * (count != 1)}"


def fleet_words(fleet: Mapping[str, int]) -> str:
    """A type's name takes an s only if it is a noun that is known to."""
    named = {name if name.casefold().endswith(_NOUNS) else f"{name} vehicle": count for name, count in fleet.items()}
    return " and ".join(counted(count, name) for name, count in named.items() if count) or "no vehicles"


def kpi_words(kpi: str, city: City | None = None) -> str:
    """Survival goes by what it is in this city: a chance of living, a target met, or a score that mixes the two."""
    name, _, call_class = kpi.partition(".")
    classes = city.settings.classes.items() if city else ()
    steps = {isinstance(c.survival, Step) for key, c in classes if call_class in ("", key)}
    meaning = (
        "survival score" if len(steps) != 1 else "share of calls reached in time" if steps.pop() else "survival rate"
    )
    return _KPIS[name].format(meaning) + f" in class {call_class}" * bool(call_class)


def level_words(kpi: str, value: float) -> str:
    if not is_share_of_calls(kpi):
        return f"{value:.2f} minutes"
    return f"{100 * value:.2g}%" if 0 < value < 0.01 else f"{value:.2%}" if 0.99 < value < 1 else f"{value:.1%}"


def change_figure(kpi: str, value: float, sign: str = "") -> str:
    value *= 100 if is_share_of_calls(kpi) else 1
    return f"{value:{sign}.{'2g' if 0 < abs(value) < 0.01 else '2f' if abs(value) < 10 else '1f'}}"


def change_words(kpi: str, value: float, sign: str = "") -> str:
    return f"{change_figure(kpi, value, sign)} {'points' if is_share_of_calls(kpi) else 'minutes'}"


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]
