import time

import numpy as np
import pytest

from bcadmm.compiled import batched, set_threads


def add_series(first, last, lengths, out):
    total = 0.0
    for i in range(first, last):
        for k in range(lengths[i]):
            out[i] += 1.0 / ((k + 1) * (k + 2))
        total += out[i]
    return total


@pytest.mark.parametrize("uneven", [False, True])
def test_threads_that_share_lopsided_work_do_each_element_once(uneven):
    run, rng = batched(grain=1, uneven=uneven)(add_series), np.random.default_rng(0)
    for count in (1, 2, 7, 64, 65, 1000):
        lengths = rng.integers(1, 5, count)
        lengths[0] = 200_000
        totals = set()
        for threads in (1, None, None, None):
            set_threads(threads)
            out = np.zeros(count)
            totals.add(run(count, lengths, out))
            np.testing.assert_allclose(out, lengths / (lengths + 1), rtol=1e-9)
        assert list(totals) == [pytest.approx(out.sum())]


def test_a_sleeping_worker_wakes_for_the_next_job():
    run, lengths = batched(grain=1)(add_series), np.full(64, 500_000)
    if set_threads(2) < 2:
        pytest.skip("one core")
    run(64, lengths, np.zeros(64))
    time.sleep(0.2)
    before = time.process_time() - time.thread_time()
    time.sleep(0.2)
    asleep = time.process_time() - time.thread_time()
    for _ in range(10):
        run(64, lengths, np.zeros(64))
    assert asleep - before < 0.01 < time.process_time() - time.thread_time() - asleep
