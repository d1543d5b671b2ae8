"""What to warn of, when a plan is to be judged."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from siaga.models.analytic.workload import offered_load
from siaga.models.city.audit import suspicions
from siaga.models.city.city import City
from siaga.models.city.plan import Plan
from siaga.models.planning.problem import Problem
from siaga.models.times import DAY

if TYPE_CHECKING:  # `check` and `simulate` need no solver loaded
    from siaga.studies.layout import Layout


def plan_suspicions(city: City, name: str, plan: Plan) -> list[str]:
    found, fleet = [], plan.shift_minutes @ plan.shifts.sum(axis=2) / DAY
    if broken := Problem(city, city.rules).violations(plan):
        found.append(f"{name} breaks {' and '.join(broken)} in stations.csv.")
    load, size = offered_load(city, fleet)[city.is_primary].sum(), fleet[city.is_primary].sum()
    if load >= size and load > 0:
        endless = city.dispatch.queue != "loss" and city.dispatch.patience is None
        result = (
            "the queue grows without end, so waits depend on the run's length"
            if endless
            else "many calls are abandoned"
        )
        found.append(
            f"{name} is overloaded: the calls need at least {load:.1f} primary vehicles and it has {size:g}; {result}."
        )
    return found


def study_suspicions(layout: "Layout") -> Iterator[str]:
    for site in layout.sites if layout.study.simulate else ():
        yield from suspicions(site.city)
    for slot in layout.slots:
        city = slot.site.city.with_scenario(slot.site.scenario(slot.scenario))
        for dispatch in layout.dispatches(slot.site):
            yield from (
                plan_suspicions(city.with_dispatch(**dispatch), f"Plan {slot.name}", slot.plan) if slot.plan else ()
            )
