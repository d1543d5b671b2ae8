"""What a log says, once it is read. Times are minutes since 1970 on the local clock; NaN or '' is unknown."""

from dataclasses import dataclass

from siaga.building.log.cover import Cover
from siaga.building.log.parts import Ledger
from siaga.files.rows import Texts
from siaga.models.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Sent:
    """A row for each vehicle sent. A difference of two times is in true minutes, even across a clock change."""

    call: Ints
    ambulance: Bools  # passes --vehicle-filter
    unit: Texts
    station: Texts
    dispatched: Floats
    enroute: Floats
    scene: Floats
    left: Floats
    hospital: Floats
    clear: Floats


@dataclass(frozen=True, eq=False)
class Log:
    """The arrays have an entry for each call, in the order of time."""

    time: Floats
    lon: Floats
    lat: Floats
    zone: Texts
    call_class: Ints
    on_scene: Floats  # minutes
    at_hospital: Floats
    transported: Floats  # 1 or 0
    mobilisation: Floats
    destination: Texts
    row: Ints  # in the ledger
    whole_jobs: bool  # nothing parts the scene from the hospital, so `on_scene` holds both, and nobody is transported
    classes: list[str]  # most urgent first
    roles: frozenset[str]
    sent: Sent
    cover: Cover
    ledger: Ledger
