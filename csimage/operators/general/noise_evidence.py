"""Deciding whether the energy in an operator's weak directions is noise or part of the image.

The weak directions may hold far more of an image than the other directions do: its coarse detail if
the operator is a gradient, or its bright side if the gain is low there. So the same fit is made to
the values and to pure noise. An image leaves a residual that is smaller or smoother than the
residual of noise.
"""

import numpy as np

from csimage.operators.general.data_term import GeneralTerm
from csimage.operators.noise_bound import NoiseBound
from csimage.support.arrays import Array
from csimage.support.conjugate_gradients import conjugate_gradients


class _Tuning:
    # A smooth fit that leaves less than this share of pure noise cannot tell noise from an image.
    FITS_NOISE = 0.05
    # The noise level that the smooth fit shows replaces the bound if it is below the share
    # `EXPLAINED` of the bound. Below the share `EXACT` it is only the fit's own error, and the data
    # is exact.
    EXPLAINED, EXACT = 0.8, 0.01
    # No image explains a residual whose mean eigenvalue is below this share of a strong one.
    UNMEASURED = 1e-6
    # The damping, as a share of a well-measured direction's eigenvalue, and the number of steps of
    # a least-squares fit whose residual lies mostly in the weak directions.
    DAMPING, STEPS = 2e-3, 60
    # The residual of the damped fit is not noise if its roughness is below this share of the
    # roughness that pure noise gives.
    SMOOTH = 0.5
    # An image counts as coarse if its differences have less than this share of its energy. For
    # white noise the share is 4 (2 along each axis), and for random stripes it is 2.
    COARSE = 1.0


def refined_bound(
    bound: NoiseBound, given: GeneralTerm, pure_noise: GeneralTerm, unit: float
) -> NoiseBound:
    """Lower the noise bound, or mark it as not tight, where the image explains its energy.

    `given` is the data term of the values divided by `unit`. `pure_noise` is the data term of white
    noise with a standard deviation of 1.
    """
    left, left_of_noise = (term.residual(term.estimate()) for term in (given, pure_noise))
    of_noise = pure_noise.size_of(left_of_noise)
    if of_noise < _Tuning.FITS_NOISE * pure_noise.noise_gain:
        return bound._replace(is_reached=False)
    level = unit * given.size_of(left) / of_noise
    if level < _Tuning.EXACT * bound.level:
        return bound._replace(level=0.0)
    is_beyond_any_image = np.sum(given.adjoint(left) ** 2) < (
        _Tuning.UNMEASURED * _strong(given) * np.sum(left**2)
    )
    is_noise = is_beyond_any_image or _roughness(given) > _Tuning.SMOOTH * _roughness(pure_noise)
    level = level if level < _Tuning.EXPLAINED * bound.level else bound.level
    return bound._replace(level=level, is_reached=bool(is_noise))


def is_weak_only_in_coarse_detail(term: GeneralTerm) -> bool:
    """Whether the operator measures all fine detail well, as a Laplacian does.

    No prior can tell coarse noise from the image, so under such an operator smoothing would only
    cost detail.
    """
    image = np.random.RandomState(0).standard_normal(term.shape)
    missed = image - _damped_fit(term, term.forward(image))
    differences = sum(np.sum(np.diff(missed, axis=axis) ** 2) for axis in (1, 2))
    return bool(differences < _Tuning.COARSE * np.sum(missed**2))


def _strong(term: GeneralTerm) -> float:
    """Return a well-measured direction's eigenvalue, for the operator as solvers see it."""
    return (term.noise_gain / term.scale) ** 2


def _damped_fit(term: GeneralTerm, values: Array) -> Array:
    """Return the image that fits the values by damped least squares."""
    target = term.adjoint(values)
    damping = _Tuning.DAMPING * _strong(term)
    fit, _ = conjugate_gradients(
        lambda x: term.adjoint(term.forward(x)) + damping * x, target, _Tuning.STEPS
    )
    return fit


def damped_residual(term: GeneralTerm) -> Array:
    """Return what a damped least-squares fit leaves of the user's values."""
    return term.residual(_damped_fit(term, term.residual(np.zeros(term.shape)))) / term.noise_gain


def _roughness(term: GeneralTerm) -> float:
    """Return the energy of the differences of a damped fit's residual, over its own energy."""
    left = damped_residual(term)[term.is_measured]
    return float(np.sum(np.diff(left) ** 2) / (np.sum(left**2) or 1))
