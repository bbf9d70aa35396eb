"""How this package compiles a function. Division by zero gives inf or NaN, as in NumPy."""

from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, cast

import numba
from numba.extending import register_jitable

P = ParamSpec("P")
R = TypeVar("R")

# A multiplication and an addition may fuse; NaN, inf and the order of sums keep their meaning.
# Nothing is called from C, and there are no array expressions to rewrite: leaving both out compiles faster.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
    "no_rewrites": True,
}


def compiled(function: Callable[P, R]) -> Callable[P, R]:
    """Compile on first use and keep the result on disk."""
    try:
        return cast(Callable[P, R], numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        # No folder for the cache is writable; compiling at every start is slower but right.
        return cast(Callable[P, R], numba.njit(**_OPTIONS)(function))


def inner(function: Callable[P, R]) -> Callable[P, R]:
    """For what only compiled code calls. It becomes part of its callers, which is quicker to compile."""
    return register_jitable(**_OPTIONS)(function)
