"""Testing the bounds and the support by cross-validation, before the reconstruction uses them.

A few measurements can be fitted under almost any constraints, if only by an implausible image. Such
an image predicts held-back values badly.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from csimage.engine.constraints import Constraints, FeasibleSet
from csimage.engine.trial import Fold, Trial, error_count, exceeds, spread
from csimage.solvers.table import Choice
from csimage.support.arrays import Array
from csimage.support.long_steps import announce

# The most windows that are tested, and the number of prediction errors wanted.
_MOST_WINDOWS, _ENOUGH = 16, 400
# With fewer held-back values than this, the test is skipped.
_TOO_FEW = 30
# True constraints may multiply the errors by this factor, and add this many standard units.
_TOLERATED, _NEGLIGIBLE = 1.05, 0.5
# The numbers of standard errors at which a difference counts as probable, likely and certain.
_PROBABLE, _LIKELY, _SURE = 1.5, 2.0, 3.0


def cross_validated(
    constraints: Constraints, trial: Trial, choice: Choice, noise: float, *, is_noise_stated: bool
) -> Constraints:
    """Return the constraints, with the findings of the cross-validation filled in.

    A projection onto slightly false constraints spreads what they cut off over the whole image. So
    they are confirmed only if the projected result predicts better than the plain one, and about as
    well as the mean of the two. With noise, beating the clipped result is enough. An estimated
    noise level is often too low, and a projection would then fit the noise. With such a level, the
    constraints only clip the result unless the projection beats clipping.

    Only random patterns can prove constraints false. Under other patterns, true constraints may
    raise the error at the measured frequencies while they lower it elsewhere.
    """
    announce("Checking the constraints")
    folds = trial.folds(min(len(trial.windows), _MOST_WINDOWS), _ENOUGH)
    if error_count(folds) < _TOO_FEW:
        return constraints

    plain, clipped, projected = np.hstack(list(_errors(folds, constraints, choice, noise)))
    # An understated noise level can make the projection worse, so clipping must be worse too.
    tolerated = _TOLERATED * np.abs(plain) + _NEGLIGIBLE * max(f.form.units.scale for f in folds)
    is_worse = all(exceeds(each, tolerated, _SURE) for each in (clipped, projected))
    if is_worse and folds[0].is_random:
        return replace(constraints, is_contradicted=True, only_clips=True)
    overshoots = exceeds(projected, (plain + projected) / 2, _PROBABLE)
    beats_plain = exceeds(plain, projected, _PROBABLE) and not overshoots
    beats_clipped = exceeds(clipped, projected, _LIKELY)
    constraints = replace(constraints, is_confirmed=beats_plain or (noise > 0 and beats_clipped))
    if not is_noise_stated:
        return replace(constraints, only_clips=not beats_clipped, most_noise=spread(plain))
    # Unconfirmed constraints can still prove themselves by fitting exact data, but not noisy data.
    is_harmful = folds[0].is_random and exceeds(projected, clipped, _SURE)
    return replace(
        constraints, only_clips=is_harmful or (noise > 0 and not constraints.is_confirmed)
    )


def _errors(
    folds: list[Fold], constraints: Constraints, choice: Choice, noise: float
) -> Iterator[Array]:
    """Yield each fold's errors for the plain, the clipped and the projected result."""
    for fold in folds:
        problem, outcome = fold.solve(choice, noise)
        x, feasible = outcome.x, FeasibleSet(problem, constraints.within(problem.window))
        versions = x, feasible.clipped(x), feasible.project(x, feasible.tolerance_after(x))
        yield np.array([fold.errors_of(problem, each) for each in versions])
