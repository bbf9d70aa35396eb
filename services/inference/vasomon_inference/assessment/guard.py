"""Keeps a model that fails from costing any value but its own, and with it any alert but its own."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple, ParamSpec, TypeVar

from vasomon.domain.catalogue import Code
from vasomon.domain.findings import Measurement, Outcome, Withheld

_P = ParamSpec("_P")
_T = TypeVar("_T")


class Failure(NamedTuple):
    model: str
    error: Exception

    @property
    def reason(self) -> str:
        return f"The {self.model} failed. This is a fault in Vasomon, not in the signal."


class Guard:
    """Runs models, and collects their failures for whoever reports them. It does no I/O itself."""

    def __init__(self) -> None:
        self.failures: list[Failure] = []

    def result(
        self, model: str, compute: Callable[_P, _T], /, *args: _P.args, **named: _P.kwargs
    ) -> _T | str:
        """Returns what `compute` returns. If it fails, returns the reason to give for the missing values."""
        try:
            return compute(*args, **named)
        except Exception as error:
            self.failures.append(Failure(model, error))
            return self.failures[-1].reason

    def outcomes(
        self,
        model: str,
        codes: Iterable[Code],
        compute: Callable[_P, Outcome | Iterable[Outcome]],
        /,
        *args: _P.args,
        **named: _P.kwargs,
    ) -> list[Outcome]:
        """Returns the outcomes of `compute`. If it fails, withholds `codes`."""
        found = self.result(model, lambda: finite(compute(*args, **named)))
        return [Withheld(code, found) for code in codes] if isinstance(found, str) else found


def finite(found: Outcome | Iterable[Outcome]) -> list[Outcome]:
    """Raises an error for a value that is not a number. The database would refuse its whole recording."""
    outcomes = [found] if isinstance(found, Measurement | Withheld) else list(found)
    for outcome in outcomes:
        if isinstance(outcome, Measurement) and not math.isfinite(outcome.value):
            raise ArithmeticError(f"{outcome.code} is {outcome.value}")
    return outcomes
