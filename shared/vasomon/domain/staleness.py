"""How long a value from a recording counts as current."""

from vasomon.domain.signals import MAX_RECORDING_S

_SLACK_S = 60.0


def current_for_s(device_interval_s: float) -> float:
    """This allows for one lost recording, and for the time that the next one takes to record."""
    return 2 * device_interval_s + min(device_interval_s, MAX_RECORDING_S) + _SLACK_S
