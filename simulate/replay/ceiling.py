"""The ceiling: responses with unlimited vehicles."""

import numpy as np

from siaga.models.arrays import Bools, Floats, kernel
from siaga.models.city.city import NEVER
from siaga.simulate.calls import OUT, SECONDARY_OUT, Calls
from siaga.simulate.replay.state import Roads, drive


@kernel
def quickest(roads: Roads, calls: Calls, allowed: Bools, is_primary: Bools) -> Floats:
    response = np.full(len(calls.time), np.nan)
    for row in range(len(calls.time)):
        zone, k, now = calls.zone[row], calls.call_class[row], calls.time[row] + roads.delay
        first = second = np.inf
        for kind in range(len(allowed)):
            for station in roads.order[zone]:
                if roads.tiers[k, kind] != NEVER and allowed[kind, station] and roads.outbound[zone, station] < np.inf:
                    length = roads.outbound[zone, station] * roads.haste[k]
                    expected = drive(roads.clock, kind, length, now)
                    if is_primary[kind]:
                        first = min(first, expected)
                    else:
                        second = min(second, expected)
                    break
        if first < np.inf:
            backed = second * calls.noise[row, SECONDARY_OUT] if second <= first else np.inf
            response[row] = roads.delay + min(first * calls.noise[row, OUT], backed)
    return response
