"""The settings of a city that a flag or a study may change. No NumPy here: `siaga --help` reads them."""

from typing import Annotated, Literal

from siaga.models.schema import Asked, Flag, Minutes, PositiveMinutes, Schema, Share

Policy = Literal["loss", "fifo", "fifo-reroute", "priority", "priority-reroute"]
Relocate = Literal["none", "dmexclp", "relocation", "relocation-medan"]
FreeAt = Literal["station", "clear"]


class Dispatch(Schema):
    policy: Policy = "loss"
    patience: Minutes | None = None
    delay: Minutes = 0.0
    free_at: FreeAt = "station"
    relocate: Relocate = "none"
    r1: PositiveMinutes | None = None  # the standards of live relocation
    r2: PositiveMinutes | None = None
    alpha: Share | None = None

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
