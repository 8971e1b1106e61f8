"""Telling from the trial's runs that there are too few values, and the result is mostly error."""

import math

import numpy as np

from csimage.engine.resemblance import is_low_pass
from csimage.engine.standard_form import StandardForm
from csimage.engine.trial import Fold, Trial, error_count, mean_error
from csimage.operators.data_term import DataTerm
from csimage.solvers.candidates import SHORT_RUN
from csimage.support.arrays import unit_of

TOO_FEW = (
    "the picture is mostly error: no method predicts held-back values much better than their mean "
    "does. This scene needs more values, or other sampling"
)


class _Tuning:
    # A method has failed if its squared errors are over this share of the values' variance.
    FAILED = 0.7
    # The result's SNR must be below this many dB, even if the values' variance is lower than it
    # seems by `DOUBT` standard errors. A higher SNR leaves no margin to a usable picture.
    MOST_SNR, DOUBT = 7.8, 2.0
    # The failure must show in this many windows, if the image has as many.
    WINDOWS = 4
    # The fewest prediction errors to judge by.
    ERRORS = 60


def has_too_few(trial: Trial, noise: float) -> bool:
    """Whether even the best of the trial's runs predicts hardly better than the mean does.

    If no method has run, the answer is no. Further runs are made only to confirm a failure.
    """
    tried, unit = trial.tried, np.float64(unit_of(trial.values))
    # The noise in weak values would pass for the picture's variance.
    if error_count(tried) < _Tuning.ERRORS or tried[0].term.is_weak.any():
        return False
    unseen = _least_square(tried, unit)
    terms = (fold.window.operator.data_term(fold.window.values / unit) for fold in tried)
    if unseen < _Tuning.FAILED * np.mean([_variance(term) for term in terms]):
        return False
    if any(StandardForm(window, 0.0).is_flat for window in trial.windows[: _Tuning.WINDOWS]):
        return False  # such a window is recovered exactly, and has no fold to show it
    for fold in trial.folds(_Tuning.WINDOWS, like_the_gaps=True) if trial.windows[1:] else []:
        fold.run(SHORT_RUN, noise)
        unseen = min(unseen, _least_square([fold], unit))

    # The noise is no part of the picture, or of its error.
    term = trial.operator.data_term(trial.values / unit)
    of_noise = (noise * term.noise_gain / unit) ** 2
    variance = _variance(term)
    least = variance * (1 - _Tuning.DOUBT * math.sqrt(2 / term.is_measured.sum()))
    error = (1 - term.rate) * (min(unseen, least) - of_noise)
    power = variance - of_noise + np.mean(term.fit_means()[0] ** 2)
    is_poor = error > abs(power) * 10 ** (-_Tuning.MOST_SNR / 10)
    return bool(is_poor and not is_low_pass(trial.operator, trial.values))


def _least_square(folds: list[Fold], unit: float) -> float:
    """Return the mean squared error of the method that did best on the folds that it ran on.

    It is taken from the loss as if the errors were normal, so that a few large ones count little.
    """
    losses = (
        mean_error(np.concatenate([fold.runs[key].errors for fold in folds if key in fold.runs]))
        for key in folds[0].runs
    )
    return math.pi / 2 * (min(losses) / unit) ** 2


def _variance(term: DataTerm) -> float:
    """Return the mean squared error with which an even image predicts the values."""
    means = term.fit_means()[0][:, None, None]
    return term.size_of(term.residual(means * np.ones(term.shape))) ** 2
