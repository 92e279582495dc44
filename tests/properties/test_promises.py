"""Every run keeps its word: its result passes `verify`, or its input is refused with a message."""

import numpy as np
import pytest
from random_scenes import any_bodies, any_crowd, any_flight, any_robot

import bcadmm
from bcadmm.artifact.studies.files import scene


@pytest.mark.parametrize("kind", [any_bodies, any_robot, any_crowd, any_flight])
def test_a_result_is_verified_or_the_input_refused(property_seed, kind):
    document = kind(np.random.default_rng(property_seed))
    try:
        result = bcadmm.solve(scene(**document), record_path=True, max_iterations=3000)
    except bcadmm.InputError as refusal:
        assert len(str(refusal).partition("scene.yaml: ")[2] or str(refusal)) > 20
        return
    report = bcadmm.verify(result)
    assert report.ok, str(report)
