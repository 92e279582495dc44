import numpy as np
import pytest

from bcadmm.compiled import kernel
from bcadmm.compiled.lane_access import append_where, put, put_columns, put_run, take, take_columns, take_run
from bcadmm.compiled.lanes import LANES


def test_take_and_put_index_like_numpy():
    @kernel
    def move(source, rows, target, flags):
        put(target, rows, 1, 4, take(source, rows, 0, 2) + take(flags, rows, 0, 0))
        put(flags, rows, 1, 0, 0.0)

    random = np.random.default_rng(0)
    source, rows = random.normal(size=(20, 3)), random.permutation(20)[: 2 * LANES].reshape(2, LANES)
    target, flags = np.zeros((20, 2, 3)), np.ones(20, bool)
    expected = target.copy()
    expected[rows[1], 1, 1] = source[rows[0], 2] + 1
    move(source, rows, target, flags)
    assert np.array_equal(target, expected)
    assert set(np.flatnonzero(~flags)) == set(rows[1])


@pytest.mark.parametrize("count", [2, 3, 4, 8])
def test_adjacent_columns_move_together_and_spare_their_neighbours(count):
    @kernel
    def move(source, pairs, target):
        put_columns(target, pairs.T, 1, 2, take_columns(source, pairs.T, 0, 1, count)[::-1])

    random = np.random.default_rng(0)
    source, pairs = random.normal(size=(20, 9)), random.permutation(20)[: 2 * LANES].reshape(LANES, 2).astype(np.int32)
    target = random.normal(size=(20, 11))
    expected = target.copy()
    expected[pairs[:, 1], 2 : 2 + count] = source[pairs[:, 0], count:0:-1]
    move(source, pairs, target)
    assert np.array_equal(target, expected)


def test_runs_and_appending_match_numpy():
    @kernel
    def scan(values, counts, out):
        put_run(values, 1, take_run(values, 1) * take_run(counts, 2))
        return append_where(out, 3, 100, take_run(values, 1) > 0.0)

    values, out = np.random.default_rng(0).normal(size=12), np.zeros(12, np.int32)
    counts = np.arange(12, dtype=np.int32) + 2**30
    expected = np.r_[values[0], values[1:9] * counts[2:10], values[9:]]
    found = scan(values, counts, out)
    assert np.array_equal(values, expected)
    assert out[3:found].tolist() == (100 + np.flatnonzero(expected[1:9] > 0)).tolist()
    assert not out[:3].any()
