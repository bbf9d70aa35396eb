"""Compiles in a child process, so that a worker can take recordings meanwhile."""

import subprocess
import sys

import structlog

from vasomon.observability import liveness
from vasomon_dsp.compiling import cache
from vasomon_dsp.compiling.warm_up import warm_up

# -P keeps the working folder off the import path.
_COMMAND = (sys.executable, "-P", "-m", "vasomon_dsp.compiling", "--exit-with-parent")
_LONGEST_COMPILE_S = 300

log = structlog.get_logger()


class BackgroundCompiler:
    def __init__(self) -> None:
        self._child: subprocess.Popen[bytes] | None = None
        if cache.folder() is None:
            log.warning("compiling before taking work, as no cache folder is writable; set NUMBA_CACHE_DIR")
            warm_up()
        elif cache.is_complete():
            warm_up()
        else:
            log.info("compiling in the background; until that ends, recordings are analysed more slowly")
            self._child = subprocess.Popen(_COMMAND, stdin=subprocess.PIPE, start_new_session=True)

    @property
    def is_compiling(self) -> bool:
        return self._child is not None

    def load_if_finished(self) -> None:
        if self._child is None or self._child.poll() is None:
            return
        child, self._child = self._child, None
        child.communicate()
        if not cache.is_complete():
            log.warning("compiling in the background failed; compiling here", exit_code=child.returncode)
            liveness.beat(_LONGEST_COMPILE_S)
        warm_up()
        log.info("compiled code loaded")
