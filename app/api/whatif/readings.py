"""Changes in KPIs as a planner reads them: named, in their units, and each called better, worse or unclear."""

from collections.abc import Iterator, Mapping
from typing import Literal, NamedTuple, Protocol

from siaga.api.whatif.quick import CRITERION, IN_TIME
from siaga.models.city.city import City
from siaga.models.city.survival import Step
from siaga.simulate.estimates import Estimate
from siaga.verdict.words import capital, kpi_words

Estimates = Mapping[str, Estimate | None]


class Compared(Protocol):
    """An `Effect` or a `Confirmation`."""

    @property
    def before(self) -> Estimates: ...

    @property
    def after(self) -> Estimates: ...

    @property
    def change(self) -> Estimates: ...


class Reading(NamedTuple):
    kpi: str
    label: str
    unit: Literal["%", "min"]
    before: float | None
    after: float | None
    change: float | None
    margin: float | None  # of the 95% interval
    way: Literal["better", "worse", "unclear", "same"]


def _shown(city: City) -> Iterator[tuple[str, str, bool]]:
    """Each KPI, its label, and whether more is better. Only a class with a curve has a chance of survival."""
    classes = city.settings.classes
    curved = [name for name, each in classes.items() if not isinstance(each.survival, Step)]
    yield IN_TIME, "Calls reached in time", True
    for name, each in classes.items() if len(classes) > 1 else ():
        yield f"{IN_TIME}.{name}", f"{name}, in {each.target:g} min", True
    for name in curved:
        yield f"survival.{name}", f"Survival rate, {name}", True
    yield "response_mean", "Mean response", False
    yield "response_p90", "90% reached within", False
    if city.dispatch.queue != "loss":
        yield "waited", "Had to wait", False
    if city.dispatch.queue == "loss" or city.dispatch.patience is not None:
        yield "abandoned", "Got no vehicle", False
    if (weighted := len(set(city.weights)) > 1) or (curved and len(classes) > 1):
        yield CRITERION, capital(kpi_words(CRITERION if weighted else "survival", city).removeprefix("the ")), True


def readings(city: City, compared: Compared) -> list[Reading]:
    """The share in time comes first."""
    found = []
    for kpi, label, rising in _shown(city):
        scale = 1 if kpi.startswith("response") else 100
        estimates = (compared.before[kpi], compared.after[kpi], change := compared.change[kpi])
        before, after, mean = (None if each is None else scale * each.mean for each in estimates)
        margin = None if change is None else scale * change.half_width
        found.append(
            Reading(kpi, label, "min" if scale == 1 else "%", before, after, mean, margin, _way(change, rising))
        )
    return found


def _way(change: Estimate | None, rising: bool) -> Literal["better", "worse", "unclear", "same"]:
    if change is None or not change.excludes_zero:
        return "same" if change and change.mean == change.half_width == 0 else "unclear"
    return "better" if (change.mean > 0) == rising else "worse"
