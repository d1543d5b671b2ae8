"""What the flags say of a call log, and of the tables beside it."""

from pathlib import Path
from typing import Literal

from pydantic import Field

from siaga.files.columns import Answers
from siaga.models.city.switches import FileHints
from siaga.models.schema import Schema


class LogOptions(Schema):
    calls: tuple[Path, ...] = ()
    column: dict[str, str] = Field(default_factory=dict)  # headings by ROLE in the log, or by TABLE.ROLE
    crs: dict[str, str] = Field(default_factory=dict)  # by table, or under "all"
    filter: tuple[str, ...] = ()  # COLUMN=VALUE|VALUE, or COLUMN!=VALUE
    vehicle_filter: tuple[str, ...] = ()  # the rows that are ambulances'
    priority: dict[str, str] = Field(default_factory=dict)  # classes by value or pattern
    timezone: str | None = None
    hour_24: Literal["midnight", "noon", "next-day"] | None = None

    def answers(self, table: str, hints: FileHints, notes: list[str]) -> Answers:
        """For the table that has this flag, such as `stations`."""
        parted = [(*key.rpartition(".")[::2], text) for key, text in self.column.items()]
        columns = {role: text for own, role, text in parted if (own or "calls") == table}
        if "id" in columns and table != "calls":
            columns["station" if table == "plan" else table.removesuffix("s")] = columns.pop("id")
        crs = self.crs.get(table, self.crs.get("all"))
        return Answers(**hints.model_dump(), columns=columns, crs=crs, table=table * (table != "calls"), notes=notes)
