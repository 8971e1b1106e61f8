"""Choosing the method by cross-validation, from the candidates that `solvers/candidates.py` lists.

The favourite suits most scenes, so a quick screen first looks for a sign that the scene is
unusual. Only then do the candidates race.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from csimage.engine.trial import Fold, Trial, errors_on, exceeds, mean_error
from csimage.solvers.candidates import BASELINE, SHORT_RUN, YARDSTICKS, Candidate, Shortlist
from csimage.solvers.table import Choice, as_named
from csimage.support.long_steps import announce


class _Tuning:
    # The fewest prediction errors to judge by. A small image needs several folds for them.
    ERRORS = 100
    # A large image is screened on one more fold for every so many windows.
    WINDOWS_PER_FOLD = 100
    # A scene is unusually hard if the short run's error is above this many standard units, beyond
    # what the noise adds.
    HARD = 13.0
    # A probe is promising if it leaves less than this share of the baseline's error.
    PROMISING = 0.9
    # An error of this many standard units is 80 dB below the range. Nothing better is looked for.
    EXACT = 0.02
    # A candidate leaves the race if it is worse than the leader by this many standard errors. The
    # others run on one more fold, up to `MOST_FOLDS`.
    SIGNIFICANCE, MOST_FOLDS = 2.0, 4
    # The winner must be better than the favourite by this many standard errors.
    UNSEATING = 1.0
    # The errors within one gap are alike, so with gaps a candidate must also be this much worse.
    GAP_LEAD = 1.4
    # In gaps, a method may predict most pixels exactly and miss an edge or a peak by far. So that
    # such misses count as they do in the PSNR, the errors are raised to this power.
    GAP_POWER = 1.5
    # An image with this many pixels that cannot be cut into windows is slow to screen. It counts as
    # ordinary if the means of squares of `COARSE_SIDE` pixels hold the share `COARSE` of its
    # variance. Points, waves and print hold far less.
    MANY_PIXELS, COARSE_SIDE, COARSE = 2**20, 32, 0.25


#: A function that gives the noise level to run a method with.
Noise = Callable[[Choice], float]


def select(trial: Trial, shortlist: Shortlist, noise: Noise) -> Choice:
    """Return the method that best predicts held-back values; the favourite if there are none."""
    is_screened = not shortlist.is_thorough and not trial.operator.samples_pixels
    if not shortlist.candidates or (is_screened and _is_large_and_ordinary(trial)):
        return shortlist.favourite
    announce("Choosing the method")
    count = min(1 + len(trial.windows) // _Tuning.WINDOWS_PER_FOLD, _Tuning.MOST_FOLDS)
    folds = trial.folds(count, _Tuning.ERRORS, like_the_gaps=True)
    if not folds or (is_screened and not _is_unusual(folds, shortlist, noise)):
        return shortlist.favourite
    runners = [
        each for each in shortlist.candidates if not each.probe or _is_promising(folds, each, noise)
    ]
    return _race(trial, len(folds), runners, shortlist.favourite.name, noise)


def _loss(folds: list[Fold], noise: Noise, choice: Choice) -> float:
    return mean_error(errors_on(folds, choice, noise(choice)))


def _is_promising(folds: list[Fold], candidate: Candidate, noise: Noise) -> bool:
    assert candidate.probe is not None
    return _loss(folds, noise, candidate.probe) < _Tuning.PROMISING * _loss(folds, noise, BASELINE)


def _is_unusual(folds: list[Fold], shortlist: Shortlist, noise: Noise) -> bool:
    """Whether the short run does far better or worse than on a photograph, or a probe does well."""
    loss, first = partial(_loss, folds, noise), folds[0]
    of_noise = noise(SHORT_RUN) * first.window.term.noise_gain
    return (
        loss(SHORT_RUN) > _Tuning.HARD * first.form.units.scale + of_noise / 2
        or any(loss(SHORT_RUN) < share * loss(other) for other, share in YARDSTICKS)
        or any(
            _is_promising(folds, each, noise) for each in shortlist.candidates if each.is_screened
        )
    )


def _race(
    trial: Trial, first_count: int, runners: list[Candidate], favourite: str, noise: Noise
) -> Choice:
    """Run the candidates on ever more folds, and drop those that are plainly behind the leader.

    The other candidates fail badly on a scene that does not suit them. So the favourite is not
    dropped for as long as the next fold is on another window.
    """
    has_gaps = trial.operator.samples_pixels
    lead, power = (_Tuning.GAP_LEAD, _Tuning.GAP_POWER) if has_gaps else (1, 1)
    exact = _Tuning.EXACT**power
    for count in range(first_count, max(first_count, _Tuning.MOST_FOLDS) + 1):
        folds, results = trial.folds(count, like_the_gaps=True), []
        for done, runner in enumerate(runners):
            choice = runner.choice.with_options(**runner.cheaper)
            name = as_named(choice.name, choice.options, ())
            announce(f"Choosing the method, fold {count}: {name}", done / len(runners))
            errors = runner.handicap * errors_on(folds, choice, noise(choice))
            errors = np.abs(errors / folds[0].form.units.scale) ** power
            if not any(fold.run(choice, noise(choice))[1] for fold in folds):
                results.append((errors, runner))
                if mean_error(errors) < exact:
                    break
        least, leader = min(results, key=lambda result: mean_error(result[0]))
        has_more_windows = count < len(trial.windows)
        if mean_error(least) >= exact:
            runners = [
                runner
                for errors, runner in results
                if not exceeds(errors, lead * least, _Tuning.SIGNIFICANCE)
                or (has_more_windows and runner.choice.name == favourite)
            ]
        if len(runners) == 1 or (mean_error(least) < exact and not has_more_windows):
            break
    for errors, runner in results:
        if runner.choice.name == favourite and not exceeds(errors, least, _Tuning.UNSEATING):
            return runner.choice
    return leader.choice


def _is_large_and_ordinary(trial: Trial) -> bool:
    """Whether the image is too large for folds, and is mostly coarse detail, as a photograph is."""
    operator, side = trial.operator, _Tuning.COARSE_SIDE
    if math.prod(operator.shape[1:]) < _Tuning.MANY_PIXELS or len(trial.windows) > 1:
        return False
    values = np.nan_to_num(trial.values / trial.windows[0].unit).astype(np.float32)
    plane = operator.adjoint(values)[0]
    height, width = (length - length % side or length for length in plane.shape)
    squares = plane[:height, :width].reshape(
        -1, min(side, height), width // side or 1, min(side, width)
    )
    # The back-projection turns all but the share `rate` of a picture's variance into noise.
    rate = min(values.size / math.prod(operator.shape), 1)
    return bool(squares.mean(axis=(1, 3)).var() > _Tuning.COARSE * rate * plane[::3, ::3].var())
