"""BLAS's own threads only disturb the kernels', so it runs on one while any solve is under way."""

import contextlib
import os
import threading
from collections.abc import Iterator

from threadpoolctl import threadpool_limits


class _Shared:
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.solves = 0
        self.limits = contextlib.ExitStack()


_SHARED = _Shared()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: setattr(_SHARED, "lock", threading.Lock()))


@contextlib.contextmanager
def single_threaded_blas() -> Iterator[None]:
    """The setting belongs to the whole process, so the first solve to start makes it and the last to end undoes it."""
    with _SHARED.lock:
        if not _SHARED.solves:
            _SHARED.limits.enter_context(threadpool_limits(1, "blas"))
        _SHARED.solves += 1
    try:
        yield
    finally:
        with _SHARED.lock:
            _SHARED.solves -= 1
            if not _SHARED.solves:
                _SHARED.limits.close()
