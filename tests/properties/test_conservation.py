"""Physics holds, whatever the sizes of the loads."""

import numpy as np
import pytest
from random_scenes import cantilevers, colliding_blocks, pulled_blocks, resting_blocks, sliding_blocks

import bcadmm


def motion_of(bodies):
    """The result, the points' masses, and their velocities at each time."""
    result = bcadmm.solve(bodies.scene())
    assert result.status == "converged", result.message
    masses = np.concatenate([solid.masses() for solid in bodies.solids])
    moves = np.diff(result.arrays["states"], axis=0) / bodies.motion["step"]
    return result, masses, np.r_[[result.arrays["start_velocity"]], moves]


@pytest.mark.parametrize("kind", [pulled_blocks, colliding_blocks])
def test_momentum_stays_without_outside_forces(property_seed, kind):
    _, masses, velocities = motion_of(kind(np.random.default_rng(property_seed)))
    momenta = np.einsum("p,tpi->ti", masses, velocities)
    involved = (masses * np.linalg.norm(velocities, axis=2)).sum(axis=1).max()
    assert np.linalg.norm(momenta - momenta[0], axis=1).max() < 0.01 * involved


@pytest.mark.parametrize("kind", [cantilevers, colliding_blocks, sliding_blocks])
def test_energy_never_grows(property_seed, kind):
    result, masses, velocities = motion_of(kind(np.random.default_rng(property_seed)))
    kinetic = 0.5 * np.einsum("p,tpi,tpi->t", masses, velocities, velocities)
    total = kinetic + result.history.energy.to_numpy()
    assert (total - total[0]).max() <= 0.01 * kinetic.max()


def test_forces_balance_the_weight(property_seed):
    bodies = resting_blocks(np.random.default_rng(property_seed))
    result = bcadmm.solve(bodies.scene())
    assert result.status == "converged" and not result.summary.get("warnings"), result.message
    *on_the_floor, pinned = (solid.masses().sum() * bodies.gravity for solid in bodies.solids)
    for number, weight in enumerate(on_the_floor):
        support = result.arrays["contact_force"][result.arrays["body"] == number].sum(axis=0)
        assert np.linalg.norm(support + weight) < 0.01 * np.linalg.norm(weight)
    assert np.linalg.norm(np.sum(result.summary["pin_forces"], axis=0) - pinned) < 0.01 * np.linalg.norm(pinned)
