"""Errors in kernels reach Python, and the debug mode finds bad indices."""

import os
import subprocess
import sys
import traceback

import numpy as np
import pytest

from bcadmm.compiled import batched, inline, kernel, routine, set_threads


def checked_root(value):
    if value < 0:
        raise ValueError("no root")
    return value**0.5


@pytest.mark.parametrize("helper", [inline, routine])
def test_an_error_in_a_helper_reaches_python_with_its_line(helper):
    root = helper(checked_root)
    twice = kernel(lambda value: 2 * root(value))
    with pytest.raises(ValueError, match="no root") as caught:
        twice(-1.0)
    assert traceback.extract_tb(caught.tb)[-1].line == 'raise ValueError("no root")'
    assert twice(9.0) == 6


@pytest.mark.parametrize("threads", [1, 2])
def test_an_error_in_any_chunk_reaches_python_and_the_team_goes_on(threads):
    root = inline(checked_root)

    @batched(grain=8)
    def roots(first, last, values):
        total = 0.0
        for i in range(first, last):
            total += root(values[i])
        return total

    set_threads(threads)
    for count, bad in [(4, 2), (100_000, 0), (100_000, 99_999)]:
        values = np.full(count, 4.0)
        assert roots(count, values) == 2 * count
        values[bad] = -1
        with pytest.raises(ValueError, match="no root"):
            roots(count, values)


PROGRAM = """
import numpy as np
from bcadmm.compiled import kernel, set_threads
from bcadmm.compiled.lane_access import put_run, take_columns

@kernel
def touch(a, rows, way, i):
    assert way < 4, "no such way"
    if way == 0:
        a[i, 0] = 1.0
    elif way == 1:
        a[0, 0] = a[1][i]
    elif way == 2:
        put_run(a, i, 1.0)
    else:
        rows[0, 5] = i
        put_run(a, 0, take_columns(a, rows, 0, 1, 2)[0])

for way, good, bad in [(0, 5, 6), (0, 0, -1), (1, 2, 3), (2, 3, 4), (3, 5, 6)]:
    touch(np.zeros((6, 3)), np.zeros((1, 8), int), way, good)
    try:
        touch(np.zeros((6, 3)), np.zeros((1, 8), int), way, bad)
    except IndexError as error:
        print(str(error).rpartition("program.py:")[2])
print(set_threads(2))
touch(np.zeros((6, 3)), np.zeros((1, 8), int), 4, 0)
"""


def test_the_debug_mode_names_the_line_of_a_bad_index(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    environment = os.environ | {"BCADMM_DEBUG": "1"}
    run = subprocess.run([sys.executable, tmp_path / "program.py"], env=environment, capture_output=True, text=True)
    assert run.stdout.split() == ["10", "10", "12", "14", "17", "1"], run.stderr
    assert run.stderr.endswith("AssertionError: no such way\n")
