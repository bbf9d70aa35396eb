"""The part of NEWS2 that a wearable can give. A missing input is left out, never scored as 0."""

from collections.abc import Mapping

from vasomon.domain.findings import Code

ALWAYS_MISSING = ("temperature", "consciousness", "oxygen use")

# The points of each band, by its highest whole value.
_BANDS: dict[Code, tuple[tuple[float, int], ...]] = {
    Code.HEART_RATE: ((40, 3), (50, 1), (90, 0), (110, 1), (130, 2)),
    Code.SYSTOLIC: ((90, 3), (100, 2), (110, 1), (219, 0)),
    Code.RESPIRATORY_RATE: ((8, 3), (11, 1), (20, 0), (24, 2)),
    Code.SPO2: ((91, 3), (93, 2), (95, 1), (100, 0)),
}
_SPO2_SCALE_2 = ((83, 3), (85, 2), (87, 1), (100, 0))
INPUTS = tuple(_BANDS)


def partial_score(values: Mapping[Code, float], spo2_scale: int | None) -> int:
    bands = _BANDS | {Code.SPO2: _SPO2_SCALE_2} if spo2_scale == 2 else _BANDS
    return sum(
        next((points for highest, points in bands[code] if int(value + 0.5) <= highest), 3)
        for code, value in values.items()
    )
