"""All that a run knows. It lives in arrays, so that the kernel can stop to ask for something and then go on."""

from typing import Any, NamedTuple

import numpy as np

from siaga.models.arrays import Bools, Floats, Record, RecordArray, record
from siaga.simulate.calls import Calls
from siaga.simulate.policies.posts.state import BOARD
from siaga.simulate.replay.queues import Lines
from siaga.simulate.replay.state import Roads

NONE = -1

VEHICLE = record(
    **BOARD,
    number=np.int64,
    bound_for=np.uint32,  # where its last drive ends; not yet `station` while it finishes a job
    picked=np.bool_,  # by the shift change in hand
    row=np.int64,  # its call; NONE while it is free
    rolls_at=np.float64,
    origin=np.int64,  # the place where its first leg began
    legs=np.int64,  # how many it has begun since; 0 at a station
    move=np.int64,  # its trip between stations, while it is on the way
    listed=np.int64,  # the list that holds it, and its neighbours there
    previous=np.int64,
    next=np.int64,
)
LEG = record(destination=np.int64, length=np.float64, start=np.float64, end=np.float64, left=np.float64)
EVENT = record(time=np.float64, order=np.int64, slot=np.int64)
TRIP = record(vehicle=np.int64, post=np.int64, start=np.float64, end=np.float64, call=np.int64, rerouted=np.bool_)
PROGRESS = record(
    begun=np.bool_,
    now=np.float64,
    row=np.int64,  # the next call to arrive
    displaced=np.int64,  # a call that has just lost its vehicle
    shift=np.int64,  # the change in hand, and its next move
    move=np.int64,
    advice=np.int64,  # the station for the vehicle that is clearing, where the loop stopped to ask
    timers=np.int64,  # set so far
    trips=np.int64,
    quiet_from=np.float64,  # the last call, or the last time that a vehicle came free
)


class Rules(NamedTuple):
    primary: bool
    queue: bool
    reroute: bool
    free_on_clearing: bool
    staffed: Bools  # (type): those of this stage that have vehicles
    usable: Bools  # (type, station): where it may ever wait


class Streets(NamedTuple):
    """The legs that only a moving vehicle needs."""

    station_station: Floats
    zone_zone: Floats
    overhead: float


class Run(NamedTuple):
    roads: Roads
    streets: Streets
    rules: Rules
    calls: Calls
    first: Floats  # (call, field): in the secondary stage, the primary's jobs
    table: Floats  # (call, field)
    lines: Lines
    vehicles: RecordArray
    legs: RecordArray  # (vehicle, leg): a vehicle that is turned begins a leg where it left the last
    lists: Any  # (type, list): the first vehicle in each
    agenda: RecordArray
    trips: RecordArray
    progress: Record
