"""Work that repeats in a thread of its own."""

import math
import threading
import time
from collections.abc import Callable

import structlog

from vasomon.observability import liveness

log = structlog.get_logger()


def repeat_in_background(
    name: str, work: Callable[[], object], interval_s: float, *, vital: bool = False
) -> None:
    """Calls `work` every `interval_s` until the process ends. A failure is logged, and the calls go on.

    If `vital` work hangs, the liveness probe fails. Vital work that takes long must therefore call
    `liveness.beat` while it runs.
    """

    def loop() -> None:
        while True:
            liveness.beat(0 if vital else math.inf)
            try:
                work()
            except Exception as error:
                log.warning(f"{name} failed", error=f"{type(error).__name__}: {error}")
                time.sleep(1)
            liveness.beat(interval_s)
            time.sleep(interval_s)

    threading.Thread(target=loop, name=name, daemon=True).start()
