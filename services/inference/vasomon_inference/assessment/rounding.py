"""Rounds an interval as its value is rounded."""


def round_interval(interval: tuple[float, float], digits: int) -> tuple[float, float]:
    return round(float(interval[0]), digits), round(float(interval[1]), digits)
