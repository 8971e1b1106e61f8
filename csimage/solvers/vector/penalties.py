"""The sparsity penalties, by their slopes, and the shrinkage that they weight.

A slope w(m) is the penalty's derivative at magnitude m, divided by its derivative at zero; `scale`
is the magnitude at which it has clearly fallen. Shrinking by T·w(m) is one majorisation step. All
of these keep the shape and the precision of their first argument.
"""

from collections.abc import Callable

import numpy as np

from csimage.support.arrays import Array

Slope = Callable[[Array, float], Array]


def constant_slope(magnitude: Array, scale: float) -> Array:
    """w = 1, of the ℓ1 norm."""
    return np.ones_like(magnitude)


def fractional_slope(magnitude: Array, scale: float) -> Array:
    """w = 1/(1 + m/s)², of am/(1 + am) with s = 1/a."""
    return 1 / (1 + magnitude / scale) ** 2


def exponential_slope(magnitude: Array, scale: float) -> Array:
    """w = exp(−m/s), of 1 − exp(−cm/σ²) with s = σ²/c."""
    return np.exp(-magnitude / scale)


def composite_slope(magnitude: Array, scale: float, sigma: float = 1.0) -> Array:
    """w = exp(−m/(σ(m + s)))/(1 + m/s)², of 1 − exp(−m/(σ(m + σ))) where s = σ."""
    return np.exp(-magnitude / (sigma * (magnitude + scale))) * fractional_slope(magnitude, scale)


def soft_threshold(values: Array, threshold: Array | float) -> Array:
    """sign(v)·max(|v| − t, 0)."""
    return values - np.maximum(np.minimum(values, threshold), -threshold)
