"""Lets a command tell its user why the first long analysis takes a while."""

from collections.abc import Callable

_waiting: list[Callable[[], None]] = []


def when_compiling_starts(tell: Callable[[], None]) -> None:
    """`tell` is called once, and only if code has to be compiled. Loading cached code does not count."""
    _waiting[:] = [tell]


def compiling_started() -> None:
    while _waiting:
        _waiting.pop()()
