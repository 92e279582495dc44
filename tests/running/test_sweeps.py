"""Many solves at once, as in a sweep over a parameter."""

import multiprocessing
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import ROOT
from threadpoolctl import threadpool_info, threadpool_limits

import bcadmm
from bcadmm.compiled.cores import quota

SCRIPT = [("cloth-box", "bcadmm"), ("cloth-box", "projected-newton"), ("navigation", "bcadmm")] * 2


def final_point(job):
    result = bcadmm.solve(bcadmm.load_scene(job[0], size=40), job[1], max_iterations=40)
    assert bcadmm.verify(result).ok
    return result.x


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="no fork here")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_pool_works_after_a_solve():
    alone = list(map(final_point, SCRIPT))
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert all(map(np.array_equal, alone, pool.map_async(final_point, SCRIPT).get(timeout=300)))


def test_two_threads_solve_at_once_and_leave_blas_as_it_was():
    alone = list(map(final_point, SCRIPT))
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(2) as pool:
        before = threadpool_info()
        assert all(map(np.array_equal, alone, pool.map(final_point, SCRIPT)))
        assert threadpool_info() == before


@pytest.mark.parametrize("name", ["crowd", "tablecloth", "finger", "flight"])
def test_a_problem_can_be_sent_to_another_process(name):
    problem = bcadmm.load_scene(ROOT / "examples" / f"{name}.yaml")
    first, second = (bcadmm.solve(each, max_iterations=20) for each in (problem, pickle.loads(pickle.dumps(problem))))
    assert np.array_equal(first.x, second.x)


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        ("0::/jobs/7", {"jobs/7/cpu.max": "max 100000", "jobs/cpu.max": "250000 100000"}, 2),
        ("0::/", {"cpu.max": "50000 100000"}, 1),
        ("0::/", {"cpu.max": "max 100000"}, None),
        ("4:cpu,cpuacct:/box", {"cpu,cpuacct/cpu.cfs_quota_us": "3000", "cpu,cpuacct/cpu.cfs_period_us": "1000"}, 3),
        ("4:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "1000"}, None),
    ],
)
def test_a_containers_quota_is_read(tmp_path, membership, files, cores):
    for name, text in {"membership": membership, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert quota(tmp_path, tmp_path / "membership") == cores
