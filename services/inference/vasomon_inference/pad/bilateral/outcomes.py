"""The bilateral screen, wherever a window has pulse sensors on both sides."""

from collections.abc import Iterator, Sequence

from vasomon.domain.features import PulseFeatures, WindowFeatures
from vasomon.domain.findings import Code, Evidence, Measurement, Outcome, Withheld
from vasomon.domain.signals import Site
from vasomon_inference.assessment.reasons import rounded
from vasomon_inference.assessment.sensors import Sensor
from vasomon_inference.pad.bilateral import model as bilateral

# Long enough for the beats that the screen wants, at 30 a minute and with a window or two lost.
LOOK_BACK_S = 180.0


def two_sided(sensors: Sequence[Sensor]) -> dict[Site, tuple[Sensor, Sensor]]:
    """Left and right, by the site without its side."""
    at = {sensor.site: sensor for sensor in sensors if sensor.site and not sensor.is_pressure}
    return {
        Site(site.place): (sensor, right)
        for site, sensor in at.items()
        if site.side == "left" and (right := at.get(Site(f"right_{site.place}")))
    }


def screen_outcomes(
    window: WindowFeatures, sensors: Sequence[Sensor], earlier: Sequence[WindowFeatures]
) -> Iterator[Outcome]:
    places = two_sided(sensors)
    if not places:
        yield Withheld(Code.PAD_JOINT_PROBABILITY, "It takes pulse sensors at the same site on both sides.")
        return
    recent = [other for other in earlier if window.start_s - other.end_s < LOOK_BACK_S]
    for place, (left, right) in places.items():
        if left.pulse is None or right.pulse is None:
            yield Withheld(Code.PAD_JOINT_PROBABILITY, (left if left.pulse is None else right).faults)
            continue
        pairs = [(left.pulse, right.pulse), *_earlier_pulses(recent, left, right)]
        found = bilateral.screen(pairs, min(left.channel.sample_rate_hz, right.channel.sample_rate_hz))
        yield from (
            [Withheld(Code.PAD_JOINT_PROBABILITY, f"{place}: {found}")]
            if isinstance(found, str)
            else _values(place, found)
        )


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

    def measured(
        code: Code, value: float, unit: str, interval: tuple[float, float], label: str | None = None
    ) -> Measurement:
        explanation = " ".join(notes) if label else None
        values = (round(value, 3), unit, place, "bilateral_ppg", Evidence.EXPERIMENTAL, rounded(interval, 3))
        return Measurement(code, *values, label, found.version, explanation=explanation)

    low, high = found.ausp_ratio_interval
    # The probability peaks at a ratio of 1, which may lie inside the interval.
    joint = [bilateral.pad_joint_probability(ratio) for ratio in (low, high, min(max(low, 1.0), high))]
    yield measured(Code.AUSP_RATIO, found.ausp_ratio, "1", (low, high))
    stay_low, stay, stay_high = (1 / (1 + ratio**2) for ratio in (high, found.ausp_ratio, low))
    yield measured(Code.PAD_TRANSITION_PROBABILITY, stay, "1", (stay_low, stay_high))
    verdict = "positive" if found.positive else "negative"
    yield measured(
        Code.PAD_JOINT_PROBABILITY, found.joint_probability, "1", (min(joint), max(joint)), verdict
    )
    if found.rise_time_grade is None:
        yield Withheld(
            Code.RISE_TIME_DIFFERENCE,
            f"{place}: the sample rate or the noise does not allow timing to 10 ms.",
        )
    else:
        difference = (found.rise_time_difference_ms, "ms", found.rise_time_difference_interval_ms)
        yield measured(Code.RISE_TIME_DIFFERENCE, *difference, found.rise_time_grade)
