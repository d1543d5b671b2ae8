"""Array aliases, and the one way that hot loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Indices = NDArray[np.int32]
Unsigned = NDArray[np.uint32]  # as an index, it spares a kernel the check for a negative one

F = TypeVar("F", bound=Callable[..., Any])


def _compiled(function: F, **flags: Any) -> F:
    import numba

    flags |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return cast(F, numba.njit(cache=True, **flags)(function))
    except RuntimeError:  # read-only installation and no writable home: compile in each process
        return cast(F, numba.njit(**flags)(function))


def kernel(function: F) -> F:
    """Compile with numba. Kernels take arrays and check nothing."""
    return _compiled(function)


def tight(function: F) -> F:
    """A kernel that makes no arrays, so that numba need not count references to them: that halves the time."""
    return _compiled(function, _nrt=False)


def inlined(function: F) -> F:
    """A tight helper, compiled into the kernels that call it."""
    return _compiled(function, _nrt=False, forceinline=True, no_cpython_wrapper=True)
