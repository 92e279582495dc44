"""A growing sequence of equal arrays, which moves to a temporary file once it is large."""

import contextlib
import io
import mmap
import tempfile
import weakref
from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from bcadmm.arrays import Array
from bcadmm.running.tuning import RUN


class Frames:
    """`count` arrays so far, of which `last` is the latest. Beyond `max_bytes` they leave memory."""

    def __init__(self, first: Array, max_bytes: int = RUN.frames_in_memory) -> None:
        self._file: IO[bytes] = io.BytesIO()
        self._shape = first.shape
        self._max_bytes = max_bytes
        self.count = 0
        self.append(first)

    def append(self, frame: Array) -> None:
        if isinstance(self._file, io.BytesIO) and self._file.tell() > self._max_bytes:
            held = self._file
            self._file = tempfile.TemporaryFile()  # noqa: SIM115
            weakref.finalize(self, self._file.close)
            self._file.write(held.getbuffer())
        self._file.write(np.ascontiguousarray(frame, np.float64).ravel().data)
        self.last = frame
        self.count += 1

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_file": self.array().tobytes()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _file=io.BytesIO(state["_file"]))
        self._file.seek(0, io.SEEK_END)

    def truncate(self, count: int, last: Array) -> None:
        self._file.seek(count * last.nbytes)
        self.last = last
        self.count = count

    def array(self, count: int | None = None) -> Array:
        """The first `count` frames. A large array is a view of the file, which goes when the array does."""
        self._file.flush()
        if isinstance(self._file, io.BytesIO):
            return np.ndarray((count or self.count, *self._shape), buffer=self._file.getbuffer()).copy()
        return np.ndarray((count or self.count, *self._shape), buffer=mmap.mmap(self._file.fileno(), 0))


def stretches(array: Array) -> Iterator[Array]:
    """The array in pieces along its first axis. One that `Frames` made leaves memory again after each."""
    step = max(1, RUN.stretch_bytes * len(array) // max(array.nbytes, 1))
    for first in range(0, len(array), step):
        yield array[first : first + step]
        if type(array) is np.ndarray and isinstance(array.base, mmap.mmap):
            with contextlib.suppress(AttributeError):  # Windows has no such call.
                array.base.madvise(mmap.MADV_DONTNEED)
