"""The flags of a call log, for each command that reads one."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from siaga.cli.flags import flag, pairs, split
from siaga.models.schema import validated

if TYPE_CHECKING:
    from siaga.building.log.options import LogOptions


@dataclass(frozen=True)
class LogFlags:
    calls: Annotated[list[Path] | None, flag("A call log. Repeat it for several files.", "FILE")] = None
    column: Annotated[
        list[str] | None,
        flag("A column's heading: time=Received in the log, or stations.id=Name in another table.", "ROLE=HEADING"),
    ] = None
    crs: Annotated[list[str] | None, flag("The system of projected coordinates, as EPSG:32615.", "[TABLE=]CODE")] = None
    filter: Annotated[list[str] | None, flag("Keep only these rows; != drops them.", "COLUMN=VALUE|VALUE")] = None
    vehicle_filter: Annotated[list[str] | None, flag("Fit durations only to these rows.", "COLUMN=VALUE|VALUE")] = None
    priority: Annotated[
        list[str] | None, flag("A priority's class, most urgent first. * matches anything.", "VALUE=CLASS")
    ] = None
    timezone: Annotated[str | None, flag("The city's time zone, as Asia/Jakarta.", "NAME")] = None
    hour_24: Annotated[str | None, flag("What 24:15 means: midnight (00:15), noon or next-day.", "WHEN")] = None

    def fields(self) -> dict[str, Any]:
        systems = [
            text if text.partition("=")[0].isalpha() and "=" in text else f"all={text}" for text in self.crs or ()
        ]
        fields = vars(self) | {
            "column": pairs(self.column, "--column", "time=Received"),
            "crs": pairs(systems, "--crs", "stations=EPSG:32615"),
            "priority": pairs(split(self.priority), "--priority", "1=critical"),
        }
        return {key: value for key, value in fields.items() if value is not None}

    def options(self) -> "LogOptions":
        from siaga.building.log.options import LogOptions

        return validated(LogOptions, self.fields(), "Flags")
