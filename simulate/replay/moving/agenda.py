"""The events to come, in Ciw's order: by time, then early timers, ends of jobs by vehicle, and other timers.

Each has a slot of its own, which is a leaf of a tournament tree. The next event stands at the root.
"""

import numpy as np

from siaga.models.arrays import Record, RecordArray, inlined
from siaga.simulate.replay.moving.state import EVENT

ROOT = 1
_APART = 2**48  # puts a timer before or after the end of every job


def empty_agenda(vehicles: int, shifts: int) -> RecordArray:
    """The slots: each vehicle's end of a job or drive, then each one's clearing, then each shift's start."""
    agenda = np.zeros(2 * (2 * vehicles + shifts), EVENT)
    agenda["time"] = np.inf
    return agenda


@inlined
def schedule(agenda: RecordArray, slot: int, time: float, order: int) -> None:
    node = np.uint32(len(agenda) // 2 + slot)
    while node > 0:
        event, rival = agenda[node], agenda[np.uint32(node ^ 1)]
        event.time, event.order, event.slot = time, order, slot
        if (rival.time < time) | ((rival.time == time) & (rival.order < order)):  # with no branch to mispredict
            time, order, slot = rival.time, rival.order, rival.slot
        node = np.uint32(node >> 1)


@inlined
def set_timer(agenda: RecordArray, progress: Record, slot: int, time: float, early: bool) -> None:
    progress.timers += 1
    schedule(agenda, slot, time, progress.timers + (-_APART if early else _APART))


@inlined
def cancel(agenda: RecordArray, slot: int) -> None:
    schedule(agenda, slot, np.inf, 0)
