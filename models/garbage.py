"""Sparing Python's collector the objects of large libraries. Scanning them takes a third of a command's start."""

import atexit
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_owned = False


def own_process() -> None:
    """Say that this is the command or one of its workers. In a user's program, nothing may be kept for good."""
    global _owned
    _owned = True
    atexit.register(gc.freeze)  # else Python spends half a second on freeing them one by one


@contextmanager
def uncollected() -> Iterator[None]:
    """For work that makes a great many objects, and little garbage."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@contextmanager
def importing() -> Iterator[None]:
    """All that is alive after a first import is never scanned again, so use this before the work and not during it."""
    modules = len(sys.modules)
    with uncollected():
        yield
        if _owned and len(sys.modules) > modules:
            gc.collect()
            gc.freeze()
