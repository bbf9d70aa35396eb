"""Opens a delimited text file: finds its table, parses it once, and then reads spans of samples from it."""

import math
from collections.abc import Sequence
from contextlib import closing
from itertools import islice
from pathlib import Path

import numpy as np

from vasomon.domain.signals import SAMPLE_RATE_RANGE_HZ, ChannelKind, FloatArray
from vasomon_ingest.files.channel_selection import Selector
from vasomon_ingest.files.text.columns import find_columns
from vasomon_ingest.files.text.labelled_rows import find_labels
from vasomon_ingest.files.text.layout import HEAD_LINES, find_layout, is_blank
from vasomon_ingest.files.text.lines import read_lines
from vasomon_ingest.files.text.rate_and_gaps import Timeline, find_timeline, without_repeats
from vasomon_ingest.files.text.rows import parse_rows
from vasomon_ingest.files.text.spool import SIGNALS, Spool
from vasomon_ingest.files.text.start_time import find_start
from vasomon_ingest.files.waveforms import Progress, WaveformFile

# The share of the reported progress that parsing takes. The rest is for measuring the clock column.
_PARSING_SHARE = 0.95
_LONGEST_ACCELERATION_STEP_S = 1 / SAMPLE_RATE_RANGE_HZ[ChannelKind.ACCEL_X][0]


def open_text(
    path: Path, sample_rate_hz: float | None, selector: Selector, progress: Progress
) -> WaveformFile:
    notes: list[str] = []
    with closing(read_lines(path)) as lines:
        head = list(islice((line for line in lines if not is_blank(line[1])), HEAD_LINES))
    labels = find_labels(head)
    layout = find_layout(list(labels.as_table(head)) if labels else head)
    signals, clocks = find_columns(layout, path.stem, selector, notes)
    clock = clocks[0] if clocks else None
    with closing(read_lines(path, lambda share: progress(_PARSING_SHARE * share))) as lines:
        spool = parse_rows(labels.as_table(lines) if labels else lines, layout, signals, clock, notes)
    if clock:
        spool = without_repeats(spool, notes)
    timeline = find_timeline(spool, clock, layout.rates_hz, sample_rate_hz, notes)
    table = _Table(spool, timeline, [index for index, s in enumerate(signals) if s.is_acceleration])
    rate_hz = timeline.sample_rate_hz
    if timeline.gaps:
        lost_s = (table.sample_count - spool.row_count) / rate_hz
        notes.append(f"{len(timeline.gaps)} gap(s), {lost_s:g} s in all, are kept as lost samples.")
    channels = tuple(signal.at_rate(rate_hz) for signal in signals)
    started_at = find_start(layout, clocks, rate_hz)
    return WaveformFile(
        path, channels, table.sample_count / rate_hz, tuple(notes), table.read_span, started_at
    )


class _Table:
    """Places the rows on an even grid of samples. A run is the rows between two gaps."""

    def __init__(self, spool: Spool, timeline: Timeline, acceleration: Sequence[int]) -> None:
        self._acceleration = acceleration
        self._spool, self._rate_hz = spool, timeline.sample_rate_hz
        self._run_rows = np.array([0, *(row for row, _ in timeline.gaps)])
        self._lost_before_run = np.cumsum([0.0, *(lost for _, lost in timeline.gaps)])
        self.sample_count = spool.row_count + int(self._lost_before_run[-1])

    def read_span(self, start_s: float, end_s: float) -> tuple[float, list[FloatArray]]:
        first = math.floor(start_s * self._rate_hz)
        stop = min(math.ceil(end_s * self._rate_hz), self.sample_count)
        first_row, stop_row = self._row_from(first), self._row_from(stop)
        rows = np.arange(first_row, stop_row)
        lost = self._lost_before_run[np.searchsorted(self._run_rows, rows, side="right") - 1]
        values = self._spool.read(first_row, stop_row)[:, SIGNALS]
        samples = np.full((values.shape[1], stop - first), np.nan)
        samples[:, rows + lost.astype(np.int64) - first] = values.T
        for index in self._acceleration:
            _fill_between_samples(samples[index], math.ceil(_LONGEST_ACCELERATION_STEP_S * self._rate_hz))
        return first / self._rate_hz, list(samples)

    def _row_from(self, sample: int) -> int:
        """Returns the first row at or after this sample of the grid."""
        run = int(np.searchsorted(self._run_rows + self._lost_before_run, sample, side="right")) - 1
        run_end = self._run_rows[run + 1] if run + 1 < len(self._run_rows) else self._spool.row_count
        return int(min(sample - self._lost_before_run[run], run_end))


def _fill_between_samples(samples: FloatArray, longest_step: int) -> None:
    """An accelerometer that is slower than the table's other sensors has a value in only some of the rows."""
    held, lost = np.flatnonzero(~np.isnan(samples)), np.flatnonzero(np.isnan(samples))
    if len(held) > 1:
        steps = np.concatenate([[np.inf], np.diff(held), [np.inf]])
        between = lost[steps[np.searchsorted(held, lost)] <= longest_step]
        samples[between] = np.interp(between, held, samples[held])
