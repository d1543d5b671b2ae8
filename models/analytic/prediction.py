"""What the analytic models have in common."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

from siaga.models.arrays import Floats, Ints, RecordArray


class Memory(NamedTuple):
    """The queueing model's state."""

    posts: RecordArray  # (slot, post)
    backlog: RecordArray  # (slot)


class Prediction(NamedTuple):
    value: float  # survivors a day, weighted by class
    survival: float | None  # a share of calls
    abandoned: float | None  # a share of calls, if the model knows of it
    utilisation: Floats  # (vehicle, station); at an empty post, that of its role as a whole
    load: Floats  # (vehicle, station), erlangs offered; negative where there is no estimate
    memory: Memory | None = None  # the model's state, for a warm start


class Curves(NamedTuple):
    """Survival if a given post answers, for one class in one part of the day."""

    calls: Floats  # (zone), weighted calls a day
    survival: Floats  # (zone, post)


class AnalyticModel(Protocol):
    units: str

    def predict(self, counts: Ints, near: Prediction | None = None) -> Prediction: ...

    def all_busy(self, prediction: Prediction, counts: Ints) -> Floats: ...

    def rough(self) -> "AnalyticModel":
        """A quicker model that ranks changes much as this one does; or this one."""

    def curves(self) -> Iterator[Curves]: ...


def unsettled_note(plans: int) -> tuple[str, ...]:
    return (f"{plans} plans were passed by because their fixed point did not converge.",) if plans else ()
