"""The time that compiling takes: telling the user, and keeping it off the solvers' clock."""

import contextlib
import gc
import logging
import threading
import time
from collections.abc import Iterator

_SECONDS_BETWEEN_NOTES = 3.0
_log = logging.getLogger("bcadmm")


class _Progress(threading.local):
    seconds = 0.0
    """All the time that this thread has spent on compiling kernels or on loading them."""
    _compiled, _noted = 0, 0.0

    @contextlib.contextmanager
    def waiting(self) -> Iterator[None]:
        before, start, collecting = self.seconds, time.perf_counter(), gc.isenabled()
        gc.disable()  # One search for garbage at the end is enough, and much faster.
        try:
            yield
        finally:
            if collecting:
                gc.collect(1)
                gc.enable()
            self.seconds = before + time.perf_counter() - start

    def compiling(self, name: str) -> None:
        if not self._compiled:
            _log.warning("compiling kernels for this kind of scene, once: about 20 to 40 of them")
        elif self.seconds - self._noted >= _SECONDS_BETWEEN_NOTES:
            self._noted = self.seconds
            _log.warning("%d compiled in %.0f s; now %s", self._compiled, self.seconds, name)
        self._compiled += 1


PROGRESS = _Progress()
