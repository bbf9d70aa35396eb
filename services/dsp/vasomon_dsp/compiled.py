"""The one way this package compiles a function."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

import numba

P = ParamSpec("P")
R = TypeVar("R")


def compiled(function: Callable[P, R]) -> Callable[P, R]:
    """Compile on first use and keep the result on disk. Division by zero gives inf or NaN, as in NumPy."""
    try:
        return cast(Callable[P, R], numba.njit(cache=True, error_model="numpy")(function))
    except RuntimeError:
        # No folder for the cache is writable; compiling at every start is slower but right.
        return cast(Callable[P, R], numba.njit(error_model="numpy")(function))
