"""Values against the paper's formulas, and z-steps against a general optimiser."""

import numpy as np
import pytest
from scipy.linalg import polar
from scipy.optimize import minimize
from scipy.spatial.transform import Rotation
from support import paper_barrier

from bcadmm import Arap, Cables, Contact, InfeasibleStartError, NormBound, Springs
from bcadmm.geometry.mesh import inradii, volumes
from bcadmm.terms.arap.kernels import NORMALS
from bcadmm.terms.barrier import barrier
from bcadmm.terms.contact.plane import printed_potential


def value(term, x):
    x = np.array(x, float)
    return term.start(x).settle(x)


def unit(vector):
    return vector / np.linalg.norm(vector, axis=-1, keepdims=True)


def polished(function, guess):
    for method in ("BFGS", "Nelder-Mead", "BFGS"):
        found = minimize(lambda at: min(function(at), 1e12), guess, method=method, tol=1e-12)
        guess = found.x
    return found.fun


@pytest.mark.parametrize("gap", [-1.0, 0.0, 0.01, 0.1, 0.199, 0.2, 5.0])
def test_barrier(gap):
    assert barrier(gap, 0.2, 3.0)[0] == pytest.approx(3 * paper_barrier(gap, 0.2))
    for order in (1, 2) if gap > 0 else ():
        above, below = (barrier(gap + step, 0.2, 3.0)[order - 1] for step in (1e-8, -1e-8))
        assert barrier(gap, 0.2, 3.0)[order] == pytest.approx((above - below) / 2e-8, rel=1e-5, abs=1e-9)


def test_printed_potential_has_its_regulariser():
    first, second, normal = np.array([[1.0, 0], [2, 1]]), np.array([[0.2, 0]]), np.array([0.5, 0])
    # The gaps are 0.1, 0.6 and 0.1, and |z|^2 is 0.34.
    expected = 2 * 0.1**4 / 0.1**5 + 0.34
    assert printed_potential(first, second, normal, -0.3, 0.1, 0.2, 2.0) == pytest.approx(expected)


def test_two_discs_have_the_original_potential_of_half_their_gap():
    found = value(Contact([[0], [1]], width=0.1, radius=0.5), [[0, 0], [0.66, 0.88]])
    assert found == pytest.approx(2 * paper_barrier(0.05, 0.1))


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("sizes", [(1, 3), (2, 2), (3, 3), (5, 5), (6, 8)])
@pytest.mark.parametrize("fixed", [False, True])
def test_plane_matches_a_general_optimiser(dimension, sizes, fixed):
    random = np.random.default_rng(sum(sizes))
    first, second = (random.normal(size=(size, dimension)) for size in sizes)
    first[:, 0], second[:, 0] = 0.22 + 0.05 * random.random(sizes[0]), -0.22 - 0.05 * random.random(sizes[1])
    first[:, 1:] -= first[:, 1:].mean(axis=0)
    second[:, 1:] -= second[:, 1:].mean(axis=0)
    hulls = [range(sizes[0]), range(sizes[0], sum(sizes))]
    shared = {"width": 0.2, "radius": 0.1}
    if fixed:
        found = value(Contact(hulls[:1], obstacles=[second], obstacle_radius=0.1, **shared), first)
    else:
        found = value(Contact(hulls, **shared), np.r_[first, second])
    guess = np.eye(dimension + 1)[0]
    expected = polished(lambda z: printed_potential(first, second, unit(z[:-1]), z[-1], 0.1, 0.2, 0.0), guess)
    assert expected > 1e-3 and found == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("length", [0.3, 1.0, 1.4])
def test_spring_minimised_over_z_is_the_original_potential(length):
    edge = length * unit(np.array([1.0, 2, 2]))
    found = value(Springs([[0, 1]], 1.0, 7.0, longest=1.5, width=0.2, weight=1.0), [edge, [0, 0, 0]])
    upper = paper_barrier(1.5 - length, 0.2)
    assert found == pytest.approx(3.5 * (length - 1) ** 2 + paper_barrier(length - 0.2, 0.2) + upper)
    relaxed = polished(
        lambda z: 3.5 * np.sum((edge - unit(z)) ** 2) + paper_barrier(unit(z) @ edge - 0.2, 0.2), [1, 1, 1]
    )
    assert found == pytest.approx(relaxed + upper, abs=1e-8)


