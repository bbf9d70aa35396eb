"""Checks the acceleration in a recording, and converts it to g."""

from collections.abc import Sequence
from dataclasses import replace

from vasomon.domain.signals import Channel, could_be_in_g
from vasomon.http.problems import Problem
from vasomon_ingest.acceleration_units import G, in_g, units_in_g

_UNIT_ADVICE = "Give the unit g, mg or m/s2. For counts, give the unit g, and the counts in 1 g as the gain."


def with_acceleration_in_g(channels: Sequence[Channel]) -> list[Channel]:
    _check_axes(channels)
    return [
        _converted(channel, f"channels[{index}].unit") if channel.kind.is_acceleration else channel
        for index, channel in enumerate(channels)
    ]


def _check_axes(channels: Sequence[Channel]) -> None:
    keys = [(channel.kind, channel.site) for channel in channels]
    for index, (kind, site) in enumerate(keys):
        if kind.is_acceleration and (kind, site) in keys[:index]:
            detail = f"An earlier channel is also {kind} at this site. Give each accelerometer its own site."
            raise Problem(422, detail, field=f"channels[{index}].site")


def _converted(channel: Channel, field: str) -> Channel:
    """With a stated unit no value is refused, because a broken accelerometer must not cost the heartbeat."""
    if not channel.unit and not could_be_in_g(channel.samples):
        raise Problem(422, f"These values are too large to be in g. {_UNIT_ADVICE}", field=field)
    units_per_g = units_in_g(channel.unit or G)
    if units_per_g is None:
        raise Problem(422, f"This is not a unit of acceleration. {_UNIT_ADVICE}", field=field)
    return replace(channel, samples=in_g(channel.samples, units_per_g), unit=G)
