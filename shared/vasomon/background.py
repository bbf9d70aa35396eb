import threading
import time
from collections.abc import Callable

import structlog

log = structlog.get_logger()


def repeat_in_background(name: str, work: Callable[[], object], interval_s: float) -> None:
    """For as long as the process lives. A failure is logged, and the next round comes all the same."""

    def loop() -> None:
        while True:
            try:
                work()
            except Exception as error:
                log.warning(f"{name} failed", error=f"{type(error).__name__}: {error}")
                time.sleep(1)
            time.sleep(interval_s)

    threading.Thread(target=loop, name=name, daemon=True).start()
