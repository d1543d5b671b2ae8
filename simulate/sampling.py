"""How long, and on which calls, a plan is judged. No NumPy until calls are drawn: `siaga --help` reads this."""

from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from siaga.models import limits
from siaga.models.schema import Asked, Flag, Seed
from siaga.models.times import DAY

if TYPE_CHECKING:
    from siaga.models.city.city import City
    from siaga.simulate.calls import CallList, Calls

BLOCK = 5
"""Replications in one task. Fixed, so that sums are taken in one order whatever the number of workers."""


class Sampling(Asked):
    days: Annotated[float, Flag("Measured days in each replication. Default: 100.", "N")] = Field(
        100, ge=0.01, le=limits.DAYS
    )
    warmup: Annotated[float, Flag("Days simulated before those. Default: 2.", "N")] = Field(2, ge=0, le=limits.DAYS)
    reps: Annotated[int, Flag("Replications. Default: 10.", "N")] = Field(10, ge=1, le=limits.REPS)
    seed: Seed = 0

    def blocks(self) -> list[range]:
        size = BLOCK if self.reps >= 2 * BLOCK else 1
        return [range(first, min(first + size, self.reps)) for first in range(0, self.reps, size)]

    def calls(self, city: "City", rep: int, listed: "CallList | None" = None, cycle: float = DAY) -> "Calls":
        """`cycle` is the plan's."""
        from siaga.simulate.calls import Purpose, complete, draw_calls, generator

        rng = generator(self.seed, Purpose.JUDGE, rep)
        if listed is None:
            return draw_calls(city, rng, self.days, self.warmup, cycle)
        return complete(city, listed, rng, self.days, self.warmup, cycle)
