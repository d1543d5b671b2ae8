"""Turning a vehicle that is still driving to a less urgent call."""

import numpy as np

from siaga.models.arrays import inlined
from siaga.models.city.city import NEVER
from siaga.simulate.records import ON_SCENE
from siaga.simulate.replay.moving.pool import ANSWERING, NO_OFFER, Offer, lesser, offer_of, unlist
from siaga.simulate.replay.moving.road import minutes_to
from siaga.simulate.replay.moving.state import NONE, Run


@inlined
def best_diversion(run: Run, zone: int, call_class: int, now: float) -> Offer:
    roads, overhead, best = run.roads, run.streets.overhead, NO_OFFER
    for kind in range(len(run.lists)):
        if roads.tiers[call_class, kind] == NEVER:
            continue
        # Of the vehicles that are rolling, the nearest is the quickest, so only that one is timed.
        shortest, station, nearest, number = np.inf, np.int64(0), NONE, run.lists[kind, ANSWERING]
        while number != NONE:
            vehicle = run.vehicles[np.uint32(number)]
            number = vehicle.next
            if run.table[vehicle.row, ON_SCENE] <= now:
                unlist(run.lists, run.vehicles, vehicle)
            elif vehicle.on_duty and run.calls.call_class[vehicle.row] > call_class:
                minutes = minutes_to(roads, run.streets, run.legs, vehicle, zone, now)
                if minutes + roads.outbound[zone, vehicle.station] == np.inf:
                    continue
                if vehicle.rolls_at > now:
                    best = lesser(best, offer_of(run, vehicle, minutes + overhead, call_class, now))
                elif (minutes, np.int64(vehicle.station), vehicle.number) < (shortest, station, nearest):
                    shortest, station, nearest = minutes, np.int64(vehicle.station), vehicle.number
        if nearest != NONE:
            best = lesser(best, offer_of(run, run.vehicles[nearest], shortest + overhead, call_class, now))
    return best
