"""Extracts a file's features. A short file does not wait for the signal code to be compiled."""

import functools
import sys
from contextlib import suppress

from vasomon.domain.features import WindowFeatures
from vasomon.domain.signals import WINDOW_S
from vasomon_cli.analyze.progress import progress_bar
from vasomon_cli.inputs.waveform_files import tracked_windows
from vasomon_dsp.compiling import cache
from vasomon_dsp.compiling.decorators import uncompiled
from vasomon_dsp.compiling.warm_up import warm_up
from vasomon_dsp.extract import extract_features
from vasomon_ingest.files import WaveformFile

# Plain Python gets through this many samples in the time that loading Numba and the compiled code takes.
_SAMPLES_QUICKER_UNCOMPILED = 40_000
# Plain Python takes about 5 s for this many samples. A longer wait is explained to the user.
_SAMPLES_WORTH_A_NOTICE = 180_000
# Plain Python takes about a second for a usual window. With more windows than this, compiling once pays off.
_MOST_UNCOMPILED_WINDOWS = 4

_COMPILING = "Compiling the signal code. This takes up to a minute, and later runs skip it."
_NO_CACHE = (
    "Compiling the signal code. This takes up to a minute in every run, because no cache folder is writable."
    " Set NUMBA_CACHE_DIR to a folder that is."
)
_UNCOMPILED = (
    "Analysing with uncompiled signal code, which is slow for so many samples."
    f" To speed up later runs, run this once: {sys.executable} -m vasomon_dsp.compiling"
)


def extract_file_features(waveforms: WaveformFile, file_count: int) -> list[WindowFeatures]:
    """`file_count` is the number of files in this run of the command. The others are taken to be alike."""
    total_s = file_count * waveforms.duration_s
    samples = total_s * sum(channel.sample_rate_hz for channel in waveforms.channels)
    is_short = total_s <= _MOST_UNCOMPILED_WINDOWS * WINDOW_S
    if samples <= _SAMPLES_QUICKER_UNCOMPILED or (is_short and not cache.is_complete()):
        if samples > _SAMPLES_WORTH_A_NOTICE:
            _tell_once(_UNCOMPILED)
        windows = list(waveforms.windows())
        # After an error, the compiled code below does the work again.
        with suppress(Exception), uncompiled():
            return list(extract_features(windows))
    _compile_if_needed()
    with progress_bar(f"Analysing {waveforms.path.name}") as progress:
        return list(extract_features(tracked_windows(waveforms, progress)))


def _compile_if_needed() -> None:
    """Compiles every function, so that no later file has to wait for one that this file does not reach."""
    if cache.folder() is None:
        _tell_once(_NO_CACHE)
    elif not cache.is_complete():
        _tell_once(_COMPILING)
        warm_up()


@functools.cache
def _tell_once(message: str) -> None:
    print(f"vasomon: {message}", file=sys.stderr, flush=True)
