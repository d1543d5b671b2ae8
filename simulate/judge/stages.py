"""One replication: the primary stage on Ciw, then the secondary stage on Ciw, reading the first one's records."""

import numpy as np

from siaga.models.city.city import City
from siaga.models.city.plan import Plan
from siaga.simulate.calls import Calls
from siaga.simulate.engine.dispatcher import Hook
from siaga.simulate.engine.node import Stage
from siaga.simulate.engine.primary import PrimaryDispatcher
from siaga.simulate.engine.secondary import SecondaryDispatcher
from siaga.simulate.policies.compliance import Adviser, FollowAdvice
from siaga.simulate.policies.dmexclp import DynamicMexclp
from siaga.simulate.policies.queues import WAITING_ROOMS
from siaga.simulate.policies.reroute import Reroute
from siaga.simulate.policies.timetable import Timetable
from siaga.simulate.records import Jobs, Records


def run_stages(city: City, plan: Plan, calls: Calls, adviser: Adviser | None = None) -> Records:
    """Simulate under `city.dispatch`. Relocation by a MILP needs its `adviser`, which a higher layer makes."""
    settings = city.dispatch
    ready = calls.time + settings.delay

    def shifts() -> list[Hook]:
        return [Timetable()] if plan.is_timetable else []

    hooks = shifts()
    if reroute := Reroute() if settings.reroute else None:
        hooks.append(reroute)
    if settings.relocate == "dmexclp":
        hooks.append(DynamicMexclp(city, plan))
    elif settings.relocate in ("survival", "table"):
        from siaga.simulate.policies.posts.hook import Redeploy  # loads numba, which no other policy needs

        hooks.append(Redeploy())
    elif settings.relocate != "none":
        assert adviser is not None
        hooks.append(FollowAdvice(adviser))
    room = WAITING_ROOMS[settings.queue](len(city.classes), settings.patience)
    first = PrimaryDispatcher(city, plan, calls, hooks, room, reroute.best_offer if reroute else None)
    Stage(first, ready.tolist(), range(len(ready))).run()

    second = SecondaryDispatcher(city, plan, calls, shifts(), Jobs.of(first.table))
    rows = second.rows()
    Stage(second, np.take(ready, rows).tolist(), rows.tolist()).run()
    records = Records(calls, second.first, Jobs.of(second.table), tuple(first.reroutes), (*first.moves, *second.moves))
    first.close()
    second.close()
    return records
