"""The least-squares fit of a scan with coils, whose residual shows the noise and any fault."""

from typing import NamedTuple

import numpy as np

from csimage.operators.mri.operator import CoilOperator
from csimage.operators.noise_bound import NoiseBound
from csimage.support.arrays import Array, unit_of

# The noise is estimated from this share of the samples, those furthest from the zero frequency.
_OUTERMOST = 0.5
# The noise level to reconstruct with, as a multiple of the noise in one coil. It is above 1 because
# unfolding the aliased image amplifies the noise.
_NOISE_MARGIN = 1.15
# Errors of the maps look like noise too. So a stated level is overruled only if the data shows
# `_UNDERSTATED` times as much. If the data shows over `_AS_GOOD_AS_ZERO` times as much, the stated
# level is taken to mean that the data is exact.
_UNDERSTATED, _AS_GOOD_AS_ZERO = 2.4, 10.0
# A residual is mostly image if the adjoint keeps this share of its norm. The adjoint keeps under a
# tenth of the norm of a residual that is noise.
_MOSTLY_IMAGE = 0.3
# A residual that is mostly image gets further rounds with these numbers of least-squares steps, for
# as long as each round lowers the estimated level to the share `_STILL_FALLING` or less.
_FURTHER_STEPS, _STILL_FALLING = (8, 32, 96), 0.8


class CoilFit(NamedTuple):
    """The result of the fit. The arrays share one unit, and have a column for each sample.

    Attributes:
        noise: The noise level to reconstruct with, in the user's units.
        values: The values of the virtual coils.
        left: The residual of the fit to the values.
        of_noise: The residual of the same fit to white noise, at the level that the values show.
    """

    noise: float
    values: Array
    left: Array
    of_noise: Array

    def bound(self, stated: float | None) -> NoiseBound:
        """Return the noise level as a tight bound, which overrules a level that is understated."""
        is_understated = bool(stated and _UNDERSTATED < self.noise / stated < _AS_GOOD_AS_ZERO)
        return NoiseBound(self.noise, is_reached=True, is_amplified=is_understated)


def fit_coils(operator: CoilOperator, values: Array) -> CoilFit:
    """Fit an image to the values, and estimate the noise from the residual.

    A few least-squares steps explain most of the image, and some of the noise. The same steps
    on pure noise show what share of the noise remains. Very clean data needs more steps, or the
    unexplained part of the image would pass for noise.
    """
    unit, radii = np.float64(unit_of(values)), operator.sampling.radii
    given = operator.data_term(values / unit)
    pure = operator.data_term(np.random.RandomState(0).standard_normal(values.shape))
    left, left_of_pure = (term.values - term.forward(term.estimate()) for term in (given, pure))
    is_outer = radii >= np.quantile(radii, 1 - _OUTERMOST)

    def level_of(*residuals: Array) -> float:
        size, size_of_pure = (np.median(np.abs(each[..., is_outer])) for each in residuals)
        return float(size / size_of_pure)

    level = level_of(left, left_of_pure)
    if np.linalg.norm(given.adjoint(left)) > _MOSTLY_IMAGE * np.linalg.norm(left):
        for steps in _FURTHER_STEPS:
            left, left_of_pure = (
                given.least_squares_residual(each, steps) for each in (left, left_of_pure)
            )
            level, before = level_of(left, left_of_pure), level
            if level > _STILL_FALLING * before:
                break
    parts = (each.reshape(-1, len(radii)) for each in (given.values, left, level * left_of_pure))
    return CoilFit(_NOISE_MARGIN * level * float(unit), *parts)
