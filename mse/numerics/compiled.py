"""The decorators that compile kernels, with one set of options for the whole project."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numba
import numpy as np
from numpy.typing import ArrayLike, NDArray

from mse.numerics.kernel_cache import KernelCache

Floats = NDArray[np.float64]
Function = TypeVar("Function", bound=Callable[..., Any])

# No fastmath: it would drop NaN checks and let the order of sums vary.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function, check_bounds: bool = False) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    dispatcher = numba.njit(**_OPTIONS, **({"boundscheck": True} if check_bounds else {}))(function)
    # Without a source file or a writable folder, each process compiles afresh.
    with suppress(Exception):
        dispatcher._cache = KernelCache(dispatcher)
    return dispatcher


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels call. It is cached as part of them."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """Like `subroutine`, for a small function in an inner loop."""
    return numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)


def kernel_input(values: ArrayLike, dtype: type = np.float64) -> NDArray[Any]:
    """A contiguous read-only view: numba compiles anew for any other kind of array."""
    view: NDArray[Any] = np.ascontiguousarray(values, dtype=dtype).view()
    view.flags.writeable = False
    return view
