"""How many crews work each shift. c_ts is 1 if shift s covers period t, and h_s is its hours a day.

    maximise  Σ_tv f_tv(n_tv)      with  n_tv = Σ_s c_ts x_sv,  floor_v ≤ n_tv ≤ peak_v,  Σ_s h_s x_sv ≤ hours_v

Each f_tv, the worth of type v's vehicles in period t, is concave, and so the least of its chords. Most crews are given
their stations later. Those that a station must have are counted apart, so that they cover it in every period.
"""

from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from siaga.models.arrays import Bools, Floats, Ints
from siaga.models.formulations.placement import Model, Relation, holds, index, members, total

Chords = list[tuple[float, float]]
"""Each one's value at no vehicles, and its slope."""


class Shifts(NamedTuple):
    covers: Bools  # (period, shift)
    hours: Floats  # (shift), in a mean day
    awkward: Floats  # (shift); of rosters that are worth the same, the least awkward is chosen


class Staffing(NamedTuple):
    hours: Floats  # (vehicle), in a mean day
    floor: Ints  # (vehicle), on duty at any time
    peak: Ints  # (vehicle)
    needed: Ints  # (vehicle, station), at all times
    room: Ints  # (vehicle, station)
    capacity: Ints  # (station)


def roster(shifts: Shifts, staffing: Staffing, worth: list[list[Chords]]) -> Model:
    """`worth` is by period, then type. `crews[shift, type]` are free to go anywhere; `pinned` ones have a station."""
    m = pyo.ConcreteModel("roster")
    m.periods, m.shifts = index(len(shifts.covers), "period"), index(len(shifts.hours), "shift")
    m.types = index(len(staffing.hours), "vehicle")
    m.posts = index(map(tuple, np.argwhere(staffing.needed).tolist()), "vehicle station")
    m.crews = pyo.Var(m.shifts, m.types, domain=pyo.NonNegativeIntegers)
    m.pinned = pyo.Var(m.shifts, m.posts, domain=pyo.NonNegativeIntegers)
    m.on_duty = pyo.Var(m.periods, m.types, bounds=lambda _, t, v: (staffing.floor.item(v), staffing.peak.item(v)))
    m.worth = pyo.Var(m.periods, m.types)
    during = [members(row) for row in shifts.covers]
    held = {(t, v, a): total(m.pinned[s, v, a] for s in during[t]) for t in m.periods for v, a in m.posts}
    working = {
        (s, v): m.crews[s, v] + total(m.pinned[s, v, a] for a in members(staffing.needed[v] > 0))
        for s in m.shifts
        for v in m.types
    }

    @m.Constraint(m.periods, m.types)
    def crews_on_duty(m: Model, t: int, v: int) -> Relation:
        return m.on_duty[t, v] == total(working[s, v] for s in during[t])

    @m.Constraint(m.types)
    def vehicle_hours(m: Model, v: int) -> Relation:
        return total(shifts.hours.item(s) * working[s, v] for s in m.shifts) <= staffing.hours.item(v) + 1e-7

    @m.Constraint(m.periods, m.posts)
    def post_is_staffed(m: Model, t: int, v: int, a: int) -> Relation:
        return (staffing.needed.item(v, a), held[t, v, a], staffing.room.item(v, a)) if during[t] else holds(False)

    @m.Constraint(m.periods, index(members(np.count_nonzero(staffing.needed, axis=0) > 1), "station"))
    def shared_station(m: Model, t: int, a: int) -> Relation:
        return holds(total(held[t, v, a] for v in members(staffing.needed[:, a] > 0)) <= staffing.capacity.item(a))

    bays = int(np.minimum(staffing.capacity, staffing.room.sum(axis=0)).sum())
    m.bays = pyo.Constraint(m.periods, rule=lambda _, t: total(m.on_duty[t, :]) <= bays)
    m.chords = index([(t, v, k) for t, v in m.worth for k in range(len(worth[t][v]))], "period vehicle chord")

    @m.Constraint(m.chords)
    def concave(m: Model, t: int, v: int, k: int) -> Relation:
        return m.worth[t, v] <= worth[t][v][k][0] + worth[t][v][k][1] * m.on_duty[t, v]

    awkward = total(shifts.awkward.item(s) * crews for (s, _), crews in working.items())
    m.total_worth = pyo.Objective(expr=total(m.worth.values()) - awkward, sense=pyo.maximize)
    return m


def exact_cover(shifts: Shifts, wanted: Ints) -> Model:
    """`crews[shift, row]` that put just `wanted` (period, row) on duty."""
    m = pyo.ConcreteModel("exact_cover")
    m.periods, m.shifts = index(len(shifts.covers), "period"), index(len(shifts.hours), "shift")
    m.rows = index(wanted.shape[1], "row")
    m.crews = pyo.Var(m.shifts, m.rows, domain=pyo.NonNegativeIntegers)

    @m.Constraint(m.periods, m.rows)
    def on_duty(m: Model, t: int, row: int) -> Relation:
        return holds(total(m.crews[s, row] for s in members(shifts.covers[t])) == wanted.item(t, row))

    m.awkward = pyo.Objective(expr=total(shifts.awkward.item(s) * crews for (s, _), crews in m.crews.items()))
    return m


def crews_in(m: Model) -> Ints:
    """(shift, type or row)"""
    return np.array([round(crews.value or 0) for crews in m.crews.values()]).reshape(len(m.shifts), -1)
