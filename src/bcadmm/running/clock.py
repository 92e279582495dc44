"""The clock of a run, and the Ctrl-C that ends one between two iterations."""

import contextlib
import logging
import signal
import threading
import time
from collections.abc import Iterator
from typing import Any

from bcadmm.compiled.progress import PROGRESS

_log = logging.getLogger("bcadmm")


class Clock:
    """Counts the time inside `with clock:`, less what is spent on compiling kernels or on loading them."""

    seconds = 0.0

    def __enter__(self) -> None:
        self._started = time.perf_counter() - PROGRESS.seconds

    def __exit__(self, *error: Any) -> None:
        self.seconds += time.perf_counter() - PROGRESS.seconds - self._started


@contextlib.contextmanager
def deferred_interrupt() -> Iterator[threading.Event]:
    """The first Ctrl-C sets the event. A second one raises as usual."""
    asked = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield asked
        return

    def handle(*_: Any) -> None:
        _log.warning("stopping after this iteration; Ctrl-C again abandons the run")
        asked.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    previous = signal.signal(signal.SIGINT, handle)
    try:
        yield asked
    finally:
        signal.signal(signal.SIGINT, previous)
