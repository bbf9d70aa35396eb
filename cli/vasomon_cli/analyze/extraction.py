"""Extracts a file's features. A short file does not wait for the signal code to be compiled."""

import sys
from contextlib import suppress

from vasomon.domain.features import WindowFeatures
from vasomon.domain.signals import WINDOW_S
from vasomon_cli.analyze.progress import progress_bar
from vasomon_cli.inputs.waveform_files import tracked_windows
from vasomon_dsp.compiling import cache
from vasomon_dsp.compiling.decorators import uncompiled
from vasomon_dsp.compiling.notice import when_compiling_starts
from vasomon_dsp.extract import extract_features
from vasomon_ingest.files import WaveformFile

# Plain Python gets through this many samples in the time that loading Numba and the compiled code takes.
_SAMPLES_QUICKER_UNCOMPILED = 40_000
# Plain Python takes about a second for each window. With more windows than this, compiling once pays off.
_MOST_UNCOMPILED_WINDOWS = 4
_COMPILING = "vasomon: Compiling the signal code. This takes up to a minute, and later runs skip it."


def extract_file_features(waveforms: WaveformFile, file_count: int) -> list[WindowFeatures]:
    """`file_count` is the number of files in this run of the command."""
    when_compiling_starts(lambda: print(_COMPILING, file=sys.stderr, flush=True))
    with progress_bar(f"Analysing {waveforms.path.name}") as progress:
        if _is_better_uncompiled(waveforms, file_count):
            windows = list(waveforms.windows())
            # After an error, the compiled code below does the work again.
            with suppress(Exception), uncompiled():
                return list(extract_features(windows))
        return list(extract_features(tracked_windows(waveforms, progress)))


def _is_better_uncompiled(waveforms: WaveformFile, file_count: int) -> bool:
    """Takes the run's other files to be like this one."""
    total_s = file_count * waveforms.duration_s
    if total_s * sum(channel.sample_rate_hz for channel in waveforms.channels) <= _SAMPLES_QUICKER_UNCOMPILED:
        return True
    return total_s <= _MOST_UNCOMPILED_WINDOWS * WINDOW_S and not cache.is_complete()
