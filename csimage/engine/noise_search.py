"""Estimating an unknown noise level, as the one with which held-back values are best predicted."""

import math

import numpy as np

from csimage.engine.trial import Trial, errors_on, exceeds, mean_error, spread
from csimage.operators.base import Operator
from csimage.operators.calibration import NoiseBound
from csimage.solvers.table import Choice
from csimage.support.arrays import Array
from csimage.support.long_steps import announce


class _Tuning:
    # The levels that are tried, as shares of the prediction error at level 0. That error includes
    # the noise, so the noise cannot be larger.
    SHARES = 0.0, 0.4, 0.8
    # The number of prediction errors wanted.
    ERRORS = 350
    # A level must predict better than level 0 by this many standard errors. The strict limit is for
    # operators that amplify noise or sample pixels, under which noise is easy to detect.
    SIGNIFICANCE, STRICT_SIGNIFICANCE = 0.5, 3.0
    # The data is clean, with no further trial, if the lower level predicts worse by this many.
    CLEAR_HARM = 1.0
    # Fine texture is unpredictable too, and passes for noise. So the noise is taken to be this
    # share of the level that predicts best.
    NOISE_SHARE = 0.9
    # Finite differences of this order remove a smooth signal. Their quantile at `QUIET_SHARE`
    # measures the quiet parts of an image.
    ORDER, QUIET_SHARE = 4, 0.1
    # The data counts as exact if the quiet parts show less than this share of the level that
    # predicts best.
    EXACT = 0.1


def search_noise(trial: Trial, judge: Choice, bound: NoiseBound) -> float:
    """Return the noise level with which `judge` predicts best; 0 if the data looks clean.

    The level is at the minimum of a parabola through the losses at three levels.
    """
    announce("Estimating the noise")
    folds = trial.folds(min(len(trial.windows), 2), _Tuning.ERRORS)
    if not folds:
        return 0.0
    # Detail adds to the errors, so noise shows best in the quietest window.
    by_window = ([fold for fold in folds if fold.window is each.window] for each in folds)
    quietest = min(by_window, key=lambda some: spread(errors_on(some, judge, 0.0)))
    unsmoothed = errors_on(quietest, judge, 0.0)
    highest = min(bound.level, spread(unsmoothed) / folds[0].window.term.noise_gain)
    folds = quietest if len(unsmoothed) >= _Tuning.ERRORS else folds
    errors = [errors_on(folds, judge, share * highest) for share in _Tuning.SHARES[:2]]
    if exceeds(errors[1], errors[0], _Tuning.CLEAR_HARM):
        return 0.0
    errors.append(errors_on(folds, judge, _Tuning.SHARES[2] * highest))
    is_plain = bound.is_amplified or trial.operator.samples_pixels
    significance = _Tuning.STRICT_SIGNIFICANCE if is_plain else _Tuning.SIGNIFICANCE
    if not any(exceeds(errors[0], each, significance) for each in errors[1:]):
        return 0.0
    shares, losses = np.linspace(0, 1, 101), [mean_error(each) / highest for each in errors]
    best = shares[np.polyval(np.polyfit(_Tuning.SHARES, losses, 2), shares).argmin()]
    level = _Tuning.NOISE_SHARE * highest * float(best)
    # Smoothing also helps where a signal is not quite sparse, as with the tails of spectral lines.
    # Noise would show between the lines too.
    if (
        not judge.is_for_pictures
        and _quiet_level(trial.operator, trial.values) < _Tuning.EXACT * level
    ):
        return 0.0
    return level


def _quiet_level(operator: Operator, values: Array) -> float:
    """Return an upper bound on the noise, from the quiet parts of the back-projection."""
    noise = np.random.RandomState(0).standard_normal(values.shape).astype(values.dtype)
    images = [operator.adjoint(np.where(np.isnan(values), 0, each)) for each in (values, noise)]
    levels = [math.inf]
    for axis in (1, 2):
        given, pure = (np.abs(np.diff(image, _Tuning.ORDER, axis)) for image in images)
        if pure.any():
            sizes = np.quantile([given[pure > 0], pure[pure > 0]], _Tuning.QUIET_SHARE, axis=1)
            levels.append(float(sizes[0] / sizes[1]))
    return min(levels)
