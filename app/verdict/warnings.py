"""What to warn of, about a plan and about what is predicted for it."""

from collections.abc import Mapping

from siaga.models.analytic.workload import Overload, overloads
from siaga.models.city.city import NEVER, City
from siaga.models.city.plan import Plan
from siaga.models.errors import listed
from siaga.models.planning.problem import Problem
from siaga.simulate.estimates import Estimate

SATURATED = 0.98
_ENDLESS = "the queue grows without end, so waits depend on the run's length"


def plan_faults(city: City, plan: Plan, kpis: Mapping[str, Estimate | None] | None = None) -> list[str]:
    """Each follows the plan's name in a sentence. Simulated `kpis` can show an overload that the least load hides."""
    broken = Problem(city, city.rules).violations(plan)
    found = [_overloaded(city, overload) for overload in overloads(city, plan)] or _saturated(city, plan, kpis or {})
    return [f"breaks {' and '.join(broken)} in stations.csv."] * bool(broken) + found


def plan_suspicions(city: City, name: str, plan: Plan) -> list[str]:
    return [f"{name} {fault}" for fault in plan_faults(city, plan)]


def _overloaded(city: City, overload: Overload) -> str:
    whole = len(overload.vehicles) == city.is_primary.sum()
    calls = "the calls" if whole else f"the calls of class {listed(overload.classes)}"
    vehicles = "primary vehicles" if whole else f"vehicles of type {' or '.join(overload.vehicles)}"
    result = _ENDLESS if overload.endless else "many calls are abandoned"
    need = f"{calls} need at least {overload.load:.1f} {vehicles} and it has {overload.fleet:.3g}"
    return f"is overloaded: {need}; {result}."


def _saturated(city: City, plan: Plan, kpis: Mapping[str, Estimate | None]) -> list[str]:
    if city.dispatch.queue == "loss" or city.dispatch.patience is not None:
        return []
    found = {}
    for tiers, calls in zip(city.tiers, city.demand.per_day.sum(axis=1), strict=True):
        may_go = zip(plan.fleet.items(), city.is_primary & (tiers != NEVER), strict=True)
        names = [name for (name, size), goes in may_go if size and goes]
        busy = min((use.mean if (use := kpis.get(f"utilisation.{name}")) else 0 for name in names), default=0)
        if calls and busy >= SATURATED:
            found[" and ".join(names)] = busy
    return [
        f"is overloaded, or nearly: the vehicles of type {names} were busy {min(busy, 1):.0%} of the time. "
        f"If they cannot keep up, {_ENDLESS}."
        for names, busy in found.items()
    ]


def leaves_from_stations(city: City, plan: Plan) -> bool:
    """What the ceiling takes for granted. A vehicle on the road can be nearer to a call than any station is."""
    dispatch = city.dispatch
    on_the_road = dispatch.free_at == "clear" or dispatch.reroute or dispatch.relocate != "none" or plan.is_timetable
    return not on_the_road and not (plan.shifts.any(axis=0) & (city.rules.room == 0)).any()
