import numpy as np
import pytest
from scipy.optimize import minimize

from csimage.kernels.shrinkage import group_norms, shrink_elements, shrink_groups

RANDOM = np.random.RandomState(0)
VALUES = (10 * RANDOM.standard_normal((3, 2500))).astype(np.float32)
VALUES[:, :2] = 0
THRESHOLDS = (10 * RANDOM.rand(2500)).astype(np.float32)
THRESHOLDS[1:3] = 0


@pytest.mark.parametrize("steepness", [0.0, 0.1])
def test_elements(steepness):
    values, sizes = VALUES[0].copy(), np.abs(VALUES[0])
    shrink_elements(values, THRESHOLDS, 1.5, steepness)
    limits = 1.5 * THRESHOLDS / (1 + steepness * sizes) ** 2
    expected = np.sign(VALUES[0]) * np.maximum(sizes - limits, 0)
    np.testing.assert_allclose(values, expected, atol=1e-5)


def test_groups_with_equal_weights():
    values, norms = VALUES.copy(), np.linalg.norm(VALUES, axis=0)
    np.testing.assert_allclose(group_norms(values, np.ones(3, np.float32)), norms, rtol=1e-5)
    shrink_groups(values, THRESHOLDS, np.ones(3, np.float32))
    expected = VALUES * np.maximum(1 - THRESHOLDS / np.maximum(norms, 1e-9), 0)
    np.testing.assert_allclose(values, expected, atol=1e-4)


def test_weighted_groups_against_direct_minimisation():
    values, weights = VALUES.copy(), np.array([1, 4.5, 4.5], np.float32)
    shrink_groups(values, THRESHOLDS, weights)
    for i in range(0, 2500, 100):

        def cost(z, v=VALUES[:, i], t=THRESHOLDS[i]):
            return np.sum((z - v) ** 2) / 2 + t * np.linalg.norm(weights * z)

        best = minimize(cost, VALUES[:, i].astype(float), method="Nelder-Mead")
        assert cost(values[:, i]) <= 1.001 * best.fun + 1e-6
