"""One run of a solver: its seed, clock, cores and trace."""

import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np
from numba.core import event

from siaga.simulate.calls import Purpose, generator

T = TypeVar("T")
R = TypeVar("R")
GRACE_SECONDS = 1.0


class _CompileTimer(event.Listener):
    """Compiling happens once for each installation, and is not a solver's work."""

    def __init__(self) -> None:
        self._depth, self._since, self._total = 0, 0.0, 0.0
        self._lock = threading.Lock()

    def on_start(self, _: Any) -> None:
        with self._lock:
            if self._depth == 0:
                self._since = time.perf_counter()
            self._depth += 1

    def on_end(self, _: Any) -> None:
        with self._lock:
            self._depth -= 1
            if self._depth == 0:
                self._total += time.perf_counter() - self._since

    def now(self) -> float:
        with self._lock:
            return (self._since if self._depth else time.perf_counter()) - self._total


_timer = _CompileTimer()
event.register("numba:compile", _timer)


class Run:
    """A solver draws from `rng`, returns its best once `expired`, and may `report` each improvement."""

    def __init__(self, time_limit: float, seed: int = 0, jobs: int = 1, backend: str = "highs") -> None:
        self.seed, self.jobs, self.backend = seed, jobs, backend
        self.model_writer: Callable[[Any], None] | None = None
        self.rng: np.random.Generator = generator(seed, Purpose.SOLVER)
        self.trace: list[tuple[float, float]] = []
        self.milp: dict[str, Any] = {}  # sizes and times, kept by the back end
        self.interrupted = False
        self.stopped = False  # whether the clock, or Ctrl-C, has cut anything short
        self.repeat: dict[str, Any] | None = None  # options that reach the plan in hand without the clock
        self._adrift = False  # whether it has, since the last checkpoint
        self._rng_state = self.rng.bit_generator.state
        self.cancel: Callable[[], None] | None = None  # stops the MILP in hand
        self._started = _timer.now()
        self._deadline = self._started + time_limit
        self._threads: ThreadPoolExecutor | None = None

    @property
    def seconds(self) -> float:
        return _timer.now() - self._started

    @property
    def remaining(self) -> float:
        return 0.0 if self.interrupted else max(self._deadline - _timer.now(), 0.0)

    @property
    def expired(self) -> bool:
        if expired := self.remaining == 0:
            self.cut_short()
        return expired

    def cut_short(self) -> None:
        """What follows depends on the machine's speed."""
        self.stopped = self._adrift = True

    def checkpoint(self, **options: Any) -> None:
        """These options, with those of earlier checkpoints, would end the solver on the plan now in hand."""
        if self._adrift:
            self.repeat = None
        else:
            self.repeat, self._rng_state = (self.repeat or {}) | options, self.rng.bit_generator.state

    @property
    def past_checkpoint(self) -> bool:
        """Whether the plan in hand can be repeated, but no later one could."""
        return self._adrift and self.repeat is not None

    def rewind(self) -> None:
        """Go on from the last checkpoint, as a run that its options had stopped there would."""
        if self.repeat is not None:
            self._adrift, self.rng.bit_generator.state = False, self._rng_state

    def report(self, value: float) -> None:
        self.trace.append((self.seconds, float(value)))

    @contextmanager
    def part(self, share: float, traced: bool = False) -> Iterator[None]:
        """Give a step only a share of the time that is left."""
        deadline, reported = self._deadline, len(self.trace)
        self._deadline = min(deadline, _timer.now() + share * self.remaining)
        try:
            yield
        finally:
            self._deadline = deadline
            if not traced:
                del self.trace[reported:]

    @contextmanager
    def grace(self, seconds: float = GRACE_SECONDS) -> Iterator[None]:
        """Allow a moment past the limit, or past Ctrl-C, to finish a plan that is already found."""
        deadline, interrupted = self._deadline, self.interrupted
        self._deadline, self.interrupted = max(deadline * (not interrupted), _timer.now() + seconds), False
        try:
            yield
        finally:
            self._deadline = deadline
            self.interrupted |= interrupted

    def map(self, function: Callable[[T], R], items: Sequence[T]) -> list[R | None]:
        """On all cores, for kernels that release the GIL. None stands for the items that time ran out on."""

        def work(chunk: Sequence[T]) -> list[R | None]:
            return [None if self.expired else function(item) for item in chunk]

        if self._threads is None or len(items) < 2:
            return work(items)
        size = max(len(items) // (4 * self.jobs), 1)
        chunks = [items[first : first + size] for first in range(0, len(items), size)]
        return [result for results in self._threads.map(work, chunks) for result in results]

    def map_all(self, function: Callable[[T], R], items: Sequence[T]) -> list[R]:
        """As `map`, but all or nothing."""
        results = [result for result in self.map(function, items) if result is not None]
        if len(results) < len(items):
            raise OutOfTimeError
        return results

    @contextmanager
    def active(self) -> Iterator[None]:
        """While solving, the first Ctrl-C ends the search and keeps its best plan; a second one does not wait."""

        def on_interrupt(*_: Any) -> None:
            if self.interrupted and self.cancel is None:
                raise KeyboardInterrupt
            self.interrupted = True
            if self.cancel:
                self.cancel()

        on_main = threading.current_thread() is threading.main_thread()
        previous = signal.signal(signal.SIGINT, on_interrupt) if on_main else None
        self._threads = ThreadPoolExecutor(self.jobs) if self.jobs > 1 else None
        try:
            yield
        finally:
            if self._threads:
                self._threads.shutdown(cancel_futures=True)
            self._threads = None
            if previous is not None:
                signal.signal(signal.SIGINT, previous)


class OutOfTimeError(Exception):
    """The time limit came before any plan."""
