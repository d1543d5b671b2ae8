"""The settings that are tuned for each rule, and between what values."""

from typing import Any

import numpy as np

from siaga.models.arrays import Floats
from siaga.models.city.city import City
from siaga.models.city.plan import Plan
from siaga.simulate.policies.posts.settings import calls_a_vehicle_hour


def ranges(city: City, plan: Plan) -> dict[str, tuple[float, float]]:
    """A setting that the city gives is left as it is."""
    dispatch, unit = city.dispatch, calls_a_vehicle_hour(city, plan) or 1.0
    shortest, longest = (extreme(call_class.target for call_class in city.classes) for extreme in (min, max))
    if dispatch.relocate == "survival":
        free = {
            "busy": (0.08, 0.7),
            "threshold": (0.002 * unit, 0.1 * unit),
            "charge": (0.0001 * unit, 0.01 * unit),
            "horizon": (45.0, 360.0),
        }
    elif dispatch.relocate == "table":
        free = {"reach": (2.0, 120.0)} | ({} if dispatch.table else {"busy": (0.1, 0.8)})
    elif dispatch.relocate == "dmexclp":
        free = {"standard": (shortest / 2, longest * 1.5), "busy": (0.08, 0.8)}
    else:
        most = 0.9 * dispatch.r2 if dispatch.r2 else longest
        free = {"r1": (min(shortest, most) / 2, most), "alpha": (0.3, 0.99)}
    return {name: between for name, between in free.items() if getattr(dispatch, name) is None}


def settings_at(point: Floats, within: dict[str, tuple[float, float]]) -> dict[str, Any]:
    """From the unit cube, on a log scale, to two figures."""
    return {
        name: float(f"{low * (high / low) ** place:.2g}")
        for (name, (low, high)), place in zip(within.items(), np.clip(point, 0, 1), strict=True)
    }
