"""The secondary stage: first care only, decided from the primary stage's finished records."""

import math
from collections.abc import Sequence

import numpy as np

from siaga.models.arrays import Ints
from siaga.models.city.city import City
from siaga.models.city.plan import Plan
from siaga.simulate.calls import SECONDARY_HOME, SECONDARY_OUT, Calls
from siaga.simulate.engine.dispatcher import FleetDispatcher, Hook
from siaga.simulate.engine.node import Call
from siaga.simulate.records import Jobs


class SecondaryDispatcher(FleetDispatcher):
    primary = False
    out_leg, home_leg = SECONDARY_OUT, SECONDARY_HOME
    waiting = 0

    def __init__(self, city: City, plan: Plan, calls: Calls, hooks: Sequence[Hook], first: Jobs) -> None:
        super().__init__(city, plan, calls, hooks)
        self.first = first

    def rows(self) -> Ints:
        """The served calls of the classes that these vehicles attend."""
        attended = np.array([bool(kinds) for kinds in self.kinds_for])
        return np.flatnonzero(attended[self.calls.call_class] & (self.first.vehicle >= 0))

    def on_call(self, call: Call) -> None:
        now, row, first = self.node.simulation.current_time, call.row, self.first
        offer = self.best_offer(row, now)
        # Under a queue, the primary's wait counts as part of its drive.
        if offer is None or offer[1] > first.expected.item(row) + (first.dispatched.item(row) - now):
            self.node.turn_away(call)
            return
        vehicle, expected = offer[-1], offer[1]
        self.take(vehicle, now)
        on_scene = self.set_out(vehicle, row, expected, now)
        vehicle.leg = None
        leaves = max(on_scene, first.left_scene.item(row))
        call.job = [vehicle.number, self.post(vehicle), now, expected, on_scene, leaves, math.nan, leaves, 0, 0]
        self.node.serve(call, vehicle, self.finish_job(vehicle, call))
