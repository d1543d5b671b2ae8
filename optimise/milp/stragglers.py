"""Ending a process in which a solver that was given up on is still in its last step.

Python cannot shut down under it: the step would come back to an interpreter that is gone, and abort the process. So it
is either waited for, or the process is ended outright. That takes the exit status, which its owner must give.
"""

import atexit
import os
import sys
from contextlib import suppress
from threading import Thread

_threads: list[Thread] = []
_status: int | None = None


def give_up_on(thread: Thread) -> None:
    _threads[:] = [*filter(Thread.is_alive, _threads), thread]


def leave_at_exit(status: int) -> None:
    """Do not wait for any. Exit handlers that were registered before this module was imported will then not run."""
    global _status
    _status = status


@atexit.register
def _at_exit() -> None:
    if _status is not None and any(thread.is_alive() for thread in _threads):
        for stream in (sys.stdout, sys.stderr):
            with suppress(OSError, ValueError):
                stream.flush()
        os._exit(_status)
    for thread in _threads:
        thread.join()
