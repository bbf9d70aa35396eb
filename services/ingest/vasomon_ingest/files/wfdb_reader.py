"""Reads the samples of a WFDB record, a span at a time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from vasomon.domain.signals import FloatArray
from vasomon.errors import UserError
from vasomon_ingest.files.channel_selection import Selector, Signal
from vasomon_ingest.files.waveforms import WaveformFile, choose_frame_rate_hz
from vasomon_ingest.files.wfdb_header import RecordLayout, Segment, library_errors, read_layout

_MAX_SAMPLES_READ_WHOLE = 10_000_000


def open_wfdb(
    path: Path, header_path: Path, sample_rate_hz: float | None, selector: Selector
) -> WaveformFile:
    layout = read_layout(header_path)
    header = layout.signals
    notes: list[str] = []
    signals = [
        Signal.named(i, (header.sig_name[i] or "").strip(), header.units[i]) for i in range(header.n_sig)
    ]
    selected = selector.select(signals, notes)
    per_frame = [header.samps_per_frame[signal.index] or 1 for signal in selected]
    of_heart = [count for signal, count in zip(selected, per_frame, strict=True) if signal.shows_heartbeat]
    frame_rate_hz = choose_frame_rate_hz(layout.frame_rate_hz, of_heart, sample_rate_hz, notes)
    parts = [(segment, _positions(layout, segment, selected)) for segment in layout.segments]
    channels = tuple(s.at_rate(frame_rate_hz * count) for s, count in zip(selected, per_frame, strict=True))
    record = _Record(parts, per_frame, frame_rate_hz, layout.frame_count)
    return WaveformFile(path, channels, layout.frame_count / frame_rate_hz, tuple(notes), record.read_span)


@dataclass(frozen=True)
class _Record:
    parts: Sequence[tuple[Segment, dict[int, int]]]
    samples_per_frame: Sequence[int]
    frame_rate_hz: float
    frame_count: int

    def read_span(self, start_s: float, end_s: float) -> tuple[float, list[FloatArray]]:
        first = math.floor(start_s * self.frame_rate_hz)
        stop = min(math.ceil(end_s * self.frame_rate_hz), self.frame_count)
        frames = [np.full((stop - first, count), np.nan) for count in self.samples_per_frame]
        for segment, positions in self.parts:
            low = max(first, segment.first_frame)
            high = min(stop, segment.first_frame + segment.frame_count)
            if low < high and positions:
                signals = _read_frames(segment, list(positions.values()), low, high)
                for channel, samples in zip(positions, signals, strict=True):
                    frames[channel][low - first : high - first] = samples
        return first / self.frame_rate_hz, [channel.ravel() for channel in frames]


def _read_frames(segment: Segment, positions: list[int], first: int, stop: int) -> list[FloatArray]:
    import wfdb

    first, stop = first - segment.first_frame, stop - segment.first_frame
    whole = _must_be_read_whole(segment)
    span, kept = ({}, slice(first, stop)) if whole else ({"sampfrom": first, "sampto": stop}, slice(None))
    with library_errors("its samples are damaged"):
        record = wfdb.rdrecord(str(segment.record_path), channels=positions, smooth_frames=False, **span)
        return [samples.reshape(record.sig_len, -1)[kept] for samples in record.e_p_signal]


def _must_be_read_whole(segment: Segment) -> bool:
    # wfdb cannot seek in a record of unstated length. Format 8 stores each sample as a difference from
    # the one before, so it too must be read from the start.
    return not segment.header.sig_len or "8" in segment.header.fmt


def _positions(layout: RecordLayout, segment: Segment, selected: Sequence[Signal]) -> dict[int, int]:
    """Maps each selected channel that the segment holds to its index among the segment's signals."""
    record, header = layout.signals, segment.header
    if _must_be_read_whole(segment) and segment.frame_count * header.n_sig > _MAX_SAMPLES_READ_WHOLE:
        raise UserError(
            f"a record in format 8 or of unstated length is limited to {_MAX_SAMPLES_READ_WHOLE:,} samples. "
            "Convert it to format 16, with its length in the header."
        )
    positions = {}
    for channel, signal in enumerate(selected):
        name = record.sig_name[signal.index]
        if layout.signals_vary and name not in header.sig_name:
            continue
        position = header.sig_name.index(name) if layout.signals_vary else signal.index
        if position >= header.n_sig or any(
            getattr(header, field)[position] != getattr(record, field)[signal.index]
            for field in ("sig_name", "units", "samps_per_frame")
        ):
            raise UserError(
                f"'{signal.label}' changes its name, unit or rate in segment {segment.record_path.name}. "
                "Read that segment alone, or choose other channels with --channel NAME=KIND."
            )
        if header.file_name[position] != "~":
            positions[channel] = position
    return positions
