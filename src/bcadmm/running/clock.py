"""The clock of a run, and the Ctrl-C or SIGTERM that ends one between two iterations."""

import contextlib
import logging
import multiprocessing
import signal
import threading
import time
from collections.abc import Iterator
from typing import Any

from bcadmm.compiled.progress import PROGRESS
from bcadmm.compiled.threads import METER

_log = logging.getLogger("bcadmm")


class Clock:
    """Counts the time inside `with clock:`, less what is spent on compiling kernels or on loading them."""

    def __init__(self, time_kernels: bool) -> None:
        self.seconds = 0.0
        self._time_kernels = time_kernels
        self._earlier_kernel_seconds = METER.seconds
        self._earlier_kernel_work = METER.work

    def __enter__(self) -> None:
        METER.on = self._time_kernels
        self._started = time.perf_counter() - PROGRESS.seconds

    def __exit__(self, *error: Any) -> None:
        self.seconds += time.perf_counter() - PROGRESS.seconds - self._started
        METER.on = False

    def columns(self) -> dict[str, float]:
        """The time outside the kernels that threads can share, and the work of all threads inside them."""
        if not self._time_kernels:
            return {}
        in_kernels = METER.seconds - self._earlier_kernel_seconds
        return {"serial_seconds": self.seconds - in_kernels, "parallel_work": METER.work - self._earlier_kernel_work}


@contextlib.contextmanager
def deferred_interrupt() -> Iterator[threading.Event]:
    """The first Ctrl-C sets the event, and a second one raises as usual. SIGTERM only ever sets it, as it often comes
    twice. It is left alone in a pool's worker, which it must be able to end, and where the program handles it."""
    asked = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield asked
        return

    def on_ctrl_c(*_: Any) -> None:
        _log.warning("stopping after this iteration; Ctrl-C again abandons the run")
        asked.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    previous = {signal.SIGINT: signal.signal(signal.SIGINT, on_ctrl_c)}
    is_unhandled = signal.getsignal(signal.SIGTERM) in (signal.SIG_DFL, signal.default_int_handler)
    if is_unhandled and multiprocessing.parent_process() is None:
        previous[signal.SIGTERM] = signal.signal(signal.SIGTERM, lambda *_: asked.set())
    try:
        yield asked
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
