"""A replay of both stages for plans that hold all day, under `loss`, `fifo` and `priority`."""

import numpy as np

from siaga.models.arrays import Floats, Ints
from siaga.models.city.city import City
from siaga.models.city.switches import Dispatch
from siaga.simulate.calls import Calls
from siaga.simulate.records import FIELDS, Jobs, Records
from siaga.simulate.replay import ceiling, stages
from siaga.simulate.replay.dispatch import muster
from siaga.simulate.replay.queues import Lines
from siaga.simulate.replay.state import Fleet, Roads


def replayed_dispatch(dispatch: Dispatch) -> Dispatch:
    """The nearest dispatch settings that the kernel covers."""
    return dispatch.model_copy(update={"policy": dispatch.queue, "free_at": "station", "relocate": "none"})


class Replay:
    def __init__(self, city: City) -> None:
        self.city, self._roads = city, Roads.of(city)

    def fleet(self, counts: Ints, primary: bool) -> Fleet:
        return muster(self._roads, np.ascontiguousarray(counts * (self.city.is_primary == primary)[:, None]))

    def primary(self, fleet: Fleet, calls: Calls, table: Floats) -> None:
        """Fill `table` (call, field)."""
        free_at = np.zeros(len(fleet.kind) + 1)
        if self.city.dispatch.queue == "loss":
            stages.primary_with_loss(self._roads, fleet, calls, table, free_at)
        else:
            stages.primary_with_queue(self._roads, fleet, calls, table, free_at, Lines.empty(self.city, calls))

    def secondary(self, fleet: Fleet, calls: Calls, first: Floats, table: Floats) -> None:
        stages.secondary(self._roads, fleet, calls, first, table, np.zeros(len(fleet.kind) + 1))

    def records(self, counts: Ints, calls: Calls) -> Records:
        first, second = np.empty((2, len(calls.time), FIELDS))
        self.primary(self.fleet(counts, True), calls, first)
        self.secondary(self.fleet(counts, False), calls, first, second)
        return Records(calls, Jobs.of(first), Jobs.of(second))

    def quickest(self, calls: Calls) -> Floats:
        """Each call's response if every station always had a free vehicle of each type that it may hold."""
        return ceiling.quickest(self._roads, calls, self.city.rules.room > 0, self.city.is_primary.copy())
