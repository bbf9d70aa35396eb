"""Opens a file for `analyze` and `send`."""

import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from vasomon.domain.signals import Window
from vasomon_cli.analyze.progress import printable, progress_bar
from vasomon_ingest.files import ChannelChoice, WaveformFile, open_waveforms


def open_file(path: Path, sample_rate_hz: float | None, channel_flags: Sequence[str]) -> WaveformFile:
    choices = [ChannelChoice.parse(flag) for flag in channel_flags]
    with progress_bar(f"Reading {path.name}") as progress:
        waveforms = open_waveforms(path, sample_rate_hz, choices, progress=progress)
    for note in waveforms.notes:
        print(printable(f"{path}: {note}"), file=sys.stderr)
    return waveforms


def tracked_windows(waveforms: WaveformFile, progress: Callable[[float], None]) -> Iterator[Window]:
    for window in waveforms.windows():
        yield window
        progress(window.end_s / waveforms.duration_s)
