"""Travel times for sites that a city does not have yet, over its own roads."""

from functools import lru_cache

import numpy as np

from siaga.building.roads.network import Joined, Network
from siaga.building.roads.packing import unpack
from siaga.models.arrays import Floats
from siaga.models.city.city import City
from siaga.models.city.places import Places


@lru_cache(maxsize=8)
def _joined(network: Network, places: Places) -> Joined:
    return network.join(places)


def road_times(city: City, sites: Places) -> dict[str, Floats] | None:
    """Raw minutes by table, with `sites` as the only stations; but `station_station` has the city's own, then them.

    None if the city has no roads, or a place has no position.
    """
    if city.geometry.network is None or not all(places.located for places in (sites, *city.travel.places.values())):
        return None
    network = unpack(city.geometry.network)
    new = network.join(sites)
    old = [_joined(network, places) for places in (city.zones, city.hospitals, city.stations)]
    everything, ends = (
        Joined(*map(np.concatenate, zip(*old, strict=True))),
        np.cumsum([len(city.zones), len(city.hospitals)]),
    )
    station_zone, _, to_stations = np.split(network.table(new, everything), ends, axis=1)
    zone_station, hospital_station, from_stations = np.split(network.table(everything, new), ends)
    return {
        "station_zone": station_zone,
        "zone_station": zone_station,
        "hospital_station": hospital_station,
        "station_station": np.block(
            [[city.travel.raw("station_station"), from_stations], [to_stations, network.table(new, new)]]
        ),
    }
