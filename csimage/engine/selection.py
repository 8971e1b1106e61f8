"""Choosing the method by cross-validation, from the candidates that `solvers/candidates.py` lists.

The favourite suits most scenes, so a quick screen first looks for a sign that the scene is
unusual. Only then do the candidates race.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from csimage.engine.trial import Fold, Trial, errors_on, exceeds, mean_error
from csimage.solvers.candidates import BASELINE, SHORT_RUN, YARDSTICKS, Candidate, Shortlist
from csimage.solvers.problem import SPAN
from csimage.solvers.table import Choice, as_named
from csimage.support.arrays import Array
from csimage.support.long_steps import announce


class _Tuning:
    # The fewest prediction errors to judge by. A small image needs several folds for them.
    ERRORS = 100
    # A large image is screened on one more fold for every so many windows.
    WINDOWS_PER_FOLD = 100
    # A scene is unusually hard if the short run's error is above this many standard units, beyond
    # what the noise adds.
    HARD = 13.0
    # A scene has a peak, such as a hot pixel, if the short run's result has this many times the range
    # of the smooth start.
    PEAK = 2.0
    # A probe is promising if it leaves less than this share of the baseline's error.
    PROMISING = 0.9
    # An error of this many standard units is 80 dB below the range. Nothing better is looked for.
    EXACT = 0.02
    # A candidate leaves the race if it is worse than the leader by this many standard errors. The
    # others run on one more fold, up to `MOST_FOLDS`, unless the operator is slow.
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
    """Return the method that best predicts held-back values.

    The favourite is returned if no values can be held back that are like the unmeasured ones.
    """
    is_screened = not shortlist.is_thorough
    is_blind = not shortlist.candidates or trial.operator.is_on_a_grid
    if is_blind or (is_screened and _is_large_and_ordinary(trial)):
        return shortlist.favourite
    announce("Choosing the method")
    count = min(1 + len(trial.windows) // _Tuning.WINDOWS_PER_FOLD, _Tuning.MOST_FOLDS)
    folds = trial.folds(count, _Tuning.ERRORS, like_the_gaps=True)
    if not folds or (is_screened and not _is_unusual(folds, shortlist, noise)):
        return shortlist.favourite
    runners = [
        each for each in shortlist.candidates if not each.probe or _is_promising(folds, each, noise)
    ]
    favourite = next(each for each in runners if each.choice.name == shortlist.favourite.name)
    return _race(trial, len(folds), runners, favourite, noise)


def _loss(folds: list[Fold], noise: Noise, choice: Choice) -> float:
    return mean_error(errors_on(folds, choice, noise(choice)))


def _is_promising(folds: list[Fold], candidate: Candidate, noise: Noise) -> bool:
    assert candidate.probe is not None
    return _loss(folds, noise, candidate.probe) < _Tuning.PROMISING * _loss(folds, noise, BASELINE)


def _is_unusual(folds: list[Fold], shortlist: Shortlist, noise: Noise) -> bool:
    """Whether the short run does far better or worse than on a photograph, or a probe does well."""
    loss, first = partial(_loss, folds, noise), folds[0]
    scale, of_noise = first.form.units.scale, noise(SHORT_RUN) * first.window.term.noise_gain
    return (
        loss(SHORT_RUN) > _Tuning.HARD * scale + of_noise / 2
        or np.ptp(first.run(SHORT_RUN, noise(SHORT_RUN)).planes[0]) > _Tuning.PEAK * SPAN
        or any(loss(SHORT_RUN) < share * loss(other) for other, share in YARDSTICKS)
        or any(
            _is_promising(folds, each, noise) for each in shortlist.candidates if each.is_screened
        )
    )


def _race(
    trial: Trial, first_count: int, runners: list[Candidate], favourite: Candidate, noise: Noise
) -> Choice:
    """Run the candidates on ever more folds, and drop those that are plainly behind the leader.

    The other candidates fail badly on a scene that does not suit them. So the favourite is not
    dropped for as long as the next fold is on another window, and it wins a near tie.
    """
    lead = _Tuning.GAP_LEAD if trial.operator.samples_pixels else 1
    most = 1 if trial.operator.is_costly else _Tuning.MOST_FOLDS
    for count in range(first_count, max(first_count, most) + 1):
        folds = trial.folds(count, like_the_gaps=True)
        # If every remaining candidate proves misleading, the favourite comes back.
        results = [*_lap(folds, runners, favourite, noise)] or [
            *_lap(folds, [favourite], favourite, noise)
        ]
        least, leader = min(results, key=lambda result: mean_error(result[0]))
        is_exact, has_more_windows = mean_error(least) < _Tuning.EXACT, count < len(trial.windows)
        if not is_exact:
            runners = [
                runner
                for errors, runner in results
                if not exceeds(errors, lead * least, _Tuning.SIGNIFICANCE)
                or (has_more_windows and runner is favourite)
            ]
        if len(runners) == 1 or (is_exact and not has_more_windows):
            break
    ties = (runner for errors, runner in results if not exceeds(errors, least, _Tuning.UNSEATING))
    return (favourite if favourite in ties else leader).choice


def _lap(
    folds: list[Fold], runners: list[Candidate], favourite: Candidate, noise: Noise
) -> Iterator[tuple[Array, Candidate]]:
    """Yield each candidate with the sizes of its errors in standard units, until one is exact."""
    power = _Tuning.GAP_POWER if folds[0].window.tile.operator.samples_pixels else 1
    for done, runner in enumerate(runners):
        name = as_named(runner.choice.name, runner.choice.options, ())
        announce(f"Choosing the method, fold {len(folds)}: {name}", done / len(runners))
        choice = runner.in_trial
        if runner is favourite or not any(
            _misleads(fold, choice, favourite.in_trial, noise) for fold in folds
        ):
            errors = errors_on(folds, choice, noise(choice)) / folds[0].form.units.scale
            yield (sizes := np.abs(errors) ** power), runner
            if mean_error(sizes) < _Tuning.EXACT:
                return


def _misleads(fold: Fold, choice: Choice, favourite: Choice, noise: Noise) -> bool:
    """Whether the method's result is probably far worse than its prediction errors suggest."""
    operator, run = fold.window.tile.operator, fold.run(choice, noise(choice))
    if not operator.samples_pixels:
        return run.has_objected and not operator.has_random_patterns
    # Pixels on a nearly regular grid hide aliases, which held-back pixels of that grid cannot show.
    # But two results cannot truly be further apart than the sum of their errors.
    other = fold.run(favourite, noise(favourite))
    distance = fold.form.units.scale * mean_error((run.planes - other.planes).ravel())
    return run.has_objected or distance > mean_error(run.errors) + mean_error(other.errors)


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