def test_cable_and_norm_bound():
    x = [[0.0, 0, 0], [0.3, 0.4, 0]]
    assert value(Cables([[0, 1]], 3.0, 0.01), x) == pytest.approx(3 * np.sqrt(0.26))
    gap = 1.2 - np.sqrt(1 + 1.2e-3**2)
    assert value(NormBound([[0, 1]], [[-2, 2]], 1.2, width=0.3), x) == pytest.approx(paper_barrier(gap, 0.3))


@pytest.mark.parametrize("dimension", [2, 3])
def test_plain_arap_uses_the_nearest_rotation_from_any_start(dimension):
    random, rest = np.random.default_rng(0), np.eye(dimension + 1, dimension, -1)
    element = np.arange(dimension + 1)[None]
    term = Arap(element, rest, 3.0, limit=False).start(rest)
    for _ in range(300):
        deformation = random.normal(size=(dimension, dimension))
        stretches = np.linalg.svd(deformation, compute_uv=False)
        stretches[-1] *= np.sign(np.linalg.det(deformation))
        expected = 3 * volumes(rest, element)[0] * np.sum((stretches - 1) ** 2)
        assert term.settle(rest @ deformation.T) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("dimension", [2, 3])
def test_inversion_barrier_matches_a_general_optimiser(dimension):
    rest, corners = np.eye(dimension + 1, dimension, -1), range(dimension + 1)
    element = np.array([corners])
    turn = Rotation.from_euler("z", 0.7).as_matrix()[:dimension, :dimension]
    deformation = turn @ (np.diag([1.1, 0.9, 0.2][-dimension:]) + np.triu(np.full((dimension,) * 2, 0.1), 1))
    x, width = rest @ deformation.T, 0.5 * inradii(rest, element)[0]
    elastic = 3 * volumes(rest, element)[0] * np.sum((deformation - polar(deformation)[0]) ** 2)

    def potential(z):
        inner, normals = z[:dimension], unit(z[dimension:].reshape(-1, dimension))
        return sum(paper_barrier(normals[i] @ (x[j] - inner), width) for i in corners for j in corners if i != j)

    inward = np.linalg.inv(np.c_[x, np.ones(len(x))])[:-1].T
    term = Arap(element, rest, 3.0, weight=1.0).start(x)
    # The problem in y0 and the normals together is not convex, so the optimiser also starts from our normals.
    starts = (-unit(inward), term.z[0][0, NORMALS : NORMALS + dimension + 1, :dimension, 0])
    expected = min(polished(potential, np.r_[x.mean(axis=0), normals.ravel()]) for normals in starts)
    assert expected > 0.01 and term.settle(x) - elastic == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("term", "x", "message"),
    [
        (Contact([[0], [1], [2]], width=0.1, radius=0.5), [[0, 0], [5, 0], [5, 0.75]], "hull 1 and hull 2 .* 0.75"),
        (Contact([[0], [1]], width=0.1, radius=0.5), [[0, 0], [1, 0]], "distance 1,"),
        (Contact([[0, 1]], width=0.1, obstacles=[[[0, -1], [0, 1]]]), [[-1, 0], [1, 0]], "obstacle 0 .* distance 0"),
        (Springs([[0, 1]], 1.0, 1.0), [[0, 0], [0.1, 0]], "points 0 and 1 has length 0.1"),
        (Arap([[0, 1, 2]], np.eye(3, 2, -1), 1.0), [[0, 0], [0, 1], [1, 0]], "element 0 is inverted"),
    ],
)
def test_infeasible_start_is_refused_by_name(term, x, message):
    with pytest.raises(InfeasibleStartError, match=message):
        value(term, x)
