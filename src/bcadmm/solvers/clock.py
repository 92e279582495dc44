"""The clock of a run, and the Ctrl-C that ends one between two iterations."""

import contextlib
import logging
import signal
import threading
import time
from collections.abc import Iterator
from typing import Any

from numba.core import event

_log = logging.getLogger("bcadmm")


class Clock(event.Listener):
    """Counts the time inside `with clock:`, less what numba spends on compiling or on loading its cache."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._depth, self._running, self._lock_taken = 0, False, 0.0

    def __enter__(self) -> None:
        self._running, self._started = True, time.perf_counter()

    def __exit__(self, *error: Any) -> None:
        self._running, self.seconds = False, self.seconds + time.perf_counter() - self._started

    def on_start(self, _: event.Event) -> None:
        if self._depth == 0:
            self._lock_taken = time.perf_counter()
        self._depth += 1

    def on_end(self, _: event.Event) -> None:
        self._depth -= 1
        if self._depth == 0 and self._running:
            self.seconds -= time.perf_counter() - self._lock_taken


@contextlib.contextmanager
def compile_free_clock() -> Iterator[Clock]:
    with event.install_listener("numba:compiler_lock", Clock()) as clock:
        yield clock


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
