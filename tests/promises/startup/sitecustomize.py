"""Python runs this at the start of every process that these tests start, in either version."""

import os
import signal
import sys
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import msgspec


def exit_unless_the_intended_code_is_imported():
    for folder in map(Path, os.environ["INTENDED_PACKAGES"].split(os.pathsep)):
        spec = find_spec(folder.name)
        if spec is None or Path(spec.origin).parent != folder:
            print(f"{folder.name} would not be imported from {folder}.", file=sys.stderr, flush=True)
            # After an exception in this file, Python would only warn and go on.
            os._exit(1)
    # The log lets a test tell which code a server's processes ran.
    with Path(os.environ["PROCESS_LOG"]).open("a") as log:
        print(os.getpid(), file=log)


def run_signal_code_uncompiled():
    """Compiling takes about 45 s of CPU, and these tests analyse only a few minutes of signal."""
    os.environ["NUMBA_DISABLE_JIT"] = "1"
    # Where compiled code returns a Python number, uncompiled code may return NumPy's, which msgspec refuses.
    for encoding in (msgspec.json, msgspec.msgpack):
        encoding.encode = partial(encoding.encode, enc_hook=lambda number: number.item())


def keep_demo_devices_silent():
    """The tests need the demo's accounts, but its recordings would only cost time."""
    if any(word.startswith("vasomon_cli.") and word.endswith(".feeds") for word in sys.orig_argv):
        signal.pause()


exit_unless_the_intended_code_is_imported()
run_signal_code_uncompiled()
keep_demo_devices_silent()
