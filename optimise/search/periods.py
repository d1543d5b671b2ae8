"""Parts of a day or week as steady cities, so that the queueing model can score a timetable part by part."""

from dataclasses import replace

import numpy as np

from siaga.models.analytic.workload import job_minutes
from siaga.models.city.city import City, Demand
from siaga.models.times import DAY


def steady_city(city: City, start: float, end: float, cycle: float) -> tuple[City, float]:
    """The period's speeds and mix of calls, at the rate that its vehicles feel; and the days of it that have as many
    calls as the period has in a mean day.

    Jobs last hours, so the vehicles that are busy at any time are those of the calls in the last job's length.
    """
    own, minutes = city.during(start, end, cycle), (end - start) % cycle or cycle
    if not own.calls_per_day:
        return own, 0.0
    lag = min(float(job_minutes(city)[city.is_primary].mean()), DAY / 2)
    moments = start + (np.arange(6) + 0.5) / 6 * minutes
    felt = np.mean([city.demand.between((at - lag) % cycle, at % cycle, cycle).sum() for at in moments]) * DAY / lag
    ratio = float(felt / own.calls_per_day)
    return replace(own, demand=Demand(own.demand.edges, own.demand.calls * ratio)), minutes / cycle / ratio
