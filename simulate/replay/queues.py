"""Calls that wait for a vehicle."""

from typing import NamedTuple

import numpy as np

from siaga.models.arrays import Ints, inlined
from siaga.models.city.city import NEVER, City
from siaga.simulate.calls import Calls
from siaga.simulate.records import NO_CALL
from siaga.simulate.replay.state import Roads


class Lines(NamedTuple):
    """A linked list of rows for each class."""

    behind: Ints  # (call, and then each class's head): the next in line
    last: Ints  # (class)
    by_class: bool
    patience: float

    @classmethod
    def empty(cls, city: City, calls: Calls) -> "Lines":
        heads, dispatch = len(calls.time) + np.arange(len(city.classes)), city.dispatch
        patience = np.inf if dispatch.patience is None else float(dispatch.patience)
        return cls(np.full(heads[-1] + 1, NO_CALL), heads, dispatch.queue == "priority", patience)


@inlined
def join_line(lines: Lines, call_class: int, row: int) -> None:
    lines.behind[lines.last[call_class]] = row
    lines.behind[row], lines.last[call_class] = NO_CALL, row


@inlined
def rejoin_line(lines: Lines, call_class: int, row: int) -> None:
    """A call that lost its vehicle gets its place back."""
    before = len(lines.behind) - len(lines.last) + call_class
    while NO_CALL < lines.behind[before] < row:
        before = lines.behind[before]
    lines.behind[row], lines.behind[before] = lines.behind[before], row
    if lines.last[call_class] == before:
        lines.last[call_class] = row


@inlined
def _leave_line(lines: Lines, call_class: int, before: int) -> None:
    if lines.last[call_class] == lines.behind[before]:
        lines.last[call_class] = before
    lines.behind[before] = lines.behind[lines.behind[before]]


@inlined
def take_waiting(roads: Roads, calls: Calls, lines: Lines, kind: int, station: int, bound_for: int, now: float) -> int:
    """The next call for a vehicle, or NO_CALL. Calls are found to be out of patience only here."""
    chosen = ahead = NO_CALL
    for k in range(len(lines.last)):
        if roads.tiers[k, kind] == NEVER or (lines.by_class and chosen != NO_CALL):
            continue
        before = len(calls.time) + k
        while lines.behind[before] != NO_CALL:
            waiting = lines.behind[before]
            zone = calls.zone[waiting]
            if now - (calls.time[waiting] + roads.delay) > lines.patience:
                _leave_line(lines, k, before)
            elif roads.outbound[zone, station] + roads.outbound[zone, bound_for] == np.inf:
                before = waiting
            else:
                if chosen == NO_CALL or waiting < chosen:
                    chosen, ahead = waiting, before
                break
    if chosen != NO_CALL:
        _leave_line(lines, calls.call_class[chosen], ahead)
    return chosen
