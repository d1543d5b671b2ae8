"""Which parts of the day or week share a speed: neighbours are joined until the log can tell all of them apart."""

import numpy as np

from siaga.models.arrays import Floats, Ints


def joined(estimates: Floats, covariance: Floats, kinds_of_day: int, threshold: float) -> Ints:
    """A period's number for each slot. Slots are laid out as (kind of day, time of day).

    Each step joins the two neighbours whose difference has the least Wald statistic, and conditions all the estimates
    on their being equal. It ends when every statistic is above `threshold`.
    """
    slots = np.arange(len(estimates)).reshape(kinds_of_day, -1)
    one = np.concatenate([slots.ravel(), slots[:-1].ravel()])
    other = np.concatenate([np.roll(slots, -1, axis=1).ravel(), slots[1:].ravel()])
    period = np.arange(slots.size)  # each is known by its first slot
    while (apart := np.flatnonzero(period[one] != period[other])).size:
        a, b = one[apart], other[apart]
        variance = np.maximum(covariance[a, a] + covariance[b, b] - 2 * covariance[a, b], 1e-18)
        wald = (estimates[a] - estimates[b]) ** 2 / variance
        if wald[pair := wald.argmin()] > threshold:
            break
        pull = covariance[a[pair]] - covariance[b[pair]]
        estimates = estimates - pull * (estimates[a[pair]] - estimates[b[pair]]) / variance[pair]
        covariance = covariance - np.outer(pull, pull) / variance[pair]
        kept, gone = sorted((period[a[pair]], period[b[pair]]))
        period[period == gone] = kept
    return np.unique(period, return_inverse=True)[1].astype(np.int64)
