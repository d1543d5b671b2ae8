"""The queue.

While nobody waits, a fleet with a queue behaves as one that loses calls. So the queue is a chain of its own on top of
the loss model: it begins when a call finds every vehicle busy, grows with each call, and shrinks as vehicles come free,
each of which drives to the next call from wherever that is. In a steady city this is exact for M/M/N, with a patience
too, and it has Cobham's mean waits under priorities.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import exprel, gammainc

from siaga.models.analytic.queueing.inputs import Inputs
from siaga.models.analytic.queueing.outcome import Outcome
from siaga.models.analytic.workload import legs_on_coming_free, queued_jobs
from siaga.models.arrays import Floats, Ints, kernel
from siaga.models.city.city import NEVER, City
from siaga.models.city.survival import Step
from siaga.models.times import DAY

HORIZON = 50 * DAY  # a queue that has not settled by then is taken as it is
STEPS = 4  # in a slot
WAITS, LENGTHS = 64, 64  # points on which a waiting call's survival is tabled


class Queue(NamedTuple):
    """Each is (slot, class)."""

    queued: Floats  # the share of the time for which calls are waiting
    served: Floats  # the share of calls that wait, and are served
    survival: Floats  # of those, by the primary vehicle alone
    minutes: Floats  # their mean time until it comes


@kernel
def _queue_lengths(begins: Floats, grows: Floats, serves: Floats, haste: Floats, slot_minutes: float) -> Floats:
    """The chance of each length, (slot, length), by implicit steps of the forward equations from an empty queue.

    The rates are (slot), a minute. `haste` (slot, length) multiplies the rate of serving, as calls give up.
    """
    slots, size = haste.shape
    chances, now, pivot = np.zeros((slots, size)), np.zeros(size), np.zeros(size)
    now[0], step = 1.0, slot_minutes / STEPS
    for _ in range(int(HORIZON / slot_minutes / slots)):
        change = 0.0
        for slot in range(slots):
            for turn in range(STEPS):
                up, down = begins[slot] * step, 0.0
                pivot[0] = 1 + up
                for n in range(1, size):
                    down, inflow = serves[slot] * haste[slot, n] * step, up / pivot[n - 1]
                    up = grows[slot] * step if n < size - 1 else 0.0
                    pivot[n] = 1 + up + down - inflow * down
                    now[n] += inflow * now[n - 1] if now[n - 1] > 1e-40 else 0.0
                back = 0.0
                for n in range(size - 1, -1, -1):
                    now[n] = (now[n] + back) / pivot[n] if now[n] + back > 1e-40 else 0.0
                    back = serves[slot] * haste[slot, n] * step * now[n]
                if turn == STEPS // 2 - 1:
                    change = max(change, abs(now[0] - chances[slot, 0]))
                    for n in range(size):
                        chances[slot, n] = now[n]
        if change < 1e-7:
            break
    return chances


def _legs_to_waiting_calls(city: City, call_class: int) -> tuple[Floats, Floats]:
    """Some lengths, and the share of the legs that are nearest to each, (length, station)."""
    legs, often = legs_on_coming_free(city, call_class)
    step = max(legs.max(), 1e-9) / (LENGTHS - 1)
    shares = [np.bincount(a, b, LENGTHS) for a, b in zip((legs.T / step).round().astype(int), often.T, strict=True)]
    table: Floats = np.broadcast_to(np.array(shares, dtype=float).T, (LENGTHS, len(city.stations)))
    return np.asarray(step * np.arange(LENGTHS), dtype=float), table


def _after_the_more_urgent(k: int, rates: Floats, capacity: Floats, decay: Floats) -> tuple[Floats, Floats]:
    """The capacity that is left for a class, and the decay of its waits (Cobham). The last class has the backlog."""
    left: Floats = np.maximum(capacity - rates[:, :k].sum(axis=1), 1e-3 * capacity)
    decay = np.maximum(left - rates[:, k], decay) if rates[:, k + 1 :].any() else decay
    return left, np.minimum(decay, decay * left / capacity)


class WaitingRoom:
    def __init__(self, inputs: Inputs) -> None:
        self._inputs = inputs
        city = self._city = inputs.city
        self._may_go = (city.tiers != NEVER) & city.is_primary  # (class, vehicle)
        self._patience = np.inf if city.dispatch.patience is None else city.dispatch.patience
        mix = self._may_go * (city.demand.per_day.sum(axis=1)[:, None] + 1e-200)
        mix /= mix.sum(axis=0) + 1e-300
        jobs, paces = queued_jobs(city), inputs.roles[0].onward * inputs.pace
        driving = paces[:, :, None] * (mix.T @ (jobs.out + jobs.later))
        self._job = np.maximum((mix * jobs.standing).sum(axis=0)[:, None] + driving, 1e-6)  # (slot, vehicle, station)
        rolling = city.mobilisation * (city.dispatch.free_at == "station")
        self._trip = rolling[:, None] + inputs.pace[:, None] * jobs.out[:, None]  # (class, vehicle, station)
        tables = [self._survival_by_wait(k, rolling) for k in range(len(city.classes))]
        self._waits, self._survival = (np.array(table) for table in zip(*tables, strict=True))

    def _survival_by_wait(self, k: int, rolling: Floats) -> tuple[Floats, Floats]:
        """The edges of spans of waiting, the last of them endless, and survival in each, (span, vehicle, station)."""
        city, chosen = self._city, self._city.classes[k]
        longest = chosen.target if isinstance(chosen.survival, Step) else 4 * max(chosen.target, 15)
        edges = np.linspace(0, min(longest, self._patience), WAITS)
        waits = np.append((edges[:-1] + edges[1:]) / 2, 2 * edges[-1]) + city.dispatch.delay
        legs, shares = _legs_to_waiting_calls(city, k)
        trips = rolling[:, None] + np.outer(self._inputs.pace, legs / city.sirens[k])
        return edges, city.survival(k, waits[:, None, None] + trips) @ shares

    def _chain(self, arrivals: Floats, blocked: Floats, capacity: Floats, fleet: int) -> tuple[Floats, Floats]:
        """For each slot: the chance that calls are waiting, and the rate at which the density of waits falls."""
        lengths = np.arange(200 + 4 * fleet)
        haste = np.ones((len(arrivals), len(lengths)))
        if self._patience < np.inf:  # Barrer's rates
            in_time = gammainc(np.maximum(lengths, 1e-300), capacity[:, None] * max(self._patience, 1e-9))
            far_back = lengths[1:] / (capacity[:, None] * max(self._patience, 1e-9))
            known = in_time[:, 1:] > 1e-200
            haste[:, 1:] = np.where(known, in_time[:, :-1] / np.where(known, in_time[:, 1:], 1), far_back)
        chances = _queue_lengths(arrivals * blocked, arrivals, capacity, haste, self._inputs.cycle.slot_minutes)
        queued = np.minimum(chances[:, 1:].sum(axis=1), 1)
        waits = queued + (1 - queued) * blocked + 1e-300
        if self._patience < np.inf:
            return queued, capacity * (1 - (chances * haste)[:, 1:].sum(axis=1) / waits)
        return queued, capacity / (1 + chances @ lengths / waits)

    def queue(self, counts: Ints, outcome: Outcome) -> Queue:
        throughput = counts / self._job  # calls a minute, while there is a queue
        rates = outcome.reachable / self._inputs.cycle.slot_minutes
        blocked = np.maximum(outcome.reachable - outcome.answered, 0) / (outcome.reachable + 1e-300)
        pools, by_type = self._may_go & counts.any(axis=1), throughput.sum(axis=2)
        found, served = Queue(*np.zeros((len(Queue._fields), *rates.shape))), np.ones(rates.shape)
        chains: dict[bytes, tuple[Floats, Floats]] = {}
        for k in np.flatnonzero(pools.any(axis=1)).tolist():
            pool, alike = pools[k], (pools == pools[k]).all(axis=1)
            capacity, shared = by_type @ pool, by_type @ (pools & pool).T
            # A class of another pool competes for the types that both have, and can take no more than all of those.
            rivals = np.where(alike, rates, np.minimum(rates * shared / (by_type @ pools.T + 1e-300), shared))
            if pool.tobytes() not in chains:
                begins = np.average(blocked[:, alike], axis=1, weights=rates[:, alike] + 1e-200)
                chains[pool.tobytes()] = self._chain(rivals.sum(axis=1), begins, capacity, int(counts[pool].sum()))
            queued, decay = chains[pool.tobytes()]
            posts = throughput.mean(axis=0) * pool[:, None] / capacity.mean()
            if self._city.dispatch.queue == "priority":
                capacity, decay = _after_the_more_urgent(k, rivals * served, capacity, decay)
            served[:, k], spans = self._waits_of(k, capacity, decay)
            trip = (self._trip[k] * posts).sum()
            if self._city.dispatch.reroute:  # it need not wait if a vehicle is on its way to a less urgent call
                waits = np.exp(-rivals[:, k + 1 :].sum(axis=1) * trip)
                spans *= (waits * served[:, k])[:, None]
                spans[:, 0] += 1 - waits
                served[:, k] = spans.sum(axis=1)
                spans /= served[:, k, None] + 1e-300
            edge = self._waits[k, -1]
            beyond = np.minimum(edge + 1 / np.maximum(decay, 1 / DAY), (edge + self._patience) / 2)
            found.queued[:, k], found.survival[:, k] = queued, spans @ np.tensordot(self._survival[k], posts)
            found.served[:, k] = (queued + (1 - queued) * blocked[:, k]) * served[:, k]
            found.minutes[:, k] = spans[:, :-1] @ self._waits[k, 1:] + spans[:, -1] * beyond + trip
        return found

    def _waits_of(self, k: int, capacity: Floats, decay: Floats) -> tuple[Floats, Floats]:
        """Of the calls that wait, the share that is served, (slot); and how those fall into the spans, (slot, span)."""
        if self._patience == np.inf:
            return np.ones(len(decay)), -np.diff(np.exp(-np.outer(decay, self._waits[k])), append=0.0)
        patience = max(self._patience, 1e-9)
        decay, edges = np.maximum(decay, -50 / patience), np.append(self._waits[k], patience)
        within = edges * exprel(-np.outer(decay, edges))  # the integral of the waits' density
        served = within[:, -1] / (within[:, -1] + np.exp(-decay * patience) / capacity)
        return served, np.diff(within) / within[:, -1:]
