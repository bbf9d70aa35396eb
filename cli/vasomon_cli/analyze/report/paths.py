"""Points as an SVG path."""

import math

from vasomon.domain.signals import FloatArray


def line_path(xs: FloatArray, ys: FloatArray) -> str:
    """NaN breaks the line. Each piece starts with a step of no length, which draws a lone point as a dot."""
    steps, is_broken = [], True
    for x, y in zip(xs.tolist(), ys.tolist(), strict=True):
        if math.isfinite(y):
            point = f"{round(x, 2):g} {round(y, 2):g}"
            steps.append(f"M{point} {point}" if is_broken else point)
        is_broken = not math.isfinite(y)
    return " ".join(steps)
