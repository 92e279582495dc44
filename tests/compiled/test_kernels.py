"""The way from Python into a kernel, and what compiled code adds to numba's Python."""

import resource
from typing import NamedTuple

import numpy as np
import pytest

from bcadmm.compiled import allocator, formula, inline, kernel, scratch


class Line(NamedTuple):
    values: np.ndarray
    slope: float

    @inline
    def at(self, i):
        return self.slope * self.values[i]


class Level(Line):
    @inline
    def at(self, i):
        return self.slope


@kernel
def total(line):
    found = 0.0
    for i in range(len(line.values)):
        found += line.at(i)
    return found


def test_one_kernel_tells_classes_dtypes_and_strides_apart():
    values = np.arange(6.0)
    lines = [Line(values, 2.0), Line(values[::2], 2.0), Line(values.astype(np.int32), 2), Line(values > 2, True)]
    for _ in range(2):
        assert [total(line) for line in lines] == [30, 12, 30, 3]
        assert total(Level(values, 2.0)) == 12


def test_a_formula_gives_the_same_in_python_and_in_a_kernel():
    @formula
    def mix(a, b):
        return tuple(1 - x / (2.0 * y) for x, y in zip(a, b)), -a[0], 7

    compiled = kernel(lambda a, b: mix(a, b))
    assert compiled((1.0, 3), (4.0, -2.0)) == mix((1.0, 3), (4.0, -2.0)) == ((0.875, 1.75), -1, 7)


def test_scratch_is_freed_on_every_way_out():
    @allocator
    def new_line(count):
        return Line(scratch(np.float64, count), 1.0)

    @kernel
    def fill(count, early, out):
        for turn in range(2):
            line = new_line(count)
            for i in range(count):
                line.values[i] = i
            out[turn] = line.at(int(out[turn]))
            if early:
                return

    out = np.array([5.0, 9.0])
    fill(10, False, out)
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    for call in range(400):  # They would leak 4.8 GB.
        fill(1_000_000, call % 2 == 0, out)
    assert out.tolist() == [5, 9]
    assert resource.getrusage(resource.RUSAGE_SELF).ru_maxrss == pytest.approx(before, rel=0.3)
