"""`vasomon analyze`: the workers' own functions, run over a file."""

import sys
from collections.abc import Sequence
from pathlib import Path

import msgspec

from vasomon.errors import UserError
from vasomon_cli.analysis_report import ChannelSummary, FileAnalysis, WindowAnalysis, as_text
from vasomon_cli.file_input import open_file
from vasomon_dsp.extract import extract_features
from vasomon_inference.assess import assess_window
from vasomon_ingest.files import WaveformFile


def analyze_files(
    paths: Sequence[Path], fs: float | None, channel_flags: Sequence[str], *, as_json: bool
) -> bool:
    """One bad file does not stop the others. Returns whether all were read."""
    all_read = True
    for path in paths:
        try:
            analysis = _analyze(path, open_file(path, fs, channel_flags))
        except UserError as error:
            print(f"vasomon: {error}", file=sys.stderr)
            all_read = False
        else:
            print(msgspec.json.encode(analysis).decode() if as_json else as_text(analysis), flush=True)
    return all_read


def _analyze(path: Path, waveforms: WaveformFile) -> FileAnalysis:
    windows = []
    for window in extract_features(waveforms.windows()):
        found = assess_window(window)
        events = [event.shifted(window.start_s) for event in found.events]
        windows.append(
            WindowAnalysis(
                window.start_s,
                round(window.end_s, 3),
                found.measurements,
                found.withheld,
                events,
                found.quality,
            )
        )
    channels = [ChannelSummary(c.name, c.kind, c.site, c.sample_rate_hz) for c in waveforms.channels]
    # A name that is not valid in the locale's encoding cannot be written as it is.
    return FileAnalysis(str(path).encode(errors="replace").decode(), channels, windows)
