"""Applies a chosen transfer method to a peripheral beat, and gives aortic pressures with their intervals."""

import hashlib
import math
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

import msgspec
from numpy.typing import ArrayLike

from vasomon.domain.signals import FloatArray
from vasomon.errors import UserError
from vasomon_inference.aortic.transfer.checks import checked_beat, checked_place, checked_rate
from vasomon_inference.aortic.transfer.indices import read_indices
from vasomon_inference.aortic.transfer.parameters import (
    DEFAULT_METHOD,
    METHODS,
    Errors,
    Method,
    Parameters,
    method_of,
)

SHIPPED_PATH = Path(__file__).with_name("shipped.json")
_MOST_FILE_BYTES = 1 << 20
_Z_90 = 1.645
# A simulator lacks the variety of real arms, so these allowances are added to its error, in quadrature.
# docs/methods/aortic-pressure.md says where they come from.
_ALLOWANCE = Errors(4.2, 2.2, 5.2, 0.15, 12.0)
_ALLOWANCE_WITH_CUFF = Errors(13.2, 11.6, 16.0, 0.15, 12.0)
# The error grows with the pulse pressure, and with how much of it the method removes. Intervals widen in
# proportion above these values, and do not narrow below them.
_USUAL_PULSE_MMHG = 60.0
_USUAL_REMOVED_MMHG = 18.0


class Estimate(NamedTuple):
    """A value with its 90 % interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Central:
    """Pressures in mmHg. Amplification is peripheral over aortic pulse pressure."""

    beat: FloatArray
    systolic: Estimate
    diastolic: Estimate
    pulse_pressure: Estimate
    amplification: Estimate
    augmentation_index_percent: Estimate | None


@dataclass(frozen=True)
class Transfer:
    method: str
    version: str
    _run: Method
    _errors: Errors

    def central(self, beat: ArrayLike, fs: float, site: str, *, cuff_scaled: bool = False) -> Central:
        """Raises ValueError as `estimate_aortic` does. `cuff_scaled` adds a cuff's error to the intervals."""
        place, fs = checked_place(site), checked_rate(fs)
        peripheral = checked_beat(beat, fs)
        aortic = self._run(peripheral, fs, place)
        found = read_indices(aortic, peripheral, fs)
        allowance = _ALLOWANCE_WITH_CUFF if cuff_scaled else _ALLOWANCE
        pulse = found.pulse_pressure * found.amplification
        scale = max(1.0, pulse / _USUAL_PULSE_MMHG, (pulse - found.pulse_pressure) / _USUAL_REMOVED_MMHG)

        def estimate(name: str, scale: float = 1.0, least: float = 0.0) -> Estimate:
            value = getattr(found, name)
            margin = _Z_90 * scale * math.hypot(getattr(self._errors, name), getattr(allowance, name))
            return Estimate(value, max(least, value - margin), value + margin)

        has_inflection = found.augmentation_index_percent is not None
        return Central(
            aortic,
            estimate("systolic", scale),
            estimate("diastolic", scale),
            estimate("pulse_pressure", scale),
            estimate("amplification"),
            estimate("augmentation_index_percent", least=-100.0) if has_inflection else None,
        )


def estimate_aortic(beat: ArrayLike, fs: float, site: str, method: str | None = None) -> FloatArray:
    """The aortic beat in mmHg, as long as `beat`: one radial or brachial beat in mmHg, foot to foot.

    Raises ValueError for another site, an unknown method, a sample rate well outside 50-2,000 Hz, or
    samples that are not one beat at 30-200 a minute.
    """
    transfer = _shipped(DEFAULT_METHOD if method is None else _checked_method(method))
    place, fs = checked_place(site), checked_rate(fs)
    return transfer._run(checked_beat(beat, fs), fs, place)


def load_transfer(method: str | None = None, path: Path | None = None) -> Transfer:
    """The transfer method of that name, or the default.

    `path` names a hospital's own refit of EIF and GTF. With it, the default is the method that did best
    there.
    """
    try:
        name = None if method is None else _checked_method(method)
    except ValueError as error:
        raise UserError(f"Aortic pressure: {error}.") from None
    if path is None:
        return _shipped(name or DEFAULT_METHOD)
    refit = read_parameters(Path(path))
    name = name or refit.default
    if name in ("eif", "gtf"):
        return _transfer(refit, name, "site-")
    shipped = _shipped(name)
    return Transfer(name, shipped.version, shipped._run, refit.errors[name])


def read_parameters(path: Path) -> Parameters:
    try:
        if not path.is_file() or path.stat().st_size > _MOST_FILE_BYTES:
            raise ValueError("it is not a small, regular file" if path.exists() else "there is no such file")
        parameters = msgspec.json.decode(path.read_bytes(), type=Parameters)
        if parameters.default not in METHODS or parameters.errors.keys() != set(METHODS):
            raise ValueError(f"its methods are not {', '.join(METHODS)}")
    except (OSError, ValueError, RecursionError, msgspec.DecodeError) as error:
        cure = "Make one with `vasomon train transfer`"
        raise UserError(f"{path} cannot be used as an aortic transfer file: {error}. {cure}.") from None
    return parameters


def _checked_method(method: str) -> str:
    if isinstance(method, str) and (name := method.strip().lower()) in METHODS:
        return name
    raise ValueError(f"the method must be one of {', '.join(METHODS)}, not {method!r}")


@cache
def _shipped(name: str) -> Transfer:
    return _transfer(read_parameters(SHIPPED_PATH), name, "")


def _transfer(parameters: Parameters, name: str, origin: str) -> Transfer:
    fitted = {
        "eif": parameters.eif,
        "gtf": parameters.gtf,
        "adaptive": (parameters.gtf, parameters.adaptation),
    }
    digest = hashlib.sha256(msgspec.json.encode(fitted[name])).hexdigest()[:8] if name in fitted else "1"
    return Transfer(name, f"{name}-{origin}{digest}", method_of(parameters, name), parameters.errors[name])
