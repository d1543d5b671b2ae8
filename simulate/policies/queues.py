"""What becomes of a call that finds no vehicle."""

import math
from collections.abc import Callable, Sequence
from heapq import heappop, heappush

from siaga.simulate.engine.node import Call


class WaitingRoom:
    """`loss`: nobody waits."""

    size = 0

    def __init__(self, classes: int, patience: float | None) -> None:
        self._patience = math.inf if patience is None else patience
        # Heaps by arrival, so that a call that lost its vehicle to a reroute gets its place back.
        self._lines: list[list[tuple[int, Call]]] = [[] for _ in range(classes)]

    def hold(self, call: Call, call_class: int, now: float) -> bool:
        return False

    def turn(self, call_class: int, row: int) -> tuple[int, ...]:
        """Waiting calls are served in the order of this key."""
        return (row,)

    def take(
        self, classes: Sequence[int], now: float, reachable: Callable[[Call], bool], abandon: Callable[[Call], None]
    ) -> Call | None:
        """The next call for a vehicle that serves `classes`. Calls are found to be out of patience only here."""
        passed_over, found = [], None
        while found is None and (heads := [(self.turn(k, self._lines[k][0][0]), k) for k in classes if self._lines[k]]):
            line = self._lines[min(heads)[1]]
            _, call = entry = heappop(line)
            if now - call.arrival_date > self._patience:
                self.size -= 1
                abandon(call)
            elif reachable(call):
                self.size -= 1
                found = call
            else:
                passed_over.append((line, entry))
        for line, entry in passed_over:
            heappush(line, entry)
        return found


class Fifo(WaitingRoom):
    def hold(self, call: Call, call_class: int, now: float) -> bool:
        heappush(self._lines[call_class], (call.row, call))
        self.size += 1
        return True


class Priority(Fifo):
    def turn(self, call_class: int, row: int) -> tuple[int, ...]:
        return call_class, row


WAITING_ROOMS = {"loss": WaitingRoom, "fifo": Fifo, "priority": Priority}
