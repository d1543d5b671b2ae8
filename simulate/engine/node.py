"""Ciw, fitted to a fleet: one node whose customers are calls and whose servers are vehicles.

Ciw keeps the clock, the event loop and the life of each customer. Its scans of every server and customer at every
event are replaced by a heap, and its random tie-breaks by a fixed order. What to do is left to a `Dispatcher`.

That rests on names that Ciw does not promise to keep. So they are looked for before a stage, and counted after it.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from heapq import heappop, heappush
from itertools import count
from typing import Any, Protocol

import ciw

from siaga.models.errors import InputError
from siaga.simulate.engine.vehicles import Vehicle

CIW_NAMES = {
    "Simulation": "current_time nodes active_nodes transitive_nodes simulate_until_max_time find_next_active_node "
    "wrap_up_servers",
    "Node": "simulation now c servers individuals number_of_individuals number_in_service next_event_date accept "
    "release attach_server detatch_server begin_service_if_possible_accept begin_service_if_possible_release "
    "write_individual_record have_event update_next_event_date",
    "ArrivalNode": "simulation number_of_individuals next_event_date find_next_event_date have_event",
    "ExitNode": "number_of_individuals number_of_completed_individuals accept",
    "Server": "busy cust next_end_service_date",
    "Individual": "server arrival_date service_start_date service_time service_end_date exit_date",
}
"""All that the engine overrides, reads or sets."""


def _unfit(what: str) -> InputError:
    return InputError(
        f"Ciw {ciw.__version__} does not work as Siaga's simulator needs: {what}. No figures are given. "
        "Install Siaga again, which brings a tested Ciw."
    )


def _network(servers: int) -> Any:
    unused = [ciw.dists.Deterministic(0.0)]  # both kinds of time were drawn beforehand
    return ciw.create_network(arrival_distributions=[None], service_distributions=unused, number_of_servers=[servers])


@cache
def _require_names() -> None:
    try:
        plain = ciw.Simulation(_network(1))
        arrivals, node, leaving = plain.nodes
        parts = plain, node, arrivals, leaving, ciw.Server(node, 1), ciw.Individual(1)
    except AttributeError as error:
        raise _unfit(str(error)) from error
    for part, (kind, names) in zip(parts, CIW_NAMES.items(), strict=True):
        if missing := [name for name in names.split() if not hasattr(part, name)]:
            raise _unfit(f"its {kind} has no {', '.join(missing)}")


class Call(ciw.Individual):
    row: int  # in the stream
    job: list[float]  # its record, once a vehicle is sent


class Dispatcher(Protocol):
    @property
    def waiting(self) -> int:
        """Calls that it holds for want of a vehicle."""

    def begin(self, node: "FleetNode") -> list[Vehicle]: ...

    def on_call(self, call: Call) -> None: ...

    def on_done(self, call: Call) -> None: ...

    def on_free(self, vehicle: Vehicle) -> None: ...


class _Present(dict[Call, None]):
    """Ciw's list of customers, with removal that does not slow down as a queue grows."""

    append = dict.setdefault
    remove = dict.__delitem__


