"""What the kernels know of a city and a plan."""

from typing import NamedTuple

import numpy as np

from siaga.models.arrays import Floats, Ints, Unsigned, inlined
from siaga.models.city.city import City
from siaga.models.city.clock import Clock, drive_minutes

drive = inlined(drive_minutes)


class Roads(NamedTuple):
    order: Unsigned  # (zone, rank): stations, nearest first
    outbound: Floats  # (zone, station)
    zone_station: Floats
    zone_hospital: Floats
    hospital_station: Floats
    clock: Clock
    haste: Floats  # (class), 1 / siren
    tiers: Ints  # (class, vehicle)
    ranks: Ints
    turnaround: Floats  # (vehicle)
    mobilisation: Floats  # (vehicle), the mean
    delay: float

    @classmethod
    def of(cls, city: City) -> "Roads":
        """Every array is a copy: numba would compile anew for one that is read-only."""
        return cls(
            np.argsort(city.outbound, axis=1, kind="stable").astype(np.uint32),
            city.outbound.copy(),
            city.travel.legs("zone_station").copy(),
            city.travel.legs("zone_hospital").copy(),
            city.travel.legs("hospital_station").copy(),
            city.traffic.clock(),
            1 / city.sirens,
            city.tiers.copy(),
            city.ranks.copy(),
            np.array([vehicle.turnaround for vehicle in city.vehicles], dtype=float),
            city.mobilisation.astype(float),
            float(city.dispatch.delay),
        )


class Fleet(NamedTuple):
    kinds: Unsigned  # the types that have vehicles
    kind: Unsigned  # (vehicle number)
    station: Unsigned
    nearest: Unsigned  # (index in kinds, zone, rank): vehicle numbers; a last, made-up one is always free
