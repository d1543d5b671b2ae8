"""The plan that the log shows to have been in force."""

import numpy as np

from siaga.calibrating import posts
from siaga.calibrating.findings import Finding, unidentified
from siaga.calibrating.history import UNKNOWN, History
from siaga.calibrating.spells import units_by_hour
from siaga.models.analytic.workload import finite
from siaga.models.arrays import Ints
from siaga.models.city.city import City
from siaga.models.city.plan import Plan
from siaga.models.errors import Place
from siaga.models.times import DAY, WEEK

SETTING = "Vehicles on duty"
BUSY = 0.5  # assumed, only to spread vehicles whose stations are not known
STEPS = 100
FEWEST_JOBS, JOBS_A_VEHICLE = 100, 10


def plan_on_duty(city: City, history: History) -> tuple[Plan, Finding]:
    """Plan `current`, or in its place what the log shows."""
    current, jobs = city.plans.get("current"), history.sent()
    week = np.zeros((posts.HOURS, len(city.vehicles), len(city.stations)), np.int64)
    if current is not None:
        week = current.shifts[[current.shift_at(hour * 60 + 30) for hour in range(posts.HOURS)]]
    in_use = city.is_primary & week.any(axis=(0, 2))
    vehicles = np.flatnonzero(in_use if in_use.any() else city.is_primary).tolist()
    by_station = (
        (jobs["station"] != UNKNOWN).mean() > 0.9 and jobs["standing"].any() and city.dispatch.relocate == "none"
    )
    by_unit = (jobs["unit"] != UNKNOWN).mean() > 0.9
    if len(vehicles) > 1:
        lacking = "The city has several primary types, and a log does not say which a unit is."
    elif not ((by_station or by_unit) and history.has("dispatched") and history.has("cleared")):
        lacking = "That takes each job's unit or station, dispatch and clearing (--column unit=, dispatched=, clear=)."
    elif len(jobs) < (needed := max(FEWEST_JOBS, JOBS_A_VEHICLE * week[:, vehicles[0]].sum(axis=1).max())):
        lacking = f"The log has {len(jobs):,} jobs to fit on, and it takes {needed:,}."
    else:
        counts, finding = (_by_station if by_station else _by_unit)(city, history, vehicles[0], week[:, vehicles[0]])
        if counts is None:
            return city.plans["current"], finding
        week[:, vehicles[0]] = np.tile(counts, (7, 1))
        return _timetable(city, week), finding
    if current is None:
        raise Place(file="plans/current.csv").error(f"missing, and the log cannot stand in. {lacking} Or add the plan.")
    return current, unidentified(SETTING, lacking)


def _by_station(city: City, history: History, vehicle: int, planned: Ints) -> tuple[Ints | None, Finding]:
    jobs = history.sent()
    costs = posts.contradictions(city, jobs, planned.max())
    counts = posts.best_counts(costs, planned)
    before, after = posts.total(costs, planned), posts.total(costs, np.tile(counts, (7, 1)))
    if planned.any() and before - after <= max(3, len(jobs) / 500):
        return None, Finding(SETTING, "confirmed", "Who was sent, and who was passed over, agrees with plan current.")
    return counts, _fitted(counts, planned, "at the log's stations. One that was never needed may be missed")


def _by_unit(city: City, history: History, vehicle: int, planned: Ints) -> tuple[Ints | None, Finding]:
    (shown, rests_show), sizes = units_by_hour(history), planned.sum(axis=1).reshape(7, 24).mean(axis=0)
    close = max(0.05 * sizes.mean(), 0.4)
    if planned.any() and rests_show and abs(shown - sizes).mean() <= close:
        return None, Finding(SETTING, "confirmed", f"The log shows {shown.mean():.1f} on average, as plan current has.")
    if planned.any() and not rests_show and abs(shown.max() - sizes.max()) <= 2 * close:
        why = f"About {shown.max():.0f} units work, as in plan current, but too seldom for their hours to show."
        return None, unidentified(SETTING, why)
    steady = not rests_show or np.ptp(shown) < max(0.15 * shown.mean(), 1)
    wanted = np.maximum(np.full(24, shown.max() if not rests_show else shown.mean()) if steady else shown, 1)
    wanted = wanted.round().astype(np.int64)
    order = _in_order_of_need(city, vehicle, wanted.max(), planned.max(axis=0))
    counts = np.array([np.bincount(order[:size], minlength=len(city.stations)) for size in wanted])
    unsure = "at stations that are assumed" + ". Units work too seldom for shifts to show" * (not rests_show)
    return counts, _fitted(counts, planned, unsure)


def _fitted(counts: Ints, planned: Ints, where: str) -> Finding:
    def span(sizes: Ints) -> str:
        return f"{sizes[0]} all day" if not np.ptp(sizes) else f"{sizes.min()} to {sizes.max()} by the hour"

    was = f", which had {span(planned.sum(axis=1))}" * bool(planned.any())
    return Finding(SETTING, "fitted", f"{span(counts.sum(axis=1))}, {where}. That is now plan current{was}.")


def _timetable(city: City, week: Ints) -> Plan:
    """From counts by (hour of the week, vehicle, station), with no more shifts than they need."""
    cycle = DAY if (week == np.roll(week, 24, axis=0)).all() else WEEK
    hours = week[: int(cycle // 60)]
    changes = np.flatnonzero((hours != np.roll(hours, 1, axis=0)).any(axis=(1, 2)))
    if not len(changes):
        return city.plan(hours[0])
    return Plan(city.stations.ids, city.vehicle_names, hours[changes], tuple((changes * 60.0).tolist()), cycle)


def _in_order_of_need(city: City, vehicle: int, size: int, today: Ints) -> Ints:
    """Stations, each the one that most shortens the nearest free vehicle's mean drive. Today's posts come first."""
    steps = np.minimum(city.outbound / (finite(city.outbound).max() + 1) * STEPS, STEPS).astype(np.int64)
    # (zone, step): the calls that have no free vehicle within so many steps
    unreached = np.outer(city.demand.per_day.sum(axis=0), np.ones(STEPS + 1))
    placed, order = np.zeros(len(city.stations)), []
    for _ in range(size):
        gains = np.take_along_axis(unreached[:, ::-1].cumsum(axis=1)[:, ::-1], steps, axis=1).sum(axis=0)
        order.append(station := np.lexsort((gains, placed < city.rules.room[vehicle], placed < today))[-1])
        placed[station] += 1
        unreached[np.arange(STEPS + 1) >= steps[:, [station]]] *= BUSY
    return np.array(order)
