"""Reads waveform files (WFDB records, EDF and delimited text) as windows of channels."""

from vasomon_ingest.files.channel_selection import ChannelChoice
from vasomon_ingest.files.opening import open_waveforms
from vasomon_ingest.files.waveforms import WaveformFile

__all__ = ["ChannelChoice", "WaveformFile", "open_waveforms"]
