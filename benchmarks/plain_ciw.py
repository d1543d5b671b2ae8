"""The obvious Ciw model: a node for each station, and a class for each zone and patient class.

It has the primary stage only, and its set-up is not timed, both of which flatter it.
"""

import random

import ciw
import numpy as np

from siaga.models.city.clock import Clock, drive_minutes
from siaga.models.city.durations import sample


class Job(ciw.dists.Distribution):
    """Shared by all nodes and classes, and never copied: it reads both from the customer."""

    def __init__(self, city):
        self.city, self.rng = city, np.random.default_rng(0)
        self.clock = Clock(*(array.tolist() for array in city.traffic.clock()))

    def __deepcopy__(self, memo):
        return self

    def sample(self, t=None, ind=None):
        city, (k, zone), station = self.city, map(int, ind.customer_class.split()), ind.node - 1
        noise, end = city.settings.travel.noise, t

        def drive(table, origin, destination):
            expected = drive_minutes(self.clock, 0, city.travel.legs(table)[origin, destination], end)
            return expected * random.triangular(1 - noise, 1 + noise)

        end += drive("station_zone", station, zone) + sample(city.classes[k].on_scene, self.rng, 1)[0]
        if city.destinations[k, zone].any():
            hospital = self.rng.choice(len(city.hospitals), p=city.destinations[k, zone])
            end += drive("zone_hospital", zone, hospital) + sample(city.classes[k].at_hospital, self.rng, 1)[0]
            end += drive("hospital_station", hospital, station)
        else:
            end += drive("zone_station", zone, station)
        return end + city.vehicles[0].turnaround - t


def plain_simulation(city, counts, days):
    class Nearest(ciw.ArrivalNode):
        def release_individual(self, _, call):
            order = np.argsort(city.outbound[int(call.customer_class.split()[1])], kind="stable")
            free = (node for a in order if (node := self.simulation.transitive_nodes[a]).number_of_individuals < node.c)
            if node := next(free, None):
                self.send_individual(node, call)

    ciw.seed(0)
    edges, others = city.demand.edges, [None] * (len(counts) - 1)
    arrivals = {
        f"{k} {zone}": [
            ciw.dists.PoissonIntervals((rates / np.diff(edges)).tolist(), edges[1:].tolist(), 1440 * days)
            if (rates := city.demand.calls[:, k, zone]).any()
            else None,
            *others,
        ]
        for k, zone in np.ndindex(city.demand.per_day.shape)
    }
    for streams in arrivals.values():  # an exhausted stream would wrap round
        if streams[0] is not None:
            streams[0] = ciw.dists.Sequential([*streams[0].inter_arrivals, float("inf")])
    network = ciw.create_network(
        arrival_distributions=arrivals,
        service_distributions=dict.fromkeys(arrivals, [Job(city)] * len(counts)),
        routing={name: ciw.routing.NetworkRouting([ciw.routing.Leave() for _ in counts]) for name in arrivals},
        number_of_servers=counts.tolist(),
    )
    return ciw.Simulation(network, arrival_node_class=Nearest)


def bare_queue(servers, busy, calls):
    """M/M/c with Ciw as it comes."""
    ciw.seed(0)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(1)],
        service_distributions=[ciw.dists.Exponential(1 / (busy * servers))],
        number_of_servers=[servers],
    )
    ciw.Simulation(network).simulate_until_max_time(calls)
