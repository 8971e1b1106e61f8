"""Choosing the method by cross-validation, from the candidates that `solvers/candidates.py` lists.

The favourite suits most scenes, so a quick screen first looks for a sign that the scene is
unusual. Only then do the candidates race.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from csimage.engine.standard_form import StandardForm
from csimage.engine.trial import Fold, Trial, error_count, errors_on, exceeds, mean_error
from csimage.operators.base import Operator
from csimage.solvers.candidates import BASELINE, EDGES, SHORT_RUN, YARDSTICKS, Candidate, Shortlist
from csimage.solvers.loop import run
from csimage.solvers.problem import SPAN
from csimage.solvers.table import Choice, as_named
from csimage.solvers.thin_holes import are_thin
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
    # A scene has a peak, such as a hot pixel, if the short run's result has this many times the
    # range of the smooth start.
    PEAK = 2.0
    # A probe is promising if it leaves less than this share of the baseline's error.
    PROMISING = 0.9
    # In thin holes, a race is run if a probe leaves less than the share `CHALLENGING` of the error
    # of `lowrank`, or if `lowrank` leaves less than the share `REGULAR` of the error of `tv`, as it
    # does on waves. With higher shares, chance would often start a race on a photograph.
    CHALLENGING, REGULAR = 0.8, 0.1
    # An error of this many standard units is 80 dB below the range. Nothing better is looked for.
    EXACT = 0.02
    # A pixel counts as zero below this share of the peak.
    ZERO = 1e-4
    # A candidate leaves the race if it is worse than the leader by this many standard errors. The
    # others run on one more fold, up to `MOST_FOLDS`, unless the operator is slow.
    SIGNIFICANCE, MOST_FOLDS = 2.0, 4
    # A winner that must find its structure everywhere is confirmed on up to this many windows.
    CONFIRMING = 64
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


def has_thin_holes(operator: Operator, values: Array) -> bool:
    """Whether all channels lack the same few pixels, so that a method may solve for these alone."""
    masks = operator.stored_patterns if operator.samples_pixels else None
    return (
        masks is not None and len(masks) == 1 and are_thin(masks[0]) and not np.isnan(values).any()
    )


def select(trial: Trial, shortlist: Shortlist, noise: Noise) -> Choice:
    """Return the method that best predicts held-back values.

    The favourite is returned if no values can be held back that are like the unmeasured ones.
    """
    operator, is_screened = trial.operator, not shortlist.is_thorough
    for each in shortlist.candidates:
        if each.may_be_unique and not noise(each.choice) and _is_unique(trial, each):
            return each.choice
    if not shortlist.candidates or operator.is_on_a_grid:
        return shortlist.favourite
    is_slow = math.prod(operator.shape[1:]) >= _Tuning.MANY_PIXELS and len(trial.windows) == 1
    if (
        is_screened
        and is_slow
        and operator.coarse_share(trial.values, _Tuning.COARSE_SIDE) > _Tuning.COARSE
    ):
        return shortlist.favourite
    announce("Choosing the method")
    count = min(1 + len(trial.windows) // _Tuning.WINDOWS_PER_FOLD, _Tuning.MOST_FOLDS)
    if shortlist.favourite.fills_holes and _is_usual_in_holes(trial, count, shortlist):
        return shortlist.favourite
    folds = trial.folds(count, _Tuning.ERRORS, like_the_gaps=True)

    def loss(choice: Choice) -> float:
        return mean_error(errors_on(folds, choice, noise(choice)))

    def is_promising(candidate: Candidate) -> bool:
        return not candidate.probe or loss(candidate.probe) < _Tuning.PROMISING * loss(BASELINE)

    def is_unusual() -> bool:
        """Whether the short run fares otherwise than on a photograph, or a probe does well."""
        first, level = folds[0], noise(SHORT_RUN)
        return (
            loss(SHORT_RUN)
            > _Tuning.HARD * first.form.units.scale + level * first.term.noise_gain / 2
            or np.ptp(first.run(SHORT_RUN, level).outcome.x[0])
            > _Tuning.PEAK * SPAN * operator.shape[0] ** 0.5
            or any(loss(SHORT_RUN) < share * loss(other) for other, share in YARDSTICKS)
            or any(is_promising(each) for each in shortlist.candidates if each.is_screened)
        )

    if not folds or (is_screened and not is_unusual()):
        return shortlist.favourite
    runners = list(filter(is_promising, shortlist.candidates))
    favourite = next(each for each in runners if each.choice.name == shortlist.favourite.name)
    most = max(len(folds), 1 if operator.is_costly else _Tuning.MOST_FOLDS)
    counts = range(min(count, most), most + 1)
    while not _holds_up(
        trial, winner := _race(trial, counts, runners, favourite, noise), favourite, noise
    ):
        runners.remove(winner)
    return winner.choice


def _is_usual_in_holes(trial: Trial, count: int, shortlist: Shortlist) -> bool:
    """Whether quick runs fare in thin holes as they do on a photograph, so that `lowrank` will do.

    A race, or a search for the noise level, would take longer than filling the holes.
    """
    folds = trial.folds(count, like_the_gaps=True)
    if error_count(folds) < _Tuning.ERRORS:
        folds = trial.folds(count)
    quick = [each.probe or each.in_trial for each in shortlist.candidates if folds]
    losses = [(each.name, mean_error(errors_on(folds, each, 0.0))) for each in quick]
    own, edges = (dict(losses).get(each.name, 0) for each in (SHORT_RUN, EDGES))
    return own >= _Tuning.REGULAR * edges and all(
        loss >= _Tuning.CHALLENGING * own for _, loss in losses
    )


def _is_unique(trial: Trial, candidate: Candidate) -> bool:
    """Whether the method fits the busiest window with single points, fewer than half its values.

    No values are held back, since a method that only just recovers an image fails without them.
    """
    problem = StandardForm(trial.windows[0], 0.0).problem(0.0)
    outcome, _ = run(candidate.choice.steps(problem))
    sizes = np.linalg.norm(problem.units.to_user(outcome.x), axis=0)
    is_sparse = np.mean(sizes > _Tuning.ZERO * sizes.max()) < problem.rate / 2
    return bool(is_sparse and candidate.reach(outcome))


def _holds_up(trial: Trial, winner: Candidate, favourite: Candidate, noise: Noise) -> bool:
    """Whether the winner passes the tests for what its prediction errors cannot show.

    Coarse patterns are blind to some errors in all their values. Two results may then predict the
    held-back values well, and yet lie far apart. The favourite is then the safer one.
    """
    count = min(len(trial.windows), _Tuning.CONFIRMING) if winner.must_find else 1
    folds, choice = trial.folds(count, like_the_gaps=True), winner.in_trial
    if winner.must_find and not all(f.run(choice, noise(choice)).outcome.found for f in folds):
        return False
    if winner is favourite or trial.operator.samples_pixels or folds[0].is_random:
        return True
    one, other = (folds[0].run(each, noise(each)) for each in (choice, favourite.in_trial))
    distance = folds[0].form.units.scale * np.std(one.outcome.x - other.outcome.x)
    return bool(distance <= winner.reach(one.outcome) * (np.std(one.errors) + np.std(other.errors)))


def _race(
    trial: Trial, counts: range, runners: list[Candidate], favourite: Candidate, noise: Noise
) -> Candidate:
    """Run the candidates on ever more folds, and drop those that are plainly behind the leader.

    The other candidates fail badly on a scene that does not suit them. So the favourite is not
    dropped for as long as the next fold is on another window, and it wins a near tie.
    """
    lead = _Tuning.GAP_LEAD if trial.operator.samples_pixels else 1
    for count in counts:
        folds = trial.folds(count, like_the_gaps=True)
        if not (results := [*_lap(folds, runners, noise)]):  # every remaining candidate objects
            return favourite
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
    return favourite if favourite in ties else leader


def _lap(
    folds: list[Fold], runners: list[Candidate], noise: Noise
) -> Iterator[tuple[Array, Candidate]]:
    """Yield each candidate with the sizes of its errors in standard units, until one is exact."""
    power = _Tuning.GAP_POWER if folds[0].window.operator.samples_pixels else 1
    for done, runner in enumerate(runners):
        name = as_named(runner.choice.name, runner.choice.options, ())
        announce(f"Choosing the method, fold {len(folds)}: {name}", done / len(runners))
        choice, level = runner.in_trial, noise(runner.in_trial)
        if any(fold.run(choice, level).outcome.objection for fold in folds):
            continue
        sizes = np.abs(errors_on(folds, choice, level) / folds[0].form.units.scale) ** power
        yield sizes, runner
        if mean_error(sizes) < _Tuning.EXACT:
            return
