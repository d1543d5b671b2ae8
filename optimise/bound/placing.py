"""What n free primary vehicles are worth to the next call, if they and all the secondary ones stand at their best.

That is a p-median with survival as its value. For any prices u_r of the rows (a class in a zone), its relaxation gives

    v(n) ≤ Σ_r u_r + the n greatest gains of primary stations + the m greatest of secondary ones,

where a station's gain is Σ_r max(value_r - u_r, 0). Subgradient steps lower this for a few n. However few they are,
the bound holds, and for every n.
"""

import numpy as np

from siaga.models.arrays import Floats, tight
from siaga.optimise.bound.values import PRIMARY, SECONDARY, Legs, Values

MOST_STEPS = 80  # for one n
STEP_WORK = 4e8  # pairs of a row and a station that all steps together may look at


@tight
def _gains(legs: tuple[Legs, Legs], values: Values, calls: Floats, prices: Floats, gains: Floats) -> int:
    """Fill `gains` (role, station), and return how many pairs were looked at."""
    pairs = 0
    for k in range(len(calls)):
        for zone in range(calls.shape[1]):
            for role in range(2 if calls[k, zone] > 0 else 0):
                worth = values.alone[k] if role == PRIMARY else values.helped[k, legs[PRIMARY].length[zone, 0]]
                for rank in range(legs[role].length.shape[1]):
                    pairs += 1
                    gain = worth[legs[role].length[zone, rank]] - prices[k, zone]
                    if gain <= 0:
                        break
                    gains[role, legs[role].station[zone, rank]] += calls[k, zone] * gain
    return pairs


@tight
def _reprice(legs: tuple[Legs, Legs], values: Values, chosen: Floats, prices: Floats, step: float) -> None:
    """Raise the price of a row that several `chosen` stations gain by, and lower that of one which none does."""
    for k in range(len(prices)):
        for zone in range(prices.shape[1]):
            takers, best = 0.0, 0.0
            for role in range(2):
                worth = values.alone[k] if role == PRIMARY else values.helped[k, legs[PRIMARY].length[zone, 0]]
                for rank in range(legs[role].length.shape[1]):
                    value = worth[legs[role].length[zone, rank]]
                    best = max(best, value)
                    if value < prices[k, zone] or value == 0 or takers > 3:
                        break
                    takers += chosen[role, legs[role].station[zone, rank]]
            prices[k, zone] = min(max(prices[k, zone] + step * best * (takers - 1), 0.0), best)


class Placing:
    def __init__(self, legs: tuple[Legs, Legs], stations: int, most: tuple[int, int], periods: int) -> None:
        """`most` is the number of stations that each role can staff."""
        self._legs, self._stations, self._most = legs, stations, most
        self._sizes = np.unique(np.geomspace(1, most[PRIMARY], 10).round().astype(int))
        self._work = STEP_WORK / periods / len(self._sizes)
        self._prices: dict[int, Floats] = {}  # by n; each period starts from those of the last

    def worth(self, values: Values, calls: Floats, whole_fleet: bool) -> Floats:
        """A bound on v(n) for n from 1 on, for `calls` (class, zone). With `whole_fleet`, only the last is tight."""
        # At prices as high as any value, no station gains: every call has the nearest of all stations.
        highest = np.ones(calls.shape)
        _reprice(self._legs, values, np.zeros((2, self._stations)), highest, 0.0)
        bound = np.full(self._most[PRIMARY], (calls * highest).sum())
        for n in self._sizes[-1:] if whole_fleet else self._sizes:
            step = 0.1 if n in self._prices else 0.3
            prices, work = self._prices.setdefault(n, 0.7 * highest), self._work * (len(self._sizes) ** whole_fleet)
            for _ in range(MOST_STEPS):
                gains, chosen = np.zeros((2, 2, self._stations))
                work -= _gains(self._legs, values, calls, prices, gains) + 4 * calls.size
                order = np.argsort(-gains, axis=1)
                primaries, secondaries = (
                    order[PRIMARY, : self._most[PRIMARY]],
                    order[SECONDARY, : self._most[SECONDARY]],
                )
                rest = (calls * prices).sum() + gains[SECONDARY, secondaries].sum()
                bound = np.minimum(bound, rest + gains[PRIMARY, primaries].cumsum())
                if work < 0:
                    break
                chosen[PRIMARY, primaries[:n]] = chosen[SECONDARY, secondaries] = 1
                _reprice(self._legs, values, chosen, prices, step := 0.95 * step)
        return np.asarray(bound)
