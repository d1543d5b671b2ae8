"""MESLMHPHF written straight from its equations, with dense arrays and a general root finder.

It is the slow side of a benchmark, and the oracle that the compiled version is tested against.
"""

import numpy as np
from scipy.optimize import fsolve


def dense_objective(city, counts, jobs=None):
    """For a city with `[model.meslmhphf]` pinned, a primary type and then a secondary one.

    `jobs` gives each type's job lengths by (class, zone, station), in place of the pinned means.
    """
    pinned, names = city.settings.model.meslmhphf, city.vehicle_names
    t, t2 = (city.travel.raw("station_zone").T / pinned.speed[name] for name in names)
    calls, attended = city.demand.per_day, np.isin(city.class_names, city.vehicles[1].attends)
    other = ~np.eye(len(city.stations), dtype=bool)

    def product(all_busy, nearer):  # nearer is (zone, station a, station c)
        return np.prod(all_busy**nearer, axis=2)

    def before(own, theirs):
        return theirs[:, None, :] <= own[:, :, None]

    first, second, gate = before(t, t) & other, before(t2, t2) & other, before(t2, t)

    def utilisations(v, classes, chances):
        vehicles, rate, job = counts[v], calls[classes] / 1440, pinned.job_minutes[names[v]]
        work = (rate[:, :, None] * (job if jobs is None else jobs[v][classes])).sum(axis=0)
        if not vehicles.any() or rate.sum() * job / vehicles.sum() > 0.99:
            return np.full(len(vehicles), 0.99)

        def error(busy):
            return busy * np.maximum(vehicles, 1) - (work * chances(np.clip(busy, 0, 1) ** vehicles)).sum(axis=0)

        for guess in (0.9, 0.6, 0.98, 0.3):
            busy, _, found, _ = fsolve(
                error, np.full(len(vehicles), guess) * (vehicles > 0), xtol=1e-12, full_output=True
            )
            if abs(error(busy)).max() < 1e-8:
                return busy.clip(0, 1)
        raise ArithmeticError(f"fsolve ended with status {found}")

    def primary(b):
        return (1 - b) * product(b, first)

    b = utilisations(0, slice(None), primary) ** counts[0]

    def secondary(b2):
        return (1 - b2) * product(b2, second) * product(b, gate)

    b2 = utilisations(1, attended, secondary) ** counts[1]
    total = 0.0
    for k, shared in enumerate(attended):
        saved = city.survival(k, t) * primary(b)
        if shared:
            saved = city.survival(k, t2) * secondary(b2) + saved * product(b2, ~before(t2, t).transpose(0, 2, 1))
        total += city.weights[k] * calls[k] @ saved.sum(axis=1)
    return total
