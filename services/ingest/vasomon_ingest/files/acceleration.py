"""Gives an opened file's acceleration its scale in g, and leaves out acceleration that cannot be used."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from vasomon.domain.signals import FloatArray, Site, could_be_in_g, rate_range_text
from vasomon.errors import UserError
from vasomon_ingest.acceleration_units import METRES_PER_S2_IN_G, units_in_g
from vasomon_ingest.files.gravity import infer_units_per_g
from vasomon_ingest.files.waveforms import MAX_ACCELERATION_READING, FileChannel, WaveformFile
from vasomon_ingest.recordings.schemas import MAX_ACCELERATION_CHANNELS

# The scale is judged from this many spans, which are spread evenly over the file.
_PROBES, _PROBE_S = 12, 15.0
_UNIT_NAMES = {1.0: "g", METRES_PER_S2_IN_G: "m/s²", 1000.0: "mg"}


class _Unusable(Exception):
    """Says why a sensor's acceleration cannot be used."""


def with_acceleration_in_g(file: WaveformFile, *, is_chosen: bool) -> WaveformFile:
    """If `--channel` has chosen the acceleration, this raises UserError in place of leaving it out."""
    sensors = _sensors(file.channels)
    if not sensors:
        return file
    kept = {index: channel for index, channel in enumerate(file.channels) if not channel.kind.is_acceleration}
    limit, probes, notes = len(kept) + MAX_ACCELERATION_CHANNELS, _read_probes(file), list(file.notes)
    for indices in sensors:
        axes = [file.channels[index] for index in indices]
        try:
            if len(kept) + len(axes) > limit:
                raise _Unusable(f"at most {MAX_ACCELERATION_CHANNELS} channels of acceleration are read")
            samples = [[probe[index] for probe in probes] for index in indices]
            scales = _find_scales(axes, samples, notes, is_chosen=is_chosen)
        except _Unusable as cause:
            if is_chosen:
                raise UserError(
                    f"{_listed(axes)}: {cause}. Correct that, or leave it out of --channel."
                ) from None
            notes.append(f"Left out {_listed(axes)}: {cause}.")
        else:
            kept |= {
                i: replace(file.channels[i], units_per_g=s) for i, s in zip(indices, scales, strict=True)
            }
    return file.keeping(dict(sorted(kept.items())), notes)


def _sensors(channels: Sequence[FileChannel]) -> list[list[int]]:
    """Returns the indices of each accelerometer's axes."""
    by_site: dict[Site | None, list[int]] = {}
    for index, channel in enumerate(channels):
        if channel.kind.is_acceleration:
            by_site.setdefault(channel.site, []).append(index)
    return list(by_site.values())


def _read_probes(file: WaveformFile) -> list[Sequence[FloatArray]]:
    starts_s = np.arange(0, file.duration_s, max(_PROBE_S, file.duration_s / _PROBES)).tolist()
    return [file.read_unconverted(start_s, min(start_s + _PROBE_S, file.duration_s)) for start_s in starts_s]


def _find_scales(
    axes: Sequence[FileChannel], samples: Sequence[Sequence[FloatArray]], notes: list[str], *, is_chosen: bool
) -> list[float]:
    """Returns how many of its units make 1 g, for each axis. `samples` holds each axis's probes."""
    means, spreads = _by_second(axes, samples)
    stated = [units_in_g(axis.file_unit or "") or 0.0 for axis in axes]
    if all(scale and could_be_in_g(mean / scale) for scale, mean in zip(stated, means.T, strict=True)):
        return stated
    if scale := infer_units_per_g(means, spreads):
        unit = _UNIT_NAMES.get(scale, f"steps of 1/{scale:g} g")
        notes.append(f"Read {_listed(axes)} as acceleration in {unit}, going by the size of gravity.")
        return [scale] * len(axes)
    if is_chosen and not any(axis.file_unit for axis in axes) and all(map(could_be_in_g, means.T)):
        notes.append(f"Read {_listed(axes)} as acceleration in g, because the file states no unit.")
        return [1.0] * len(axes)
    raise _Unusable(
        "neither the file nor the size of gravity shows that the acceleration is in g, mg or m/s²"
    )


def _by_second(
    axes: Sequence[FileChannel], samples: Sequence[Sequence[FloatArray]]
) -> tuple[FloatArray, FloatArray]:
    """Returns the mean and the standard deviation of each axis, in each second in which all have samples."""
    for axis in axes:
        if not axis.has_usable_rate:
            needed = rate_range_text(axis.kind)
            raise _Unusable(f"the sample rate is {axis.sample_rate_hz:g} Hz, and acceleration needs {needed}")
    by_axis = [_seconds(probes, axis.sample_rate_hz) for axis, probes in zip(axes, samples, strict=True)]
    rows = [row for row in zip(*by_axis, strict=False) if all(map(len, row))]
    if not rows:
        raise _Unusable("the acceleration has too few samples")
    summary = np.array([[(second.mean(), second.std()) for second in row] for row in rows])
    return summary[..., 0], summary[..., 1]


def _seconds(probes: Sequence[FloatArray], rate_hz: float) -> Iterator[FloatArray]:
    """Yields the samples of each second, or none for a second in which half of them are lost."""
    for probe in probes:
        for second in range(int(_PROBE_S)):
            part = probe[round(second * rate_hz) : round((second + 1) * rate_hz)]
            held = part[np.abs(part) < MAX_ACCELERATION_READING]
            yield held if len(held) > rate_hz / 2 else held[:0]


def _listed(axes: Sequence[FileChannel]) -> str:
    return ", ".join(f"'{axis.name}'" for axis in axes)
