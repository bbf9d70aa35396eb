"""The units in which devices and files give acceleration, and the conversion to g."""

import re
import unicodedata

import numpy as np

from vasomon.domain.signals import FloatArray

G = "g"
METRES_PER_S2_IN_G = 9.80665
_SPELLINGS = {
    1.0: "g gs gn g-force gforce",
    1000.0: "mg millig milli-g",
    METRES_PER_S2_IN_G: "m/s2 m/s/s m/ss m/sec2 ms-2 ms2 mps2 mss",
}
_UNITS_IN_G = {spelling: size for size, spellings in _SPELLINGS.items() for spelling in spellings.split()}
# Converted values are rounded to 0.1 mg, far below a sensor's noise, so that they are stored as small counts.
_STEPS_IN_G = 10_000


def units_in_g(unit: str) -> float | None:
    """Returns how many of this unit make 1 g, or None if it is not a unit of acceleration."""
    plain = unicodedata.normalize("NFKC", unit).casefold().replace("\N{MINUS SIGN}", "-")
    return _UNITS_IN_G.get(re.sub(r"[\s()\[\]^*·._]", "", plain))


def in_g(samples: FloatArray, units_per_g: float) -> FloatArray:
    if units_per_g == 1:
        return samples
    # Adding zero turns a rounded -0.0 into 0.0.
    return np.rint(samples * (_STEPS_IN_G / units_per_g)) / _STEPS_IN_G + 0.0
