"""The thesis' CVD indicator: at risk when RL2 and RA1 are both at or below their limits."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import msgspec
import numpy as np
from numpy.typing import NDArray

from vasomon.domain.signals import FloatArray
from vasomon.errors import UserError
from vasomon_inference.aortic.circulation.cnn import Parameters

# The model version of the thesis' limits. The thesis' network was never published, so whoever turns its
# limits on accepts that they are applied to any network.
_THESIS = "thesis"
_THESIS_LIMITS = {"eif": (10.640691, 9.7667933), "gtf": (10.530969, 9.8313036)}


@dataclass(frozen=True)
class Limits:
    rl2: Annotated[float, msgspec.Meta(gt=0)]
    ra1: Annotated[float, msgspec.Meta(gt=0)]
    model_version: Annotated[str, msgspec.Meta(min_length=1)]
    transfer: Annotated[str, msgspec.Meta(min_length=1)]


def thesis_limits(transfer: str) -> Limits | None:
    """None unless the method is eif or gtf, the two that the thesis gives limits for."""
    return Limits(*_THESIS_LIMITS[transfer], _THESIS, transfer) if transfer in _THESIS_LIMITS else None


def load_limits(path: Path) -> Limits:
    try:
        return msgspec.json.decode(path.read_bytes().removeprefix(b"\xef\xbb\xbf"), type=Limits)
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}.") from None
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise UserError(
            f"{path} is not a file of CVD limits: {error}. Make it with `vasomon train limits`."
        ) from None


def indicator(parameters: Parameters, transfer: str, limits: Limits | None) -> bool | str:
    """Whether the person is at risk, or the reason why there is no verdict."""
    if limits is None:
        return f"no limits are set for the {transfer} transfer method; derive them from a labelled cohort"
    if limits.transfer != transfer:
        return (
            f"the limits were made for the {limits.transfer} transfer method, and this beat used {transfer}"
        )
    if limits.model_version not in (parameters.version, _THESIS):
        return f"the limits were made for model {limits.model_version}, and this is {parameters.version}"
    return parameters.values["RL2"] <= limits.rl2 and parameters.values["RA1"] <= limits.ra1


def flagged(rl2: FloatArray, ra1: FloatArray, limits: Limits) -> NDArray[np.bool_]:
    return (rl2 <= limits.rl2) & (ra1 <= limits.ra1)


def hit_analysis(rl2: FloatArray, ra1: FloatArray, model_version: str, transfer: str) -> Limits:
    """The tightest limits that flag every one of these patients with disease (thesis, section 4.4.2.3)."""
    return Limits(float(rl2.max()), float(ra1.max()), model_version, transfer)


def left_out_hits(rl2: FloatArray, ra1: FloatArray) -> int:
    """How many patients are flagged by limits derived from the other patients. It needs two or more.

    That is every patient except one who alone sets a limit.
    """
    return int(np.count_nonzero((rl2 <= np.sort(rl2)[-2]) & (ra1 <= np.sort(ra1)[-2])))
