"""Opens a file for `analyze` and `send`."""

import sys
from collections.abc import Sequence
from pathlib import Path

from vasomon_ingest.files import ChannelChoice, WaveformFile, open_waveforms


def open_file(path: Path, sample_rate_hz: float | None, channel_flags: Sequence[str]) -> WaveformFile:
    waveforms = open_waveforms(path, sample_rate_hz, [ChannelChoice.parse(flag) for flag in channel_flags])
    for note in waveforms.notes:
        print(f"{path}: {note}", file=sys.stderr)
    return waveforms
