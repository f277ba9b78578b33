"""Pairs as whole numbers."""

from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import eigvalsh

from rdkf_ros.tracking.compact import rounding, varints
from rdkf_ros.tracking.compact.rounding import restore_pairs, round_pairs


@given(st.lists(st.integers(-varints.LARGEST, varints.LARGEST), min_size=1))
def test_numbers_come_back_and_take_the_bytes_foretold(numbers):
    data = varints.to_varints(np.array(numbers))
    with patch.object(varints, "compiled", None):
        assert varints.to_varints(np.array(numbers)) == data
        assert varints.from_varints(data).tolist() == numbers
    assert varints.from_varints(data).tolist() == numbers
    assert len(data) == varints.size_of(*numbers) == varints.sizes_of(np.array(numbers)).sum()


@pytest.mark.parametrize("size", [1, 4, 6, 12])
@pytest.mark.parametrize("condition", [1e1, 1e5, 1e10])
def test_a_rounded_pair_claims_a_little_less_and_never_more(size, condition):
    random = np.random.default_rng(size)
    turns = np.array([np.linalg.qr(m)[0] for m in random.normal(size=(200, size, size))])
    roots = turns * condition ** random.uniform(-0.25, 0.25, (200, 1, size))
    roots *= 10 ** random.uniform(-2, 2, (200, size, 1))
    information, means = roots @ roots.transpose(0, 2, 1), random.uniform(-6e6, 6e6, (200, size))
    rounded = restore_pairs(round_pairs(means, information), size)
    with patch.object(rounding, "compiled", None):
        plain = restore_pairs(round_pairs(means, information), size)
    assert plain[1] == pytest.approx(rounded[1], rel=1e-4)
    for root, offset, matrix in zip(roots, rounded[0] - means, rounded[1], strict=True):
        whiten = np.linalg.inv(root)
        shares, square = eigvalsh(whiten @ matrix @ whiten.T), ((offset @ root) ** 2).sum()
        assert shares.max() * (1 + square) <= 1 + 1e-5  # With the mean's own error.
        assert shares.min() > 0.95
        assert square < 0.01
