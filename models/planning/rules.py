"""What a planner may ask of a plan. Each field is a flag, a keyword argument, and a key of a study's `[rules]`."""

from typing import Annotated

from pydantic import Field

from siaga.models import limits
from siaga.models.schema import Amount, Asked, Count, Flag, Several, Share

BASE_SCENARIO = "base"  # the city's own demand
Stations = Annotated[int, Field(ge=0, le=limits.PLACES)]


class OnlyIfHonoured:
    """Marks a rule that is refused for every solver that does not list it in `honours`."""


class Rules(Asked):
    fleet: Annotated[
        dict[str, Count] | None,
        Flag("Types left out have none. Default: that of plan current.", "TYPE=N,...", "ambulance=81,rrv=13"),
    ] = None
    budget: Annotated[Amount | None, Flag("Spend this on vehicles and on opening stations.", "COST")] = None
    secondary: bool = True  # whether secondary vehicles may be used
    max_stations: Annotated[Stations | None, Field(ge=1), Flag("Use at most this many stations.", "N")] = None
    keep: Annotated[
        tuple[str, ...], Several, Flag("Stations that stay open, or a plan whose stations do.", "ID,...")
    ] = ()
    add: Annotated[Stations | None, Flag("Open at most this many stations beside those kept.", "N")] = None
    opening_budget: Annotated[Amount | None, Flag("Spend at most this on opening stations.", "COST")] = None
    max_moves: Annotated[Count | None, Flag("Move at most this many vehicles.", "N"), OnlyIfHonoured] = None
    max_abandoned: Annotated[Share | None, Flag("Abandon at most this share of calls.", "SHARE"), OnlyIfHonoured] = None
    criterion: Annotated[str | None, Flag("What is optimised and ranked. Default: survival_weighted.", "KPI")] = None
    vehicle_hours: Annotated[
        dict[str, Amount] | None,
        Flag(
            "A day, for solver shifts. Types left out have none. Default: the fleet's, times 24.",
            "TYPE=HOURS,...",
            "ambulance=1944,rrv=312",
        ),
        OnlyIfHonoured,
    ] = None

    @classmethod
    def optional(cls) -> list[str]:
        """The rules that a solver must declare."""
        return [name for name, field in cls.model_fields.items() if OnlyIfHonoured in field.metadata]
