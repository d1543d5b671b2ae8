"""What `siaga build` is given."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from siaga.models import limits
from siaga.models.city.switches import FileHints, Policy
from siaga.models.schema import Amount, ClockTime, PositiveMinutes, Schema, Seed

Kmh = Annotated[float, Field(ge=1, le=1000)]
Spacing = Annotated[float, Field(ge=0.01, le=1000)]


class Recipe(Schema):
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
    off_road_speed: Kmh = 30.0
    speed: Kmh | None = None
    detour: float | None = Field(None, ge=1, le=10)
    stations: Path | None = None
    station_grid: Spacing | None = None
    station_tag: tuple[str, ...] = ()
    plan: Path | None = None
    hospitals: Path | None = None
    hospital_tag: tuple[str, ...] = ()
    standard: PositiveMinutes | None = None
    zones: Path | None = None
    zone_grid: Spacing = 1.0
    calls: Path | None = None
    column: dict[str, str] = Field(default_factory=dict)
    filter: tuple[str, ...] = ()
    vehicle_filter: tuple[str, ...] = ()
    priority: dict[str, str] = Field(default_factory=dict)
    timezone: str | None = None
    hour_24: Literal["midnight", "noon", "next-day"] | None = None
    periods: tuple[ClockTime, ...] = Field(("00:00", "04:00", "08:00", "12:00", "16:00", "20:00"), max_length=96)
    residential: Path | None = None
    water: Path | None = None
    dots: int = Field(300, ge=1, le=limits.PLACES)
    population: Amount | None = None
    call_rate: Annotated[float, Field(gt=0, le=1e5)] | None = None
    calls_per_day: Annotated[float, Field(gt=0, le=1e6)] | None = None
    class_share: dict[str, Amount] = Field(default_factory=dict)
    seed: Seed = 0
    files: FileHints = FileHints()
