"""The contents of `city.toml`."""

import re
import unicodedata
from collections.abc import Iterable
from fractions import Fraction
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationError, model_validator
from pydantic_core import InitErrorDetails

from siaga.models import limits
from siaga.models.city.durations import Duration
from siaga.models.city.speeds import Speed
from siaga.models.city.survival import Curve, Step
from siaga.models.city.switches import Dispatch, FileHints
from siaga.models.errors import unknown
from siaga.models.schema import Factor, Minutes, PositiveMinutes, Schema, Several, Share

CITY_FORMAT = 1


def _fraction(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    try:
        above, _, below = value.partition("/")
        return float(Fraction(float(above)) / Fraction(float(below or 1)))
    except (ValueError, ArithmeticError):
        raise ValueError(f"'{value}' is not a cost. Give a number, or a fraction such as \"1/3\"") from None


Names = Annotated[tuple[Annotated[str, Field(coerce_numbers_to_str=True)], ...], Several]


class TravelSettings(Schema):
    overhead: Minutes = 0.0
    noise: float = Field(0.0, ge=0, le=1)
    zero: Literal["keep", "smallest"] = "keep"
    speed: float = Field(40.0, ge=1, le=1000)  # km/h, for times from coordinates
    detour: float = Field(1.3, ge=1, le=10)


class CallClass(Schema):
    target: PositiveMinutes
    on_scene: Duration
    at_hospital: Duration
    survival: Curve = Step()
    weight: float = Field(1.0, ge=0, le=1e4)
    transported: Share = 1.0
    siren: Factor = 1.0  # multiplies speed on the way to the scene


class Vehicle(Schema):
    role: Literal["primary", "secondary"]
    speed: Speed = 1.0
    mobilisation: Duration = 0.0  # from dispatch to rolling, for a vehicle that stands at a station
    turnaround: Minutes = 0.0
    attends: Names | None = None
    backup: Names = ()
    cost: Annotated[float, BeforeValidator(_fraction), Field(ge=1e-4, le=limits.AMOUNT)] = 1.0


class Scenario(Schema):
    scale: dict[str, Annotated[float, Field(ge=0, le=1000)]] = Field(default_factory=dict)
    demand: str | None = None
    speed: dict[str, Speed] = Field(default_factory=dict)
    close: Names = ()  # hospitals
    handover: dict[str, Factor] = Field(default_factory=dict)  # by hospital, on top of its own factor


class PublishedInputs(Schema):
    speed: dict[str, Factor] = Field(default_factory=dict)
    job_minutes: dict[str, PositiveMinutes] = Field(default_factory=dict)
    raw_travel: bool = False


class Models(Schema):
    meslmhphf: PublishedInputs = PublishedInputs()


Fitness = Literal["fit", "fit in part", "unproven", "not fit"]


class Calibration(Schema):
    """What `siaga calibrate` found, on days that it did not fit the city to."""

    fitness: Fitness
    summary: str
    fitted_on: str
    checked_on: str
    calls: int = Field(ge=0)
    fingerprint: str


_KEYWORDS = {"role", "dist", "curve", "survival", "zero", "policy", "free_at", "relocate", "dates"}


def _keywords_plain(value: Any, key: str = "") -> Any:
    """A word from a fixed list, in any case and spacing: "PRIMARY", or "Priority Reroute"."""
    if isinstance(value, dict):
        return {name: _keywords_plain(inner, name) for name, inner in value.items()}
    if key in _KEYWORDS and isinstance(value, str):
        return re.sub(
            r"(?<=[a-z])[\s_\u2010-\u2015]+(?=[a-z])", "-", unicodedata.normalize("NFKC", value).strip().casefold()
        )
    return value


class Settings(Schema):
    format: Literal[1]
    name: str = Field(min_length=1, max_length=200, coerce_numbers_to_str=True)
    about: str = ""
    made_up: bool = False
    travel: TravelSettings = TravelSettings()
    classes: dict[str, CallClass] = Field(alias="class", min_length=1, max_length=limits.KINDS)
    vehicles: dict[str, Vehicle] = Field(alias="vehicle", min_length=1, max_length=limits.KINDS)
    scenarios: dict[str, Scenario] = Field(default_factory=dict, alias="scenario")
    model: Models = Models()
    dispatch: Dispatch = Dispatch()
    files: FileHints = FileHints()
    calibration: Calibration | None = None

    @model_validator(mode="before")
    @classmethod
    def _as_people_type_it(cls, data: Any) -> Any:
        if isinstance(data, dict) and data.get("format") == str(CITY_FORMAT):
            data = data | {"format": CITY_FORMAT}
        return _keywords_plain(data)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        faults: list[InitErrorDetails] = []

        def fault(key: str, problem: str) -> None:
            faults.append({"type": "value_error", "loc": (key,), "input": None, "ctx": {"error": problem}})

        def require_known(key: str, names: Iterable[str], kind: str, among: Iterable[str]) -> None:
            for name in names:
                if name not in among:
                    fault(key, unknown(kind, name, among)[:-1])

        for name, vehicle in self.vehicles.items():
            require_known(f"vehicle.{name}", [*(vehicle.attends or ()), *vehicle.backup], "class", self.classes)
            if name.casefold() in ("", "station", "from"):
                fault(f"vehicle.{name}", "plans use that word for a column. Rename the type")
            if vehicle.backup and vehicle.role == "secondary":
                fault(f"vehicle.{name}.backup", "only primary types back up. List the classes in attends")
        for name, scenario in self.scenarios.items():
            require_known(f"scenario.{name}.scale", scenario.scale, "class", self.classes)
            require_known(f"scenario.{name}.speed", scenario.speed, "vehicle type", self.vehicles)
        pinned = self.model.meslmhphf
        require_known("model.meslmhphf", [*pinned.speed, *pinned.job_minutes], "vehicle type", self.vehicles)
        primaries = [vehicle for vehicle in self.vehicles.values() if vehicle.role == "primary"]
        if not primaries:
            fault("vehicle", 'no type transports patients. Give one role = "primary"')
        for name in self.classes:
            if primaries and not any(v.attends is None or name in (*v.attends, *v.backup) for v in primaries):
                fault(f"class.{name}", "no primary type serves it. Add it to a type's attends")
        if faults:
            raise ValidationError.from_exception_data("Settings", faults)
        return self
