"""Marks the functions that Numba compiles. In them, division by zero gives inf or NaN, as in NumPy.

Every such function is also valid plain Python, which is about 200 times slower but needs no compiling.
Numba is imported at the first compiled call, because the import alone takes longer than a short analysis.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import update_wrapper
from typing import Generic, ParamSpec, TypeVar, cast

import numpy as np

from vasomon_dsp.compiling import cache

P = ParamSpec("P")
R = TypeVar("R")

_runs_uncompiled = ContextVar("runs_uncompiled", default=False)
_unregistered_inner: list[Callable[..., object]] = []
_handing_to_numba = threading.RLock()


class CompiledFunction(Generic[P, R]):
    """Runs a function's compiled code, or its plain Python inside `uncompiled()`."""

    def __init__(self, function: Callable[P, R]) -> None:
        update_wrapper(self, function)
        self._plain = function
        self._dispatcher: Callable[P, R] | None = None

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R:
        if _runs_uncompiled.get():
            return cast(R, _with_python_numbers(self._plain(*args, **kwargs)))
        return (self._dispatcher or self.dispatcher())(*args, **kwargs)

    def dispatcher(self) -> Callable[P, R]:
        """Numba's own object for this function, which compiles it or loads it from the cache."""
        from vasomon_dsp.compiling import numba_calls

        with _handing_to_numba:
            while _unregistered_inner:
                numba_calls.register_inner(_unregistered_inner.pop())
            if self._dispatcher is None:
                self._dispatcher = numba_calls.make_dispatcher(self._plain, cache.folder())
            return self._dispatcher


def _with_python_numbers(result: object) -> object:
    """Compiled code returns Python's own numbers where plain Python would return NumPy's."""
    if isinstance(result, tuple):
        return tuple(_with_python_numbers(part) for part in result)
    return result.item() if isinstance(result, np.generic) else result


def compiled(function: Callable[P, R]) -> Callable[P, R]:
    """The function is compiled at its first call, and the result is kept on disk."""
    return cast(Callable[P, R], CompiledFunction(function))


def inner(function: Callable[P, R]) -> Callable[P, R]:
    """For a function that only compiled code calls. It becomes part of its callers, which compiles faster."""
    with _handing_to_numba:
        _unregistered_inner.append(function)
    return function


@contextmanager
def uncompiled() -> Iterator[None]:
    """Within this block, and in this thread, the marked functions run as plain Python.

    Plain Python can raise where compiled code carries on with inf or NaN. So after an error in this block,
    do the work again outside it.
    """
    token = _runs_uncompiled.set(True)
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        _runs_uncompiled.reset(token)
