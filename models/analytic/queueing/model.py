"""The queueing model's steps, for one plan."""

from collections.abc import Iterator

import numpy as np

from siaga.models.analytic.erlang import erlang_loss
from siaga.models.analytic.prediction import Curves, Memory, Prediction
from siaga.models.analytic.queueing.inputs import CURVE_POINTS, Inputs
from siaga.models.analytic.queueing.loads import round_the_clock
from siaga.models.analytic.queueing.neighbours import Meeting, pair_neighbours, pair_roles
from siaga.models.analytic.queueing.outcome import Outcome, answer_calls
from siaga.models.analytic.queueing.state import BACKLOG, LOAD, new_state
from siaga.models.analytic.queueing.waiting import Queue, WaitingRoom
from siaga.models.arrays import Floats, Ints, RecordArray
from siaga.models.city.city import NEVER, City
from siaga.models.errors import ConvergenceError
from siaga.models.times import DAY

TOLERANCE = 1e-4
MOST_PASSES = 400
QUICK_PASSES = 2
MILP_PERIODS = 3
FEW_PAIRS = 500  # of zones and stations
LONGEST_STAY = DAY / 4  # of a secondary vehicle at a waiting call; with longer ones the daily passes do not settle

Meetings = tuple[Meeting, Meeting]  # primary, secondary


def _idle(slots: int, posts: int) -> Memory:
    loads = np.zeros((slots, posts), LOAD)
    loads["job"] = 1
    return Memory(loads, np.zeros(slots, BACKLOG))


def _warmed(memory: Memory, counts: Ints) -> Memory:
    """A copy in which a post that was empty starts out like its type's others. From idle, it takes days to settle."""
    loads, idle = memory.posts.copy(), ~memory.posts["load"].any(axis=0).reshape(counts.shape)
    for v in np.flatnonzero((idle & (counts > 0)).any(axis=1) & ~idle.all(axis=1)):
        posts = loads.view(float).reshape(len(loads), *counts.shape, -1)[:, v]
        posts[:, idle[v]] = np.median(posts[:, ~idle[v]], axis=1, keepdims=True)
    return Memory(loads, memory.backlog.copy())


