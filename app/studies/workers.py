"""Where tasks run: on local cores through joblib, or on a Dask cluster. Only the caller writes results."""

import gc
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from concurrent.futures.process import BrokenProcessPool
from queue import Empty, SimpleQueue
from typing import Any, Protocol

import joblib

from siaga.models.city.city import City
from siaga.models.errors import InputError
from siaga.models.garbage import own_process
from siaga.optimise.milp import stragglers
from siaga.studies.tasks import Result, Task, perform
from siaga.studies.versions import code_digest, library_versions

Finished = Iterator[tuple[Task, Result]]
MOST_ON_WINDOWS = 60  # it cannot wait on more processes at once
WORTH_COLLECTING_SECONDS = 3.0  # a collection takes about a tenth of a second


class Workers(Protocol):
    cores: int  # that a task has, if it is alone

    def run(self, tasks: Sequence[Task], cities: Mapping[str, City]) -> Finished: ...

    def close(self) -> None: ...


def core_count(jobs: int | None) -> int:
    if jobs is not None and not (jobs == -1 or 1 <= jobs <= 1024):
        raise InputError(f"--jobs: {jobs} is not a number of cores. Give 1 to 1024, or leave it out for all.")
    return int(joblib.cpu_count()) if jobs in (None, -1) else jobs


def _wait_for_end_of(parent: int) -> None:
    if (
        sys.platform == "win32"
    ):  # there an orphan keeps its parent's id, and a virtual environment puts a launcher between
        import _winapi

        _winapi.WaitForSingleObject(_winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent), _winapi.INFINITE)
    else:
        while os.getppid() == parent:
            time.sleep(0.5)


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, do not outlive it if it is killed, and do not keep it waiting at the end."""

    def watch() -> None:
        _wait_for_end_of(parent)
        os._exit(1)

    own_process()
    stragglers.leave_at_exit(0)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def parallel(jobs: int, ordered: bool) -> Any:
    """Worker processes, each held to one thread. Arrays are copied, not mapped: numba would compile again for those."""
    jobs = min(jobs, MOST_ON_WINDOWS) if sys.platform == "win32" else jobs
    with joblib.parallel_config("loky", inner_max_num_threads=1, initializer=_follow_parent, initargs=(os.getpid(),)):
        return joblib.Parallel(
            jobs, return_as="generator" if ordered else "generator_unordered", batch_size=1, max_nbytes=None
        )


def _numbered(number: int, task: Task, city: City) -> tuple[int, Result]:
    started = time.monotonic()
    result = perform(task, city)
    # Pyomo's objects hold one another, and large tables with them, which would last into the next task.
    if time.monotonic() - started > WORTH_COLLECTING_SECONDS:
        gc.collect()
    return number, result


class LocalWorkers:
    def __init__(self, jobs: int | None) -> None:
        self.cores = core_count(jobs)

    def run(self, tasks: Sequence[Task], cities: Mapping[str, City]) -> Finished:
        if self.cores == 1 or len(tasks) == 1:  # a task alone has all the cores to itself
            yield from ((task, perform(task, cities[task.city], self.cores)) for task in tasks)
            return
        waiting = dict(enumerate(tasks))
        while waiting:
            try:
                yield from self._in_workers(waiting, list(waiting), cities)
            except BrokenProcessPool:
                # The culprit is among the first that are left. Each is tried alone, to find out which.
                for number in list(waiting)[: self.cores]:
                    try:
                        yield from self._in_workers(waiting, [number], cities)
                    except BrokenProcessPool:
                        yield waiting.pop(number), {"error": "Its worker process died, perhaps for lack of memory."}

    def _in_workers(self, waiting: dict[int, Task], numbers: list[int], cities: Mapping[str, City]) -> Finished:
        calls = [joblib.delayed(_numbered)(n, waiting[n], cities[waiting[n].city]) for n in numbers]
        for number, result in parallel(self.cores, ordered=False)(calls):
            yield waiting.pop(number), result

    def close(self) -> None:
        """joblib keeps its workers for the next call."""


_one_at_a_time = threading.Lock()


def perform_on_cluster(task: Task, city: City, digest: str, libraries: dict[str, str]) -> Result:
    if digest != code_digest():
        return {"error": "The worker has another version of siaga. Install the same one on every machine."}
    # The result is kept under the client's versions, and another NumPy may draw other calls.
    if other := [
        f"{n} {own}, not {libraries[n]}" for n, own in library_versions().items() if libraries.get(n, own) != own
    ]:
        return {"error": f"The worker has {'; '.join(other)}. Install the same on every machine."}
    with _one_at_a_time:  # Pyomo redirects the process's output while it solves, which threads cannot share
        return perform(task, city)


class ClusterWorkers:
    """Uses Dask's client directly: joblib's back end for it cannot tell that no worker is left."""

    cores = 1
    patience = 30.0  # seconds with no worker

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                '--cluster needs Dask. Install siaga with its extra, as in `pip install ".[cluster]"`.'
            ) from None
        self._dask, self._address = distributed, address
        self._sent: dict[str, Any] = {}
        try:
            self._client = distributed.Client(address, timeout=10, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"--cluster {address}: no scheduler answers ({error}). Start one with `dask scheduler`."
            ) from None

    def _require_workers(self) -> None:
        give_up = time.monotonic() + self.patience
        while not (self._client.status == "running" and self._client.nthreads()):
            if time.monotonic() > give_up or self._client.status == "closed":
                raise InputError(
                    f"--cluster {self._address}: no worker is left. Start some with `dask worker {self._address}` "
                    "and run this again: finished tasks are kept."
                )
            time.sleep(0.2)

    def run(self, tasks: Sequence[Task], cities: Mapping[str, City]) -> Finished:
        waiting = list(tasks)
        while waiting:
            self._require_workers()
            for checksum in {task.city for task in waiting}:
                if checksum not in self._sent or self._sent[checksum].status != "finished":
                    self._sent[checksum] = self._client.scatter([cities[checksum]], broadcast=True, hash=False)[0]
            futures = {
                self._client.submit(
                    perform_on_cluster, t, self._sent[t.city], code_digest(), library_versions(), pure=False
                ): t
                for t in waiting
            }
            waiting, done = [], SimpleQueue[Any]()
            for future in futures:
                future.add_done_callback(done.put)
            while futures:
                try:
                    future = done.get(timeout=1)
                except Empty:
                    self._require_workers()
                    continue
                task = futures.pop(future)
                try:
                    yield task, future.result(timeout=self.patience)
                except (TimeoutError, CancelledError, OSError):  # its city or its result was lost with a worker
                    self._require_workers()
                    waiting.append(task)
                except self._dask.KilledWorker:
                    yield task, {"error": "It killed each worker that tried it, perhaps for lack of memory."}
                except ImportError as error:
                    raise InputError(
                        f"--cluster {self._address}: a worker lacks siaga ({error}). Install it there."
                    ) from None

    def close(self) -> None:
        self._client.close()
