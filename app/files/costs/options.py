"""The flags for a cost table. No NumPy here: `siaga --help` reads them."""

from typing import Annotated, Literal

from pydantic import Field

from siaga.models.schema import Asked, Flag


class CostOptions(Asked):
    station_column: Annotated[str | None, Flag("In a long table.", "COLUMN")] = None
    zone_column: Annotated[str | None, Flag("In a long table.", "COLUMN")] = None
    cost_column: Annotated[str | None, Flag("In a long table.", "COLUMN")] = None
    rows: Annotated[
        Literal["stations", "zones"] | None,
        Flag("What a wide table's rows are: stations (the default) or zones.", "KIND"),
    ] = None
    units: Annotated[
        Literal["milliseconds", "seconds", "minutes", "hours"] | None,
        Flag("seconds, minutes or hours, where no heading says.", "UNIT"),
    ] = None
    no_route: Annotated[
        float | None, Field(allow_inf_nan=True), Flag("This cost, and any above it, means no route.", "NUMBER")
    ] = None
