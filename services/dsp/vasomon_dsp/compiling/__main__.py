"""Fills the cache of compiled code. The image's build runs this, and so does a worker that finds it empty."""

import os
import sys
import threading

from vasomon_dsp.compiling.warm_up import warm_up


def _exit_with_parent() -> None:
    """The parent holds the other end of stdin, which therefore closes even when the parent is killed."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


if __name__ == "__main__":
    if "--exit-with-parent" in sys.argv:
        threading.Thread(target=_exit_with_parent, daemon=True).start()
    warm_up()
