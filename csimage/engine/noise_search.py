"""Estimating an unknown noise level, as the one with which held-back values are best predicted."""

import math

import numpy as np

from csimage.engine.trial import Fold, Trial, errors_on, exceeds, mean_error, spread
from csimage.operators.base import Operator
from csimage.operators.noise_bound import NoiseBound
from csimage.solvers.candidates import SHORT_RUN
from csimage.solvers.table import Choice
from csimage.support.arrays import Array
from csimage.support.long_steps import announce


class _Tuning:
    # The levels that are tried, as shares of the prediction error at level 0. That error includes
    # the noise, so the noise cannot be larger.
    SHARES = 0.0, 0.4, 0.8
    # The number of prediction errors wanted: at first, and if those show neither clear harm nor
    # that the highest level is best.
    ERRORS, MORE_ERRORS = 350, 1200
    # A level must predict better than level 0 by this many standard errors. The strict limit is for
    # operators that amplify noise, which is then easy to detect.
    SIGNIFICANCE, STRICT_SIGNIFICANCE = 0.5, 3.0
    # The data is clean, with no further trial, if the lower level predicts worse by this many.
    CLEAR_HARM = 1.0
    # A level that was found elsewhere is too high if a lower one predicts better by `OVERSTATED`
    # standard errors, or if it is `FAR_ABOVE` times the prediction error, which includes the noise.
    # A level below the share `NEGLIGIBLE` of that error does no harm.
    OVERSTATED, FAR_ABOVE, NEGLIGIBLE = 2.5, 1.3, 0.1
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
    """Return the noise level with which `judge` predicts best; 0 if the data looks clean."""
    announce("Estimating the noise")
    folds = trial.folds(min(len(trial.windows), 2), _Tuning.ERRORS)
    if not folds:
        return 0.0
    # Detail adds to the errors, so noise shows best in the quietest window.
    by_window = ([fold for fold in folds if fold.window is each.window] for each in folds)
    quietest = min(by_window, key=lambda some: spread(errors_on(some, judge, 0.0)))
    unsmoothed = errors_on(quietest, judge, 0.0)
    highest = min(bound.level, spread(unsmoothed) / folds[0].term.noise_gain)
    folds = quietest if len(unsmoothed) >= _Tuning.ERRORS else folds
    significance = _Tuning.STRICT_SIGNIFICANCE if bound.is_amplified else _Tuning.SIGNIFICANCE
    share = _best_share(folds, judge, highest, significance)
    # A rough level serves nearly as well, so a slow operator is spared the work of refining it.
    needs_refining = 0 < share < 1 and not trial.operator.is_costly
    is_undecided = not share and not _is_harmed(folds, judge, highest)
    if needs_refining or is_undecided:
        folds = trial.folds(1, _Tuning.MORE_ERRORS)
        share = _best_share(folds, judge, highest, significance) or share
    level = _Tuning.NOISE_SHARE * share * highest
    # Smoothing also helps where a signal is not quite sparse, as with the tails of spectral lines.
    # Noise would show between the lines too.
    is_exact = level and not judge.is_for_pictures and _quiet_level(trial) < _Tuning.EXACT * level
    return 0.0 if is_exact else level


def is_overstated(operator: Operator, values: Array, level: float) -> bool:
    """Whether a much lower noise level than `level` predicts held-back values clearly better."""
    if not (folds := Trial(operator, values).folds(1, _Tuning.ERRORS)):
        return False
    most = spread(errors_on(folds, SHORT_RUN, 0.0)) / folds[0].term.noise_gain
    if not _Tuning.NEGLIGIBLE * most < level < _Tuning.FAR_ABOVE * most:
        return level > most
    high, low = (errors_on(folds, SHORT_RUN, share * level) for share in (1, _Tuning.SHARES[1]))
    return exceeds(high, low, _Tuning.OVERSTATED)


def _is_harmed(folds: list[Fold], judge: Choice, highest: float) -> bool:
    """Whether even the lower level predicts plainly worse than level 0."""
    return exceeds(
        errors_on(folds, judge, _Tuning.SHARES[1] * highest),
        errors_on(folds, judge, 0.0),
        _Tuning.CLEAR_HARM,
    )


def _best_share(folds: list[Fold], judge: Choice, highest: float, significance: float) -> float:
    """Return the share of `highest` at the minimum of a parabola through three levels' losses."""
    errors = [
        errors_on(folds, judge, share * highest)
        for share in _Tuning.SHARES[: 2 if _is_harmed(folds, judge, highest) else None]
    ]
    if not any(exceeds(errors[0], each, significance) for each in errors[1:]):
        return 0.0
    parabola = np.polyfit(_Tuning.SHARES, [mean_error(each) / highest for each in errors], 2)
    return float(np.polyval(parabola, np.linspace(0, 1, 101)).argmin() / 100)


def _quiet_level(trial: Trial) -> float:
    """Return an upper bound on the noise, from the quiet parts of the back-projection."""
    noise = np.random.RandomState(0).standard_normal(trial.values.shape).astype(trial.values.dtype)
    known = (np.where(np.isnan(trial.values), 0, each) for each in (trial.values, noise))
    images = list(map(trial.operator.adjoint, known))
    levels = [math.inf]
    for axis in (1, 2):
        given, pure = (np.abs(np.diff(image, _Tuning.ORDER, axis)) for image in images)
        if pure.any():
            sizes = np.quantile([given[pure > 0], pure[pure > 0]], _Tuning.QUIET_SHARE, axis=1)
            levels.append(float(sizes[0] / sizes[1]))
    return min(levels)
