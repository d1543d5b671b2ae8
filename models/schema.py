"""The base of all typed settings, and their errors in plain words."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator
from pydantic.fields import FieldInfo

from siaga.models import limits
from siaga.models.errors import InputError, Place, unknown
from siaga.models.times import parse_clock


def _clock_time(text: str) -> str:
    parse_clock(text)
    return text


def _one_or_more(value: Any) -> Any:
    return [value] if isinstance(value, str | Mapping | BaseModel) or not isinstance(value, Iterable) else list(value)


Several = BeforeValidator(_one_or_more)
Minutes = Annotated[float, Field(ge=0, le=limits.MINUTES)]
PositiveMinutes = Annotated[float, Field(gt=0, le=limits.MINUTES)]
Amount = Annotated[float, Field(ge=0, le=limits.AMOUNT)]
Share = Annotated[float, Field(ge=0, le=1)]
Factor = Annotated[float, Field(ge=0.01, le=1000)]
Count = Annotated[int, Field(ge=0, le=limits.FLEET)]
Seconds = Annotated[float, Field(gt=0, le=1e7)]
Seed = Annotated[int, Field(ge=0, lt=2**63)]
ClockTime = Annotated[str, AfterValidator(_clock_time)]


@dataclass(frozen=True)
class Flag:
    """In a field's annotation, this makes it a flag of each command that takes its schema."""

    help: str
    metavar: str
    example: str = ""  # for a field that is a table of KEY=VALUE

    @classmethod
    def of(cls, field: FieldInfo) -> "Flag | None":
        return next((mark for mark in field.metadata if isinstance(mark, cls)), None)


class Schema(BaseModel):
    """Frozen settings that refuse unknown keys, NaN and infinity."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Asked(Schema):
    """Settings that come from flags and keyword arguments too, where None means that one was not given."""

    @model_validator(mode="before")
    @classmethod
    def _without_none(cls, data: Any) -> Any:
        return {key: value for key, value in data.items() if value is not None} if isinstance(data, dict) else data

    def given(self) -> dict[str, Any]:
        return self.model_dump(exclude_unset=True)


S = TypeVar("S", bound=BaseModel)


def validated(schema: type[S], data: Mapping[str, Any], where: str | Place) -> S:
    with checked(where, [field.alias or name for name, field in schema.model_fields.items()]):
        return schema.model_validate(data)


@contextmanager
def checked(where: str | Place = "Flags", keys: Iterable[str] = ()) -> Iterator[None]:
    """Raise all of a schema's faults together, in plain words. `where` is a place, or a word for one."""
    place = where if isinstance(where, Place) else Place(key=where)
    try:
        yield
    except ValidationError as error:
        faults = []
        for fault in error.errors():
            # Tags in angle brackets only pick a branch of a union: the user never typed them.
            key = ".".join(str(part) for part in fault["loc"] if not str(part).startswith("<"))
            if fault["type"] == "extra_forbidden" and len(fault["loc"]) == 1:
                faults.append(place.fault(unknown("key", key, keys)))
                continue
            if fault["type"] == "extra_forbidden":
                text = "unknown key. Correct its spelling, or remove it"
            elif fault["type"] == "missing":
                text = "missing. Add it"
            elif fault["type"] == "value_error":
                text = fault["msg"].removeprefix("Value error, ")
            else:
                text = f"{fault['msg'][0].lower()}{fault['msg'][1:]}, not {str(fault['input'])[:60]!r}"
            faults.append(place._replace(key=", ".join(filter(None, (place.key, key)))).fault(f"{text}."))
        raise InputError(*faults) from None
