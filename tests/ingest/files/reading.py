"""Opens a file as a command would, and joins its windows again."""

import numpy as np

from vasomon_ingest.files import ChannelChoice, open_waveforms


def read(path, *flags, fs=None):
    file = open_waveforms(path, fs, [ChannelChoice.parse(flag) for flag in flags])
    by_channel = zip(*(window.channels for window in file.windows()), strict=True)
    return file, [np.concatenate([part.samples for part in parts]) for parts in by_channel]


def read_text(folder, lines, *flags, fs=None, name="table.csv"):
    path = folder / name
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return read(path, *flags, fs=fs)