class FleetNode(ciw.Node):
    def __init__(self, id_: int, simulation: "Stage") -> None:
        self.dispatcher = simulation.dispatcher
        # (time, 0, vehicle number, vehicle) ends a job; (time, ±1, serial, action) is a timer.
        self._events: list[tuple[float, int, int, Any]] = []
        self._serial = count()
        self.offered = self.recorded = self.freed = self.turned_away = 0
        super().__init__(id_, simulation)
        self.individuals = [_Present()]
        self.servers = self.dispatcher.begin(self)
        self.c = len(self.servers)
        self.update_next_event_date()

    def serve(self, call: Call, vehicle: Vehicle, until: float) -> None:
        self.attach_server(vehicle, call)
        call.service_start_date = self.simulation.current_time
        self.number_in_service += 1
        self.reschedule(call, until)

    def reschedule(self, call: Call, until: float) -> None:
        call.service_time = until - call.service_start_date
        call.service_end_date = call.server.next_end_service_date = until
        heappush(self._events, (until, 0, call.server.number, call.server))

    def interrupt(self, call: Call) -> None:
        """Take a call's vehicle away. The call stays at the node."""
        call.exit_date = self.now
        call.server.next_end_service_date = math.inf
        self.detatch_server(call.server, call)
        self.number_in_service -= 1

    def turn_away(self, call: Call) -> None:
        self.individuals[0].remove(call)
        self.number_of_individuals -= 1
        self.turned_away += 1
        self.simulation.nodes[-1].accept(call, completed=False)

    def at(self, time: float, action: Callable[[], None], early: bool = False) -> None:
        """Set a timer. It goes off after the jobs that end at that instant, or if `early`, before them."""
        heappush(self._events, (time, -1 if early else 1, next(self._serial), action))

    # What follows overrides Ciw.

    def begin_service_if_possible_accept(self, next_individual: Call) -> None:
        next_individual.arrival_date = self.simulation.current_time
        self.offered += 1
        self.dispatcher.on_call(next_individual)

    def begin_service_if_possible_release(self, next_individual: Call, newly_free_server: Vehicle) -> None:
        self.freed += 1
        self.dispatcher.on_free(newly_free_server)

    def write_individual_record(self, individual: Call) -> None:
        self.recorded += 1
        self.dispatcher.on_done(individual)

    def have_event(self) -> None:
        time, is_timer, _, subject = heappop(self._events)
        if is_timer:
            subject()
        elif subject.next_end_service_date == time:  # else the job was cut short or rescheduled
            subject.next_end_service_date = math.inf
            self.release(subject.cust, self.simulation.nodes[-1])

    def update_next_event_date(self) -> None:
        self.next_event_date = self._events[0][0] if self._events else math.inf


class _Arrivals(ciw.ArrivalNode):
    """Calls at their exact times: sums of gaps between arrivals would drift."""

    next_event_date: float
    _row: int

    def find_next_event_date(self) -> None:
        self.next_event_date, self._row = next(self.simulation.arrivals, (math.inf, -1))

    def have_event(self) -> None:
        if self.simulation.current_time != self.next_event_date:
            raise _unfit("its clock is not at the time of the call")
        self.number_of_individuals += 1
        call = Call(self.number_of_individuals)
        call.row = self._row
        self.simulation.transitive_nodes[0].accept(call)
        self.find_next_event_date()


class _Exit(ciw.ExitNode):
    """Counts customers without keeping them, so that memory does not hold a run's whole history."""

    def accept(self, next_individual: Call, completed: bool = True) -> None:
        self.number_of_individuals += 1
        self.number_of_completed_individuals += completed


class Stage(ciw.Simulation):
    def __init__(self, dispatcher: Dispatcher, times: Sequence[float], rows: Sequence[int]) -> None:
        _require_names()
        self.dispatcher, self._calls, self._last_turn = dispatcher, len(times), -math.inf
        self.arrivals: Iterator[tuple[float, int]] = zip(times, rows, strict=True)
        super().__init__(_network(0), node_class=FleetNode, arrival_node_class=_Arrivals, exit_node_class=_Exit)

    def run(self) -> None:
        """Follow every call to its end."""
        self.simulate_until_max_time(math.inf)
        self._account()

    def _account(self) -> None:
        _, fleet, leaving = self.nodes
        served = self._calls - fleet.turned_away - self.dispatcher.waiting
        counts = {
            "calls offered to dispatch": (fleet.offered, self._calls),
            "jobs recorded": (fleet.recorded, served),
            "vehicles freed": (fleet.freed, served),
            "calls that left": (leaving.number_of_individuals, served + fleet.turned_away),
            "vehicles still busy": (sum(vehicle.busy for vehicle in fleet.servers), 0),
        }
        if wrong := [f"{found} {what}, not {due}" for what, (found, due) in counts.items() if found != due]:
            raise _unfit("; ".join(wrong))
        if self._last_turn != math.inf:
            raise _unfit("it did not let the engine order the events to the end")

    def find_next_active_node(self) -> Any:
        arrivals, fleet = self.active_nodes
        # A vehicle that comes free at the instant of a call can take it.
        node = fleet if fleet.next_event_date <= arrivals.next_event_date else arrivals
        self._last_turn = node.next_event_date
        return node

    def wrap_up_servers(self, current_time: float) -> None:
        """Utilisation comes from the records, which know the measured window."""
