"""The bilateral screen, wherever a window has pulse sensors on both sides."""

from collections.abc import Iterable, Iterator, Sequence

from vasomon.domain.catalogue import Code
from vasomon.domain.features import PulseFeatures, WindowFeatures
from vasomon.domain.findings import Evidence, Measurement, Outcome, Withheld
from vasomon.domain.signals import Site
from vasomon_inference.assessment.guard import Guard
from vasomon_inference.assessment.rounding import round_interval
from vasomon_inference.assessment.sensors import Sensor
from vasomon_inference.pad.bilateral import model as bilateral

# This holds enough beats for the screen, even at 30 beats a minute and with a window or two lost.
LOOK_BACK_S = 180.0
_NEEDS_BOTH_SIDES = "The bilateral screen needs pulse sensors at the same site on both sides."


def two_sided(sensors: Sequence[Sensor]) -> dict[Site, tuple[Sensor, Sensor]]:
    """Returns the left and the right sensor for each site that has both. The key has no side."""
    at = {sensor.site: sensor for sensor in sensors if sensor.site and not sensor.is_pressure}
    return {
        Site(site.place): (sensor, right)
        for site, sensor in at.items()
        if site.side == "left" and (right := at.get(Site(f"right_{site.place}")))
    }


def screen_outcomes(
    window: WindowFeatures, sensors: Sequence[Sensor], earlier: Sequence[WindowFeatures], guard: Guard
) -> Iterator[Outcome]:
    places = two_sided(sensors)
    if not places:
        yield Withheld(Code.PAD_JOINT_PROBABILITY, _NEEDS_BOTH_SIDES)
        return
    recent = [other for other in earlier if window.start_s - other.end_s < LOOK_BACK_S]
    for place, (left, right) in places.items():
        model = f"bilateral screen at the {place}"
        yield from guard.outcomes(model, [Code.PAD_JOINT_PROBABILITY], _screen_at, place, left, right, recent)


def _screen_at(
    place: Site, left: Sensor, right: Sensor, recent: Sequence[WindowFeatures]
) -> Iterable[Outcome]:
    if left.pulse is None or right.pulse is None:
        return [Withheld(Code.PAD_JOINT_PROBABILITY, (left if left.pulse is None else right).faults)]
    pairs = [(left.pulse, right.pulse), *_earlier_pulses(recent, left, right)]
    found = bilateral.screen(pairs, min(left.channel.sample_rate_hz, right.channel.sample_rate_hz))
    if isinstance(found, str):
        return [Withheld(Code.PAD_JOINT_PROBABILITY, f"{place}: {found}")]
    return _values(place, found)


def _earlier_pulses(
    windows: Sequence[WindowFeatures], left: Sensor, right: Sensor
) -> Iterator[tuple[PulseFeatures, PulseFeatures]]:
    for window in windows:
        at = {(channel.site, channel.kind): channel.pulse for channel in window.channels if channel.pulse}
        one, other = at.get((left.site, left.channel.kind)), at.get((right.site, right.channel.kind))
        if one and other:
            yield one, other


def _values(place: Site, found: bilateral.Screen) -> Iterator[Outcome]:
    notes = [f"Over {found.beats} beats."]
    notes += [f"The {found.slower_side} side rises more slowly."] * bool(found.slower_side)
    notes += [f"The limits come from thumbs and are untested at the {place}."] * (place != Site.FINGER)

    def measurement(
        code: Code, value: float, interval: tuple[float, float], label: str | None = None
    ) -> Measurement:
        return Measurement.of(
            code,
            round(value, 3),
            place,
            "bilateral_ppg",
            Evidence.EXPERIMENTAL,
            interval=round_interval(interval, 3),
            label=label,
            model_version=found.version,
            explanation=" ".join(notes) if label else None,
        )

    low, high = found.ausp_ratio_interval
    # The probability peaks at a ratio of 1, which may lie inside the interval.
    joint = [bilateral.pad_joint_probability(ratio) for ratio in (low, high, min(max(low, 1.0), high))]
    yield measurement(Code.AUSP_RATIO, found.ausp_ratio, (low, high))
    stay_low, stay, stay_high = (1 / (1 + ratio**2) for ratio in (high, found.ausp_ratio, low))
    yield measurement(Code.PAD_TRANSITION_PROBABILITY, stay, (stay_low, stay_high))
    verdict = "positive" if found.positive else "negative"
    yield measurement(Code.PAD_JOINT_PROBABILITY, found.joint_probability, (min(joint), max(joint)), verdict)
    if found.rise_time_grade is None:
        yield Withheld(
            Code.RISE_TIME_DIFFERENCE,
            f"{place}: the sample rate or the noise does not allow timing to 10 ms.",
        )
    else:
        difference = (found.rise_time_difference_ms, found.rise_time_difference_interval_ms)
        yield measurement(Code.RISE_TIME_DIFFERENCE, *difference, found.rise_time_grade)
