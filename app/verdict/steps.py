"""What shifts and live redeployment add to the best static plan, and at what cost."""

from typing import NamedTuple

from siaga.simulate.estimates import Estimate
from siaga.studies.candidate import Candidate, alike, tally_of
from siaga.verdict.corrections import simultaneous
from siaga.verdict.decision import Decision

_KINDS = {(True, False): "shifts", (False, True): "redeployment", (True, True): "shifts and redeployment"}


class Step(NamedTuple):
    kind: str
    name: str  # of the best candidate of that kind
    over: str  # the best static plan
    gain: Estimate  # on the criterion
    moves_per_vehicle_day: float
    move_minutes_per_vehicle_day: float
    returns_elsewhere_per_vehicle_day: float
    peak_vehicles: int
    static_vehicles: int
    overtime_hours_a_day: float | None  # of jobs that run past the end of a shift, where its solver says


def _kind(candidate: Candidate) -> str | None:
    assert candidate.plan is not None
    return _KINDS.get((candidate.plan.is_timetable, candidate.relocate != "none"))


def _peak(candidate: Candidate) -> int:
    assert candidate.plan is not None
    return sum(candidate.plan.fleet.values())


def _overtime(candidate: Candidate) -> float | None:
    hours = candidate.solution.details.get("overtime_hours") if candidate.solution else None
    return float(sum(hours.values())) if isinstance(hours, dict) else None


def steps(decision: Decision) -> list[Step]:
    """Both sides of each gain were picked as the best, so its interval holds for every such pair at once."""
    static = [c for c in decision.ranked if _kind(c) is None]
    if not static:
        return []
    moving, found = [c for c in decision.ranked if _kind(c) and c.policy == static[0].policy], []
    level = simultaneous(len(static) * len(moving))
    for kind in _KINDS.values():
        best = next((c for c in moving if _kind(c) == kind), None)
        if best and (
            gain := tally_of(best).minus(tally_of(static[0]), decision.criterion, alike(best, static[0]), level)
        ):
            moves, minutes, returns = (cost.mean if (cost := best.kpis.get(kpi)) else 0.0 for kpi in Step._fields[4:7])
            found.append(
                Step(
                    kind,
                    best.name,
                    static[0].name,
                    gain,
                    moves,
                    minutes,
                    returns,
                    _peak(best),
                    _peak(static[0]),
                    _overtime(best),
                )
            )
    return found
