"""The primitives, in NumPy and, where numba is installed, compiled."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rdkf_ros.common.arrays import Groups
from rdkf_ros.filtering import linalg
from rdkf_ros.filtering.linalg import plain

BACKENDS = list(dict.fromkeys([plain, linalg.backend]))
each_backend = pytest.mark.parametrize("backend", BACKENDS, ids=lambda b: b.__name__.split(".")[-1])
compiled_only = pytest.mark.skipif(not linalg.COMPILED, reason="numba is not installed")
seeds = st.integers(0, 2**32)


def covariances(random, count, size, decades=3.0):
    # One by one, since NumPy 1.21's `qr` takes no stack.
    axes = np.array([np.linalg.qr(item)[0] for item in random.standard_normal((count, size, size))])
    scaled = axes * 10 ** random.uniform(-decades, 0, (count, 1, size))
    product = scaled @ axes.transpose(0, 2, 1)
    return (product + product.transpose(0, 2, 1)) / 2


def robust_inverse(backend, matrices, tolerance):
    count, size, _ = matrices.shape
    still = np.eye(size), np.zeros((size, size)), np.zeros((count, size))
    return backend.propagate(*still, matrices, np.full(count, tolerance), np.empty(0))[1:]


def gamma(covariance, risk):
    """As the paper prints it."""
    rest = np.eye(len(covariance)) - risk * covariance
    return 0.5 * (np.trace(np.linalg.inv(rest)) - len(rest) + np.linalg.slogdet(rest)[1])


@each_backend
@given(seeds, st.floats(-6, 6), st.floats(-6, 2), st.sampled_from([1, 20]), st.sampled_from([4, 6]))
def test_gamma_equals_b_and_psi_stays_definite(backend, seed, log_scale, log_b, count, size):
    matrices = covariances(np.random.default_rng(seed), count, size) * 10**log_scale
    psi, risks = robust_inverse(backend, matrices, 10**log_b)
    for matrix, risk, found in zip(matrices, risks, psi, strict=True):
        assert gamma(matrix, risk) == pytest.approx(10**log_b, rel=1e-8)
        assert np.linalg.eigvalsh(found)[0] > 0
        expected = np.linalg.inv(matrix) - risk * np.eye(size)
        np.testing.assert_allclose(found, expected, atol=1e-9 * np.abs(expected).max())


@each_backend
@pytest.mark.parametrize("count", [1, 20])
@pytest.mark.parametrize("tolerance", [0.0, 1e-300, 1e-12, 0.05, 1000.0])
def test_equal_eigenvalues_and_extreme_tolerances(backend, count, tolerance):
    _, risks = robust_inverse(backend, np.tile(2.0 * np.eye(6), (count, 1, 1)), tolerance)
    if tolerance < 1e-9:
        np.testing.assert_allclose(risks, np.sqrt(tolerance / 6), rtol=1e-5)
    else:
        assert gamma(2.0 * np.eye(6), risks[0]) == pytest.approx(tolerance, rel=1e-9)


@each_backend
@pytest.mark.parametrize("count", [1, 20])
def test_order_is_semidefinite_and_not_by_element(backend, count):
    smaller_entries, larger_entry, broken, identity = (
        np.tile(matrix, (count, 1, 1))
        for matrix in (
            [[0.9, -0.5], [-0.5, 0.9]],
            [[0.7, 0.1], [0.1, 0.7]],
            np.diag([np.nan, 0.5]),
            np.eye(2),
        )
    )
    assert not backend.is_between(smaller_entries, identity, 0.1, 1.0).any()
    assert not backend.is_between(broken, identity, 0.1, 1.0).any()
    assert backend.is_between(larger_entry, identity, 0.1, 1.0).all()
    assert backend.is_between(larger_entry, larger_entry, 1.0, 1.0).all()


@each_backend
def test_a_pair_is_near_by_its_mean_and_by_its_matrix(backend):
    means = np.array([[0.0, 0.0], [0.5, 0.0], [0.6, 0.0], [0.0, 0.0], [0.0, 0.0]])
    matrices = np.array([4.0, 2.0, 4.0, 1.9, 100.0])[:, None, None] * np.eye(2)
    pairs = means, matrices, np.zeros(4, np.int64), np.arange(1, 5)
    assert backend.is_near(*pairs, np.ones(4), np.full(5, 0.5)).tolist() == [
        True,
        False,
        False,
        True,
    ]
    assert not backend.is_near(*pairs, -np.ones(4), np.zeros(5)).any()
    assert backend.joint_gaps(*pairs) == pytest.approx([1.5, 2.88, 0, 0])


@each_backend
@pytest.mark.parametrize("copies", [1, 3])
def test_unsound_matrices_are_told_apart(backend, copies):
    matrices = np.array(
        [
            [[1e-8, 0.0], [0.0, 1e8]],
            [[1.0, 2.0], [2.0, 1.0]],
            [[1.0, 1.0], [1.0, 1.0]],
            [[1.0, 0.5], [0.0, 1.0]],
            [[1.0, np.nan], [np.nan, 1.0]],
            [[1e300, 0.0], [0.0, 1.0]],
            [[0.0, 0.0], [0.0, 0.0]],
        ]
    )
    solutions = backend.solve_if_definite(
        np.tile(matrices, (copies, 1, 1)), np.ones((7 * copies, 2))
    )
    np.testing.assert_allclose(solutions, copies * ([[1e8, 1e-8]] + 6 * [[np.nan, np.nan]]))
    _, traces = backend.inverse_and_traces(matrices[[0, 2, 4, 6]])
    assert traces.tolist() == [pytest.approx(1e8), np.inf, np.inf, np.inf]


@compiled_only
@given(seeds)
def test_compiled_primitives_equal_numpys(seed):
    random = np.random.default_rng(seed)
    square, vectors = covariances(random, 5, 6), random.standard_normal((5, 6))
    wide, short = random.standard_normal((5, 2, 6)), random.standard_normal((5, 2))
    groups = Groups(np.array([4, 0, 2, 2, 1]), np.array([0, 3]), np.array([0, 0, 0, 1, 1]))
    sparse = random.standard_normal((6, 6)) * (random.random((6, 6)) < 0.5)
    pairs = vectors, square, groups.owners, groups.members
    for name, arguments in {
        "inverse": (square,),
        "solve_if_definite": (square, vectors),
        "inverse_and_traces": (square,),
        "residual": (short, wide, vectors),
        "squared_norm": (square, vectors),
        "least_squares": (vectors, square, wide, covariances(random, 5, 2), short),
        "propagate": (
            sparse,
            square[0],
            vectors,
            square,
            np.array([0, 0.05, 1e-3, 0, 1]),
            np.arange(1.0, 6),
        ),
        "joint_gaps": pairs,
        "is_near": (*pairs, 3 * random.random(5), 0.01 * random.random(5)),
        "solve_mixture": (vectors, square, random.random(5), random.random(5), groups),
    }.items():
        results = getattr(linalg, name)(*arguments), getattr(plain, name)(*arguments)
        for ours, numpys in zip(*results, strict=True):
            np.testing.assert_allclose(ours, numpys, rtol=1e-8, atol=1e-9, err_msg=name)