class Queueing:
    units = "survivors a day (queueing)"

    def __init__(self, city: City, rough: bool = False) -> None:
        self.city, self._inputs = city, Inputs(city, rough)
        self._roles, self._cycle = self._inputs.roles, self._inputs.cycle
        self._room = None if city.dispatch.queue == "loss" else WaitingRoom(self._inputs)

    def predict(self, counts: Ints, near: Prediction | None = None) -> Prediction:
        """With the prediction for a plan `near` this one, give a quick estimate that starts from its state."""
        city, flat, known = self.city, np.array(counts, dtype=np.int64).ravel(), near and near.memory
        memory = _warmed(known, counts) if known else _idle(len(self._cycle.calls), len(flat))
        primary, secondary = (Meeting(role, new_state(role, flat, memory)) for role in self._roles)
        meetings = primary, secondary
        outcome = self._settle(meetings, quick=bool(known), idle=not known)
        queue = self._room.queue(counts, outcome) if self._room else Queue(*np.zeros((4, *outcome.answered.shape)))
        if not known and counts[~city.is_primary].any() and queue.served.any():
            # Secondary vehicles stay with the calls that wait. Nothing that they do changes the queue.
            self._note_backlog(memory.backlog, queue, outcome)
            outcome = self._settle(meetings, quick=False, idle=False)
        late = np.maximum(outcome.saved - queue.survival * outcome.helped, 0) + queue.survival * outcome.reachable
        survivors = ((1 - queue.queued) * outcome.survivors + queue.served * late).sum(axis=0) * (DAY / city.cycle)
        served = ((1 - queue.queued) * outcome.answered + queue.served * outcome.reachable).sum() * (DAY / city.cycle)
        calls = city.calls_per_day
        return Prediction(
            float(city.weights @ survivors),
            float(survivors.sum()) / calls if calls else None,
            round(max(1 - float(served) / calls, 0.0), 12) if calls else None,
            self._utilisation(counts, memory, queue),
            self._loads(meetings).reshape(counts.shape),
            memory,
        )

    def _settle(self, meetings: Meetings, quick: bool, idle: bool) -> Outcome:
        """Go round the clock until one pass is like the last."""
        damping, error, clock = 0.92, np.inf, (self._cycle.turnaround, self._cycle.slot_minutes)
        states = meetings[0].state, meetings[1].state
        for passes in range(QUICK_PASSES if quick else MOST_PASSES):
            for meeting in meetings:
                pair_neighbours(meeting)
            last_error, error = error, round_the_clock(*self._roles, *states, *clock, idle and not passes, damping)
            if error <= TOLERANCE:
                break
            if passes > 2 and error > last_error:
                damping = max(damping * 0.7, 0.05)
        if not quick and not error <= TOLERANCE:
            raise ConvergenceError(
                f"The queueing model did not settle (off by {error:.1e}). Simulate this plan instead."
            )
        return answer_calls(*self._roles, *states, self._cycle, pair_roles(*meetings))

    def _note_backlog(self, backlog: RecordArray, queue: Queue, outcome: Outcome) -> None:
        calls = outcome.reachable * self._cycle.attended + 1e-200
        backlog["queued"] = np.average(queue.queued, axis=1, weights=calls)
        backlog["served"] = np.average(queue.served, axis=1, weights=calls)
        minutes = np.minimum(queue.minutes, LONGEST_STAY)
        backlog["minutes"] = np.average(minutes, axis=1, weights=calls * queue.served + 1e-200)

    def _utilisation(self, counts: Ints, memory: Memory, queue: Queue) -> Floats:
        city = self.city
        busy = (memory.posts["load"] * (1 - memory.posts["loss"])).reshape(-1, *counts.shape) / np.maximum(counts, 1)
        queued = (queue.queued[:, :, None] * ((city.tiers != NEVER) & city.is_primary)).max(axis=1)
        shares = (busy + queued[:, :, None] * (1 - busy)).mean(axis=0)
        for role in (city.is_primary, ~city.is_primary):
            usual = (shares * counts)[role].sum() / counts[role].sum() if counts[role].any() else 0.5
            shares[role[:, None] & (counts == 0)] = usual
        return np.asarray(shares)

    def _loads(self, meetings: Meetings) -> Floats:
        loads = np.full(len(meetings[0].state.counts), -1.0)
        for meeting in meetings:
            loads[meeting.state.staffed] = meeting.posts().means["load"]
        return loads

    def all_busy(self, prediction: Prediction, counts: Ints) -> Floats:
        """The chance that all of a post's vehicles are busy, were it to hold `counts` under its present load."""
        posts = zip(prediction.load.ravel(), counts.ravel().tolist(), prediction.utilisation.ravel(), strict=True)
        return np.reshape([erlang_loss(z, load) if load >= 0 else busy**z for load, z, busy in posts], counts.shape)

    def rough(self) -> "Queueing":
        """With a third of the slots, where that saves any time worth having."""
        worthwhile = len(self._cycle.calls) > 1 and self.city.outbound.size > FEW_PAIRS
        return Queueing(self.city, rough=True) if worthwhile else self

    def curves(self) -> Iterator[Curves]:
        """For a few parts of the day, from the quickest traffic to the slowest, with about as many calls in each."""
        city, cycle, slowness = self.city, self._cycle, self._roles[0].outward
        calls, types = cycle.calls.sum(axis=(1, 2)) + 1e-200, np.arange(len(city.vehicles))[:, None]
        order = np.argsort(slowness[:, city.is_primary].mean(axis=1), kind="stable")
        part = ((calls[order].cumsum() - calls[order] / 2) / calls.sum() * MILP_PERIODS).astype(int)
        for slots in (order[part == p] for p in np.unique(part)):
            pace = self._inputs.pace * np.average(slowness[slots], axis=0, weights=calls[slots])
            for k in range(len(city.classes)):
                trip = city.outbound[:, None, :] * (pace / city.sirens[k])[:, None] + city.mobilisation[:, None]
                at = (np.sqrt(np.minimum(trip / cycle.reach, 1)) * (CURVE_POINTS - 1)).round().astype(int)
                chance = cycle.survival[k][types + 1, at] * np.isfinite(trip) * (city.tiers[k] != NEVER)[:, None]
                a_day = cycle.calls[slots, k].sum(axis=0) * (DAY / city.cycle)
                yield Curves(city.weights[k] * a_day, chance.reshape(len(trip), -1))
