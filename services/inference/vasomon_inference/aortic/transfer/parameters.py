"""The fitted parameters in the form that is kept in JSON, and each transfer method bound to them."""

from collections.abc import Callable
from typing import Annotated, Literal

import numpy as np
from msgspec import Meta, Struct

from vasomon.domain.signals import FloatArray
from vasomon_inference.aortic.transfer import classic
from vasomon_inference.aortic.transfer.spectral import FREE_KNOTS, Adaptation, ComplexArray, Harmonics

METHODS = ("eif", "gtf", "npma", "atf", "adaptive")
DEFAULT_METHOD = "adaptive"

# Takes a checked beat, its sample rate and 'radial' or 'brachial'.
Method = Callable[[FloatArray, float, str], FloatArray]
_Size = Annotated[float, Meta(ge=0, le=1000)]
_Positive = Annotated[float, Meta(gt=0, le=1e6)]
# The share of the adaptation that is applied at each artery. It was learnt at the brachial artery, and no
# data shows how much of it holds at the wrist.
_ADAPTATION_SHARE_AT = {"brachial": 1.0, "radial": 0.5}
_EIF_GAIN_RANGE = (0.25, 4.0)
_MOST_GTF_GAIN = 3.0


class Errors(Struct, frozen=True, forbid_unknown_fields=True):
    """Root mean square error of each index, on beats that the fit had not seen."""

    systolic: _Size
    diastolic: _Size
    pulse_pressure: _Size
    amplification: _Size
    augmentation_index_percent: _Size


class StoredAdaptation(Struct, frozen=True):
    centre: list[float]
    whitening: list[list[float]]
    slopes: list[list[tuple[float, float]]]
    reach: float


class Parameters(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    """`gtf` has the real and imaginary gain at each free knot. A site's refit has no `adaptation`."""

    format: Literal["vasomon-aortic-1"]
    default: str
    eif: tuple[_Positive, _Positive, _Positive, _Positive]
    gtf: Annotated[list[tuple[float, float]], Meta(min_length=FREE_KNOTS, max_length=FREE_KNOTS)]
    errors: dict[str, Errors]
    adaptation: StoredAdaptation | None = None

    def __post_init__(self) -> None:
        if not eif_is_sane(self.eif):
            raise ValueError("its EIF values give no usable gain")
        if not np.abs(_complex(self.gtf)).max() <= _MOST_GTF_GAIN:
            raise ValueError(f"its GTF has a gain above {_MOST_GTF_GAIN:g}")


def eif_is_sane(values: classic.EifValues) -> bool:
    try:
        with np.errstate(all="ignore"):
            gain = classic.eif_gain(np.array([0.0, 0.1, 0.5, 2.0]), values)
    except (ValueError, ArithmeticError):
        return False
    return bool(gain.min() >= _EIF_GAIN_RANGE[0] and gain.max() <= _EIF_GAIN_RANGE[1])


def method_of(parameters: Parameters, name: str) -> Method:
    gains = _complex(parameters.gtf)
    if name == "adaptive" and (stored := parameters.adaptation):
        centre, whitening = np.array(stored.centre), np.array(stored.whitening)
        return _adaptive(gains, Adaptation(centre, whitening, _complex(stored.slopes), stored.reach))
    methods: dict[str, Method] = {
        "eif": lambda beat, fs, _: classic.eif(beat, fs, parameters.eif),
        "gtf": lambda beat, fs, _: Harmonics(beat, fs).filtered(gains),
        "npma": lambda beat, fs, _: classic.npma(beat, fs),
        "atf": lambda beat, fs, _: classic.atf(beat, fs),
    }
    return methods[name]


def _adaptive(gains: ComplexArray, adaptation: Adaptation) -> Method:
    def run(beat: FloatArray, fs: float, place: str) -> FloatArray:
        harmonics = Harmonics(beat, fs)
        change, weight = adaptation.change(harmonics.shape())
        return harmonics.filtered(gains + _ADAPTATION_SHARE_AT[place] * weight * change)

    return run


def _complex(pairs: object) -> ComplexArray:
    parts = np.array(pairs, dtype=np.float64)
    return np.asarray(parts[..., 0] + 1j * parts[..., 1], dtype=np.complex128)
