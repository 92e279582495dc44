import math

import numpy as np
import pytest

from bcadmm.compiled import inline, kernel
from bcadmm.compiled.lanes import LANES, all_of, any_of, bits_of, lane_zeros, lowest_bit, sum_of, where
from bcadmm.compiled.memory import as_lanes


@inline
def formula(a, b):
    total = 1.0
    total += min(a, 0.3) * max(2, b) - abs(-b) / math.sqrt(1.0 + a * a)
    chosen = (a < b) & ~(a >= 0.5) | (b == a)
    return where(chosen, (total, (a, 1.0)), (0.0, (b, -total)))


def test_one_source_gives_the_same_for_numbers_and_for_lanes():
    @kernel
    def on_lanes(values):
        wide = as_lanes(values)
        wide[0], (wide[1], wide[2]) = formula(wide[0], wide[1])

    values = np.random.default_rng(0).normal(size=(3, LANES))
    values[1, 0] = values[0, 0]
    expected = [[first, *rest] for first, rest in map(formula.__call__, values[0], values[1])]
    on_lanes(values)
    assert pytest.approx(np.array(expected), rel=1e-14) == values.T


@pytest.mark.parametrize("bound", [-1.0, 2.5, 9.0])
def test_reductions(bound):
    @kernel
    def reduce(values):
        wide = as_lanes(values)[0]
        above = wide > bound
        return all_of(above), any_of(above), bits_of(above), lowest_bit(bits_of(above) | 1 << LANES), sum_of(wide, 3)

    above = np.arange(LANES) > bound
    bits = int(above @ 2 ** np.arange(LANES))
    assert reduce(np.arange(float(LANES))[None]) == (above.all(), above.any(), bits, (~above).sum(), 3.0)


def test_lane_arrays_start_on_a_cache_line():
    arrays = [lane_zeros(rows, 3) for rows in range(1, 20)]
    assert all(array.ctypes.data % 64 == 0 and not array.any() for array in arrays)
