"""Live relocation by a model: whenever coverage falls short, free vehicles move as it advises."""

from typing import Protocol

from siaga.models.arrays import Ints
from siaga.simulate.engine.dispatcher import FleetDispatcher, Hook
from siaga.simulate.engine.node import Call
from siaga.simulate.engine.vehicles import Vehicle

LATELY_MINUTES = 60.0


class Adviser(Protocol):
    def falls_short(self, kind: int, free: Ints) -> bool: ...

    def moves(self, kind: int, free: Ints, moved_lately: Ints, spare_bays: Ints) -> list[tuple[int, int]]:
        """Each move's origin and destination. The counts are by station."""


class FollowAdvice(Hook):
    anywhere = True

    def __init__(self, adviser: Adviser) -> None:
        self._adviser = adviser

    def begin(self, fleet: FleetDispatcher) -> None:
        self._fleet = fleet

    def sent(self, vehicle: Vehicle, call: Call) -> None:
        fleet, kind = self._fleet, vehicle.kind
        counts = fleet.census(lambda other: not other.busy)[kind]
        if not counts.any() or not self._adviser.falls_short(kind, counts):
            return
        since = fleet.node.now - LATELY_MINUTES
        lately = fleet.census(lambda other: not other.busy and other.moved_at > since)[kind]
        free = sorted(
            (v for v in fleet.vehicles if v.kind == kind and v.on_duty and not v.busy), key=lambda v: v.moved_at
        )
        for origin, destination in self._adviser.moves(kind, counts, lately, fleet.spare_bays(kind)):
            chosen = next(other for other in free if other.station == origin)
            free.remove(chosen)
            fleet.rehome(chosen, destination)
