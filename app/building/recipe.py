"""What `siaga build` is given."""

from pathlib import Path
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from siaga.building.log.options import LogOptions
from siaga.files.costs.options import CostOptions
from siaga.models import limits
from siaga.models.city.switches import FileHints, Policy
from siaga.models.errors import unknown
from siaga.models.schema import Amount, ClockTime, PositiveMinutes, Seed


def _tag(text: str) -> str:
    if "=" not in text.strip("="):
        raise ValueError(f"'{text}' is not a map tag. Write it as in amenity=fuel")
    return text


Tag = Annotated[str, AfterValidator(_tag)]
TABLES = ("calls", "stations", "hospitals", "zones", "plan", "nodes", "edges", "residential", "water")
Kmh = Annotated[float, Field(ge=1, le=1000)]
Spacing = Annotated[float, Field(ge=0.01, le=1000)]


class Recipe(LogOptions):
    """Each field is a flag; `siaga build --help` describes them."""

    name: str
    config: Path | None = None
    policy: Policy | None = None
    target: dict[str, PositiveMinutes] = Field(default_factory=dict)
    roads: Path | None = None
    nodes: Path | None = None
    edges: Path | None = None
    two_way: bool = False
    road_speed: dict[str, Kmh] = Field(default_factory=dict)
    closed_tag: tuple[Tag, ...] = ()
    off_road_speed: Kmh = 30.0
    speed: Kmh | None = None
    detour: float | None = Field(None, ge=1, le=10)
    travel: Path | None = None
    costs: CostOptions = CostOptions()
    stations: Path | None = None
    station_grid: Spacing | None = None
    station_tag: tuple[Tag, ...] = ()
    plan: Path | None = None
    hospitals: Path | None = None
    hospital_tag: tuple[Tag, ...] = ()
    standard: PositiveMinutes | None = None
    zones: Path | None = None
    zone_grid: Spacing = 1.0
    periods: tuple[ClockTime, ...] = Field(("00:00", "04:00", "08:00", "12:00", "16:00", "20:00"), max_length=96)
    no_week: bool = False
    residential: Path | None = None
    water: Path | None = None
    dots: int = Field(300, ge=1, le=limits.PLACES)
    population: Amount | None = None
    call_rate: Annotated[float, Field(gt=0, le=1e5)] | None = None
    calls_per_day: Annotated[float, Field(gt=0, le=1e6)] | None = None
    class_share: dict[str, Amount] = Field(default_factory=dict)
    seed: Seed = 0
    files: FileHints = FileHints()

    @model_validator(mode="after")
    def _flags_name_tables_that_are_given(self) -> Self:
        given = [table for table in TABLES if getattr(self, table)]
        for key in self.column:
            if "." not in key and not self.calls:
                raise ValueError(
                    f"--column {key} is for a log. Name the table too, as in --column stations.{key}=HEADING"
                )
        named = [key.rpartition(".")[0] for key in self.column if "." in key] + [
            key for key in self.crs if key != "all"
        ]
        if strangers := [table for table in named if table not in given]:
            raise ValueError(f"for --column and --crs, {unknown('table', strangers[0], given).rstrip('.')}")
        return self
