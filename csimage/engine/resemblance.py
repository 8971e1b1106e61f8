"""Whether held-back values resemble what was not measured, so that their errors speak for it."""

import numpy as np

from csimage.engine.trial import Fold, Trial
from csimage.operators.base import Operator
from csimage.support import strips
from csimage.support.arrays import Array
from csimage.support.errors import InputError
from csimage.transforms import cosines

# The operators and patterns that are low-pass by design, some of them in the Walsh basis.
_LOW_PASS = {"blur", "low-pass", "sequency"}
# An operator is like a blur if it has over `_DENSE` values for each pixel, and less than the share
# `_LEAST_NEW` of a value is new beside the others. Tomography from few views is not so dense.
_DENSE, _LEAST_NEW = 0.7, 0.5
# Sampling is low-pass if its interleaving is below this. A square of k-space has about 0.05, and
# random lines of k-space have at least 0.2. The spectrum is first blurred by `_WIDTH` steps.
_LEAST_INTERLEAVING, _WIDTH = 0.13, 1.5
# The spectrum's greatest possible variance is taken to be at least this. Nearly full sampling,
# which leaves nothing to interleave, then passes.
_LEAST_VARIANCE = 0.02


def check_estimable(operator: Operator, values: Array) -> None:
    """Raise an `InputError` unless some values resemble the directions that were not measured."""
    if not operator.can_hold_back:
        reason = "the other coils give away any value that is held back"
    elif is_low_pass(operator, values):
        reason = (
            "this operator is low-pass, as a blur is: no value resembles the fine detail that it "
            "misses"
        )
    else:
        return
    raise InputError(
        f"the error cannot be estimated, since {reason}. Leave out the estimate, or simulate your "
        "instrument on a known picture and score the result"
    )


def is_low_pass(operator: Operator, values: Array) -> bool:
    """Whether the operator is known to be low-pass, or treats white noise as such a one does."""
    if _LOW_PASS & {operator.recipe.name, operator.recipe.pattern}:
        return True
    if operator.samples_pixels or not (folds := Trial(operator, values).folds()):
        return False
    fold = folds[0]
    white = np.random.default_rng(0).standard_normal((2, *fold.term.shape), np.float32)
    is_dense = fold.term.is_measured.sum() > _DENSE * white[0].size
    is_blur = is_dense and _new_share(fold, white[0]) < _LEAST_NEW
    return bool(is_blur or _interleaving(fold, white) < _LEAST_INTERLEAVING)


def _new_share(fold: Fold, white: Array) -> float:
    """Return the share of white noise's held-back values that the other values do not explain."""
    term, rest = fold.term, fold.term.without(fold.held_back)
    left, given = (
        np.sum(term.forward(x)[fold.held_back] ** 2)
        for x in (white - rest.invert(rest.forward(white)), white)
    )
    return float(left / given)


def _interleaving(fold: Fold, white: Array) -> float:
    """Return how well measured and unmeasured detail are mixed in the spectrum, from 0 to 1.

    It is 1 for random patterns, and 0 if each band of frequencies is measured fully or not at all.
    `white` holds two images of white noise, since one would be correlated with itself.
    """
    term = fold.term
    unmeasured = (x - term.invert(term.forward(x)) for x in white)
    first, second = (strips.blurred(cosines.analyse(x) ** 2, _WIDTH) for x in unmeasured)
    mean = float(first.mean() + second.mean()) / 2
    variance = float(np.cov(first.ravel(), second.ravel())[0, 1])
    return 1 - variance / max(mean * (1 - mean), _LEAST_VARIANCE)
