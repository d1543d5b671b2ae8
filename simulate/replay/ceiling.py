"""The ceiling: responses with unlimited vehicles."""

import numpy as np

from siaga.models.arrays import Bools, Floats, tight
from siaga.models.city.city import NEVER
from siaga.simulate.calls import OUT, SECONDARY_OUT, Calls
from siaga.simulate.replay.jobs import mobilise
from siaga.simulate.replay.state import Roads, drive


@tight
def quickest(roads: Roads, calls: Calls, allowed: Bools, is_primary: Bools, response: Floats) -> None:
    for row in range(len(calls.time)):
        zone, k, now = calls.zone[row], calls.call_class[row], calls.time[row] + roads.delay
        first = second = np.inf
        for kind in range(len(allowed)):
            for station in roads.order[zone]:
                length = roads.outbound[zone, station] * roads.haste[k]
                if roads.tiers[k, kind] != NEVER and allowed[kind, station] and length < np.inf:
                    rolls = mobilise(roads, calls, row, kind, now)
                    driving = drive(roads.clock, kind, length, rolls)
                    if is_primary[kind]:
                        first = min(first, rolls - now + driving * calls.noise[row, OUT])
                    else:
                        second = min(second, rolls - now + driving * calls.noise[row, SECONDARY_OUT])
                    break
        # A secondary vehicle counts even if it is expected later: under a real plan the primary may be farther off.
        response[row] = roads.delay + min(first, second) if first < np.inf else np.nan
