"""Array aliases, and the one way that hot loops are compiled."""

from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from siaga.models.fingerprints import package_fingerprint
from siaga.models.garbage import uncollected

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Indices = NDArray[np.int32]
Unsigned = NDArray[np.uint32]  # as an index, it spares a kernel the check for a negative one
Record = Any
"""One row of a record array. In a kernel its fields are attributes, and setting one changes the array."""
RecordArray = Any
variable = cast(Callable[[int], int], np.int64)
"""Hides a constant, or a narrower type. numba compiles a helper again for each that it sees passed."""

LONGEST_WAIT_SECONDS = 120

F = TypeVar("F", bound=Callable[..., Any])


def record(**fields: type) -> np.dtype[np.void]:
    """A record array stands for several plain ones, each of which would add to the time a kernel takes to compile."""
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


def _compiled(function: F, **flags: Any) -> F:
    import numba

    if numba.config.DISABLE_JIT:
        return function
    flags |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    # numba names a cached kernel's file after the function, and notices no change in the other files that it uses.
    named = FunctionType(function.__code__, function.__globals__, None, function.__defaults__, function.__closure__)
    version = numba.__version__.replace(".", "")  # else an upgrade's new index could be paired with an old kernel
    named.__qualname__ = f"{function.__qualname__}_{package_fingerprint(named.__module__)}{version}"
    try:
        dispatcher = numba.njit(cache=True, **flags)(named)
    except RuntimeError:  # read-only installation and no writable home: compile in each process
        return cast(F, numba.njit(**flags)(function))
    if not flags.get("no_cpython_wrapper"):
        dispatcher.compile = partial(_compile_in_turn, dispatcher, dispatcher.compile)
    return cast(F, dispatcher)


def _compile_in_turn(dispatcher: Any, compile_or_load: Callable[[Any], Any], signature: Any) -> Any:
    """Of several processes that need a kernel at once, one compiles it, and the others wait and load it."""
    from filelock import FileLock
    from numba.core import event
    from numba.core.compiler_lock import global_compiler_lock

    lock = FileLock(f"{dispatcher.stats.cache_path}/{dispatcher.py_func.__module__}.{dispatcher.__name__}.lock")
    with global_compiler_lock, ExitStack() as held:
        # The wait counts as compiling, which no time limit includes. Without the lock, work is only repeated.
        waiting = event.trigger_event("numba:compile", data={"dispatcher": dispatcher, "args": (), "return_type": None})
        with waiting, suppress(OSError, NotImplementedError):
            held.enter_context(lock.acquire(timeout=LONGEST_WAIT_SECONDS))
        with uncollected():
            return compile_or_load(signature)


def is_cached(compiled: Any) -> bool:
    """Whether some process has compiled this kernel already."""
    if not hasattr(compiled, "stats"):  # compiling is switched off
        return True
    folder, name = compiled.stats.cache_path, compiled.py_func.__qualname__
    return bool(compiled.signatures or (folder and any(Path(folder).glob(f"*.{name}-*.nbi"))))


def kernel(function: F) -> F:
    """Compile with numba. Kernels take arrays and check nothing."""
    return _compiled(function)


def tight(function: F) -> F:
    """A kernel that makes no arrays, so that numba need not count references to them: that halves the time."""
    return _compiled(function, _nrt=False)


def helper(function: F) -> F:
    """A tight kernel that only kernels call. An entry from Python takes 10 ms to compile for each array passed."""
    return _compiled(function, _nrt=False, no_cpython_wrapper=True)


def inlined(function: F) -> F:
    """A helper that is compiled into the kernels that call it."""
    return _compiled(function, _nrt=False, forceinline=True, no_cpython_wrapper=True)
