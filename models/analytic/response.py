"""Expected response, when every vehicle is busy with one chance q and the nearest free one goes.

With a zone's times in order, t_1 ≤ t_2 ≤ …, and N_j vehicles at its first j stations,

    expected response = t_1 + Σ_j (t_{j+1} - t_j) q^N_j

The last step is to the city's longest response: that is what a call counts for if no vehicle is free.
"""

import numpy as np

from siaga.models.analytic.coverage import Coverage, allowed_stations
from siaga.models.analytic.linearisation import survival_terms
from siaga.models.analytic.prediction import Curves
from siaga.models.analytic.workload import response_minutes, served_classes
from siaga.models.arrays import Ints
from siaga.models.city.city import City


class ExpectedResponse:
    """Of one vehicle type, in call-minutes a day. Zones that it cannot reach are left out."""

    def __init__(self, city: City, vehicle: int, busy: float) -> None:
        self._busy, self._allowed = busy, allowed_stations(city, vehicle)
        minutes = np.where(self._allowed, response_minutes(city, vehicle), np.inf)
        calls = city.demand.per_day[served_classes(city, vehicle)].sum(axis=0)
        held = (calls > 0) & np.isfinite(minutes).any(axis=1)
        self._calls, minutes = calls[held], minutes[held]
        self._longest = float(minutes[np.isfinite(minutes)].max(initial=0))
        self._minutes = np.minimum(minutes, self._longest)
        self.least = float(self._calls @ self._minutes.min(axis=1))  # with a free vehicle at every station

    def __call__(self, counts: Ints) -> float:
        order = np.argsort(self._minutes, axis=1)
        steps = np.diff(np.take_along_axis(self._minutes, order, axis=1), axis=1, append=self._longest)
        return self.least + float(self._calls @ (steps * self._busy ** counts[order].cumsum(axis=1)).sum(axis=1))

    def steps(self, fleet: int, most: int) -> Coverage:
        """The steps that matter most, as groups whose `calls` are call-minutes. Those with the same stations merge."""
        typical = self._allowed * -np.log(max(self._busy, 0.05)) * fleet / max(self._allowed.sum(), 1)
        saved = [Curves(self._calls, self._longest - self._minutes)]
        terms = survival_terms(saved, self._allowed, typical, most, exact=True)
        return Coverage(terms.weight, terms.members.toarray() > 0, np.zeros(len(terms.weight), np.int64))
