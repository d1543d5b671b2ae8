"""The settings of a city that a flag or a study may change. No NumPy here: `siaga --help` reads them."""

from typing import Annotated, Literal

from pydantic import Field

from siaga.models.schema import Amount, Asked, Flag, Minutes, PositiveMinutes, Schema, Share

Policy = Literal["loss", "fifo", "fifo-reroute", "priority", "priority-reroute"]
Relocate = Literal["none", "dmexclp", "relocation", "relocation-medan", "survival", "table"]
FreeAt = Literal["station", "clear"]
Busy = Annotated[float, Field(gt=0, lt=1)]
Horizon = Annotated[float, Field(ge=1, le=1440)]


class Dispatch(Schema):
    policy: Policy = "loss"
    patience: Minutes | None = None
    delay: Minutes = 0.0
    free_at: FreeAt = "station"
    relocate: Relocate = "none"
    r1: PositiveMinutes | None = None  # the standards of live relocation
    r2: PositiveMinutes | None = None
    alpha: Share | None = None
    standard: PositiveMinutes | None = None  # of dmexclp
    busy: Busy | None = None  # the busy fraction that dmexclp, survival and table assume
    threshold: Amount | None = None  # survival: survivors an hour that a move-up must gain
    charge: Amount | None = None  # survival: the same, for each minute driven
    horizon: Horizon | None = None  # survival: minutes that a move-up looks ahead
    reach: Minutes | None = None  # survival and table: the longest move-up
    move_cap: Amount | None = None  # survival and table: move-ups for each vehicle-day
    table: dict[str, tuple[str, ...]] | None = None  # by type: a station for each post, the most needed first

    @property
    def queue(self) -> str:
        return self.policy.removesuffix("-reroute")

    @property
    def reroute(self) -> bool:
        return self.policy.endswith("-reroute")


class DispatchChanges(Asked):
    """None leaves a setting as the city has it. A study crosses `policy` and `relocate`, so it lists those apart."""

    patience: Annotated[Minutes | None, Flag("A waiting call is abandoned after this long.", "MINUTES")] = None
    delay: Annotated[Minutes | None, Flag("Call handling, before dispatch.", "MINUTES")] = None
    free_at: Annotated[
        FreeAt | None, Flag("Where a vehicle comes free: station, or clear (scene or hospital).", "PLACE")
    ] = None
    r1: PositiveMinutes | None = None
    r2: PositiveMinutes | None = None
    alpha: Share | None = None
    standard: PositiveMinutes | None = None
    busy: Busy | None = None
    threshold: Amount | None = None
    charge: Amount | None = None
    horizon: Horizon | None = None
    reach: Minutes | None = None
    move_cap: Annotated[
        Amount | None, Flag("Under --relocate survival or table: the most move-ups for each vehicle-day.", "N")
    ] = None


class FileHints(Asked):
    """Settles what a table leaves ambiguous."""

    encoding: Annotated[str | None, Flag("Of text that is not Unicode, such as cp1250.", "NAME")] = None
    decimal: Annotated[
        Literal[".", ","] | None, Flag("The decimal mark, . or , where a file leaves doubt.", "MARK")
    ] = None
    dates: Annotated[
        Literal["day-first", "month-first"] | None,
        Flag("day-first or month-first, where a file leaves doubt.", "ORDER"),
    ] = None
