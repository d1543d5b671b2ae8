"""What a roster asks of a service: its crews, peak vehicles, moves and overtime."""

from dataclasses import replace

import numpy as np

from siaga.models.arrays import Floats
from siaga.models.city.city import City
from siaga.models.city.plan import Plan
from siaga.models.formulations.roster import Staffing
from siaga.models.planning.moves import moves_between
from siaga.models.times import DAY
from siaga.optimise.protocol import Solution
from siaga.optimise.solvers.shifts.calendar import Calendar
from siaga.optimise.solvers.shifts.tuning import RosterObjective
from siaga.simulate.records import Records

LOOKS = 2_000


def overtime_hours(city: City, plan: Plan, records: Records) -> Floats:
    """A day, (vehicle): time on jobs beyond the vehicles that a station has on duty.

    That also counts a vehicle that is still on duty but has been given another station, so it errs high.
    """
    calls, posts = records.calls, plan.shifts[0].size
    times = calls.start + (np.arange(LOOKS) + 0.5) / LOOKS * (calls.end - calls.start)
    busy = np.zeros((LOOKS + 1, posts), np.int64)
    for jobs in (records.primary, records.secondary):
        sent = jobs.post >= 0
        for moments, step in ((jobs.dispatched, 1), (jobs.free, -1)):
            np.add.at(busy, (np.searchsorted(times, moments[sent]), jobs.post[sent].astype(int)), step)
    on_duty = plan.shifts[[plan.shift_at(time) for time in times]]
    return np.asarray(
        24 * np.maximum(busy.cumsum(axis=0)[:-1].reshape(on_duty.shape) - on_duty, 0).sum(axis=2).mean(axis=0)
    )


def described(solution: Solution, objective: RosterObjective, calendar: Calendar, staffing: Staffing) -> Solution:
    city, plan, crews = objective.problem.city, solution.plan, objective.best
    assert plan is not None
    assert crews is not None

    def by_type(amounts: Floats) -> dict[str, float]:
        return dict(zip(city.vehicle_names, np.round(amounts, 1).tolist(), strict=True))

    def in_words(amounts: dict[str, float] | dict[str, int]) -> str:
        return ", ".join(f"{amount:g} {name}" for name, amount in amounts.items() if amount) or "none"

    hours = calendar.hours @ crews.sum(axis=2)
    driven = sum(move.count for move in moves_between(city, plan, plan) if move.origin and move.destination)
    overtime = overtime_hours(city, plan, objective.stream.records(plan)) if plan.is_timetable else 0 * hours
    details = {
        "roster": calendar.roster(crews),
        "vehicle_hours": by_type(hours),
        "peak_vehicles": plan.fleet,
        "moves_a_day": driven * DAY / plan.cycle,
        "overtime_hours": by_type(overtime),
    }
    notes = ["No timetable was found that surely beats the static plan, so every hour has the same vehicles."]
    if plan.is_timetable:
        notes = [
            f"Vehicles at the peak: {in_words(plan.fleet)}. Vehicle-hours a day: {in_words(by_type(hours))}.",
            f"Jobs that run on when the fleet shrinks add, in hours a day, up to about: {in_words(by_type(overtime))}.",
        ]
    if (unused := (staffing.hours - hours) * (staffing.hours - hours >= calendar.hours.min())).any():
        notes.append(f"Vehicle-hours a day left unused: {in_words(by_type(unused))}.")
    return replace(solution, notes=(*notes, *solution.notes), details={**solution.details, **details})
