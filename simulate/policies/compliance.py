"""Live relocation by a model: whenever coverage falls short, free vehicles move as it advises."""

from typing import Protocol

from siaga.models.arrays import Ints
from siaga.simulate.dispatcher import FleetDispatcher, Hook
from siaga.simulate.engine import Call
from siaga.simulate.vehicles import Vehicle

LATELY_MINUTES = 60.0


class Adviser(Protocol):
    def moves(self, waiting: Ints, moved_lately: Ints, kind: int) -> list[tuple[int, int, bool]]:
        """For free vehicles by (type, station): each move's origin, destination, and whether it takes one moved lately."""


class FollowAdvice(Hook):
    anywhere = True

    def __init__(self, adviser: Adviser) -> None:
        self._adviser = adviser

    def begin(self, fleet: FleetDispatcher) -> None:
        self._fleet = fleet

    def sent(self, vehicle: Vehicle, call: Call) -> None:
        fleet, kind = self._fleet, vehicle.kind
        if not fleet.pool.free[kind]:
            return
        since = fleet.node.now - LATELY_MINUTES
        free = [v for v in fleet.vehicles if v.kind == kind and v.on_duty and not v.busy]
        waiting = fleet.waiting()
        lately = 0 * waiting
        for other in free:
            lately[kind, other.station] += other.moved_at > since
        for origin, destination, tired in self._adviser.moves(waiting, lately, kind):
            chosen = next(v for v in free if v.station == origin and (v.moved_at > since) == tired)
            free.remove(chosen)
            fleet.rehome(chosen, destination)
