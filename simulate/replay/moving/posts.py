"""Redeployment among a plan's posts. The rules are those that Ciw asks, and the vehicles serve as their board."""

import numpy as np

from siaga.models.arrays import Floats, Record, inlined
from siaga.simulate.policies.posts.decisions import on_clearing
from siaga.simulate.policies.posts.state import Posts
from siaga.simulate.replay.moving.moves import redirect
from siaga.simulate.replay.moving.state import Run

_FLOATS, _SETS = np.empty(0), np.empty(0, np.uint32)
UNUSED = Posts(
    False, 0.0, 0.0, 0.0, 0.0, 0.0, _FLOATS, _FLOATS, np.empty((0, 0)), np.empty((0, 0)), np.empty(0, np.int64),
    _SETS, _SETS, np.empty((0, 0, 0)), np.empty((0, 0), np.int64),
)  # fmt: skip


@inlined
def return_to_a_post(run: Run, posts: Posts, vehicle: Record, now: float, scratch: Floats) -> None:
    zone, hospital = run.calls.zone[vehicle.row], run.calls.hospital[vehicle.row]
    lengths = run.roads.hospital_station[hospital] if hospital >= 0 else run.roads.zone_station[zone]
    vehicle.station = on_clearing(posts, run.vehicles, vehicle.number, lengths, now, scratch)[0]
    if vehicle.station != vehicle.bound_for:
        redirect(run, vehicle, vehicle.row)
