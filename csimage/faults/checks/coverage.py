"""Check that the coarsest detail was measured at all.

For random weights r, the part of Aᵀr along a picture t has the variance ‖At‖². So a few
back-projections show how strongly the operator sees each of the longest waves.
"""

import numpy as np

from csimage.faults.checks.evidence import Evidence
from csimage.support.arrays import Array


class _Tuning:
    # The number of back-projections. With fewer, the mean could seem unseen by chance.
    DRAWS = 3
    # A wave is unseen below this share of the energy that an average direction gives.
    UNSEEN = 1e-11
    # An operator that sees both waves below this share is a derivative, meant to ignore the mean.
    WEAK = 0.05
    # The side of the part of a block camera's image that is looked at.
    TILE = 64


def check(evidence: Evidence) -> str | None:
    """Warn if the operator is blind to the mean, or to a wave of one cycle per image or block."""
    operator = evidence.operator
    if operator.expects_gaps or operator.maps is not None or min(operator.shape[1:]) < 8:
        return None
    gains = _gains(evidence)
    is_unseen = gains < _Tuning.UNSEEN
    if is_unseen[1:].any():
        seen = "the coarsest detail was never measured, so the picture may be doubled or shaded"
    elif is_unseen[0] and gains[1:].max() > _Tuning.WEAK:
        seen = "the picture's mean was never measured, so its brightness is arbitrary"
    else:
        return None
    if evidence.is_spots:
        return None  # isolated points can be recovered from their high frequencies alone
    return (
        f"{seen}. The first rows of a Hadamard matrix in their natural order do this, as do "
        "patterns without a mean and a k-space without its centre. Add the missing measurements, "
        "or choose the patterns at random"
    )


def _gains(evidence: Evidence) -> Array:
    """Return the relative power with which the operator measures the mean and the longest waves."""
    operator, values, *_ = evidence.operator.tiles(evidence.values, _Tuning.TILE)[0]
    channels, *size = operator.shape
    height, width = np.minimum(operator.recipe.block or size, size)
    down, across = (
        np.exp(2j * np.pi * np.outer([0, 1], np.arange(side) / side)) for side in (height, width)
    )
    random, powers, average = np.random.default_rng(0), np.zeros((2, 2)), 0.0
    for _ in range(_Tuning.DRAWS):
        weights = random.standard_normal(values.shape, np.float32).astype(values.dtype)
        planes = operator.adjoint(weights)[:, :height, :width].astype(np.float64)
        waves = (down.real @ planes + 1j * (down.imag @ planes)) @ across.T
        unit = np.float64(np.abs(planes).max() or 1)
        powers += np.mean(np.abs(waves / unit) ** 2, axis=0)
        average += float(np.sum((planes / unit) ** 2)) / channels
    return powers.ravel()[:3] / (average or 1)
