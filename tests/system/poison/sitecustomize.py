"""On PYTHONPATH, this makes dsp die on a recording whose unit is "poison", the first two times."""

import os
import signal
import sys
from pathlib import Path

if sys.orig_argv[-2:] == ["serve", "dsp"]:
    from vasomon_dsp import worker

    unpack_channels = worker.unpack_channels

    def unpack_or_die(packed):
        channels, deaths = unpack_channels(packed), Path("deaths")
        if channels[0].unit == "poison":
            deaths.write_text(count := (deaths.read_text() if deaths.exists() else "") + "x")
            if len(count) % 3:
                os.kill(os.getpid(), signal.SIGKILL)
        return channels

    worker.unpack_channels = unpack_or_die
