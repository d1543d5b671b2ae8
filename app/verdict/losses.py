"""Who is worse off under a plan."""

import numpy as np

from siaga.models.city.city import City
from siaga.simulate.estimates import interval_of
from siaga.simulate.kpis import districts
from siaga.studies.candidate import Candidate, tally_of


def what_gets_worse(city: City, best: Candidate, baseline: Candidate) -> str:
    """Only changes that chance cannot explain."""
    watched = {
        "response_mean": "Mean response",
        "response_p90": "The response that 90% get",
        "abandoned": "The share of calls abandoned",
    }
    watched |= {f"survival.{name}": f"Survival in class {name}" for name in city.class_names}
    found = []
    for kpi, words in watched.items():
        change, falls = best.delta.get(kpi), kpi.startswith("survival")
        if change and change.excludes_zero and (change.mean < 0) == falls:
            size = (
                f"{change.mean:.2f} minutes" if kpi.startswith("response") else f"{abs(change.mean) * 100:.2f} points"
            )
            found.append(f"{words} {'falls' if falls else 'rises'} by {size}.")
    for grouping, names in (("district", districts(city)[0]), ("zone", city.zones.ids)):
        (now, half), (before, half_before) = (
            interval_of(tally_of(c).breakdowns[grouping]["survival"]) for c in (best, baseline)
        )
        if len(fell := np.flatnonzero(before - now > np.hypot(half, half_before))):
            worst = fell[np.argmax((before - now)[fell])]
            count = f"{len(fell)} of {len(names)} {grouping}s"
            found.append(
                f"Survival falls in {count}, most in {grouping} {names[worst]} ({before[worst]:.1%} to "
                f"{now[worst]:.1%})."
            )
    return " ".join(found) or "Nothing, beyond chance."
