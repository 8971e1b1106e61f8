"""Cross-validation: hold some values back, reconstruct from the rest, and predict the held ones.

Every decision that the engine takes from the data uses these folds, the loss `mean_error` and the
paired test `exceeds`.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from csimage.engine.standard_form import StandardForm
from csimage.operators.base import Operator, Tile
from csimage.operators.noise_bound import MEDIAN_SIZE
from csimage.solvers.loop import Outcome, run
from csimage.solvers.problem import Problem
from csimage.solvers.table import Choice
from csimage.support.arrays import Array, unit_of

# The side of the windows that a trial cuts a large image into. Smaller ones cost less, and show
# less of the image.
_SIDE = 128
# The share of the values that a fold holds back. A larger share gives a steadier mean error, and a
# reconstruction that is less like the final one.
_SHARE = 0.1
# Only this share of the values, those that measure the finest detail, are ever held back. They are
# like the unmeasured ones, and no reconstruction can do without the others.
_FINE_SHARE = 0.6
# Random patterns measure any image with a gain of 1, to within this factor.
_RANDOM_GAIN = 1.5


def mean_error(errors: Array) -> float:
    """The loss. It takes magnitudes, because a few unlucky values would dominate the squares."""
    return float(np.abs(errors).sum() / max(len(errors), 1))


def exceeds(errors: Array, others: Array, significance: float) -> bool:
    """The paired test: whether `errors` have the higher loss, by this many standard errors."""
    excess = (np.abs(errors) - np.abs(others)) / unit_of(others)
    return bool(excess.mean() > significance * excess.std() / len(excess) ** 0.5)


def spread(errors: Array) -> float:
    """A robust standard deviation of the errors."""
    return float(np.median(np.abs(errors))) / MEDIAN_SIZE


class Run(NamedTuple):
    """A method's result on a fold, and its errors on the held-back values, in the image's units."""

    outcome: Outcome
    errors: Array


class Fold:
    """A window of the image, without some of its values, on which methods are run and scored.

    All channels hold back the same positions. Otherwise, if the channels share one pattern, the
    other channels would reveal each held-back value.

    Args:
        turn: Each turn holds back other values, about the share `share` of them.
        is_shaped: Whether to hold back values in the shape of the unmeasured regions, if the
            operator knows that shape. Otherwise they are scattered.

    Attributes:
        term: The data term of all the window's values.
        is_usable: Whether some values are held back, and most are not.
        runs: The runs that were made so far.
    """

    def __init__(self, window: Tile, turn: int, share: float, is_shaped: bool) -> None:
        self.window, self._unit = window, np.float64(unit_of(window.values))
        self._holding = turn, share, is_shaped
        term = window.operator.data_term(window.values / self._unit)
        # Without the means, single precision is enough to score a result.
        self._means, varying = term.fit_means()
        self.term = replace(term, values=varying)
        mask = window.operator.like_the_gaps(share, turn) if is_shaped else None
        if mask is None:
            lots = np.random.default_rng(0).random(term.values.shape[1:])
            mask = term.finest_detail(_FINE_SHARE) & (lots * _FINE_SHARE // share == turn)
        self.held_back: Array = mask & term.is_measured & ~term.is_weak
        self.is_usable = 0 < self.held_back.sum() < term.is_measured.sum() / 2
        self.runs: dict[str, Run] = {}

    def with_values(self, values: Array) -> "Fold":
        """Return the fold that holds back the same positions from other values."""
        return Fold(self.window._replace(values=values), *self._holding)

    @cached_property
    def form(self) -> StandardForm:
        """The remaining values."""
        return StandardForm(self.window, 0.0, held_back=self.held_back)

    @cached_property
    def is_random(self) -> bool:
        """Whether the patterns are random. A user's matrix is not if it misses a chequerboard."""
        chequerboard = 1 - 2 * (np.indices(self.term.shape)[1:].sum(axis=0) % 2)
        gain = self.term.size_of(self.term.forward(chequerboard.astype(np.float32)))
        return self.window.operator.has_random_patterns and 1 / _RANDOM_GAIN < gain < _RANDOM_GAIN

    def solve(self, choice: Choice, noise: float) -> tuple[Problem, Outcome]:
        """Run the method on the remaining values."""
        problem = self.form.problem(noise)
        return problem, run(choice.steps(problem))[0]

    def errors_of(self, problem: Problem, x: Array) -> Array:
        """Return the errors, in the image's units, with which x predicts the held-back values."""
        centred = problem.units.to_user(x) / self._unit - self._means[:, None, None]
        return self._unit * self.term.residual(centred.astype(np.float32))[self.held_back]

    def run(self, choice: Choice, noise: float) -> Run:
        """Run the method and score it, or return the same run if it was made before."""
        if (key := repr((choice, noise))) not in self.runs:
            problem, outcome = self.solve(choice, noise)
            self.runs[key] = Run(outcome, self.errors_of(problem, outcome.x))
        return self.runs[key]


class Trial:
    """The folds of one image. They are made when first needed, and then shared by all searches.

    The first fold is on the busiest window, where most of the error will be. The second is on the
    quietest, where noise shows best. The next ones are on windows spread evenly over the image.
    When the windows run out, each holds back other values.

    Args:
        side: The side of a window; None takes the image whole.
        share: The share of a window's values that a fold holds back.
    """

    def __init__(
        self, operator: Operator, values: Array, side: int | None = _SIDE, share: float = _SHARE
    ) -> None:
        self.operator, self.values, self._side, self._share = operator, values, side, share
        self._folds: dict[tuple[int, int, bool], Fold] = {}

    @cached_property
    def windows(self) -> list[Tile]:
        """The windows, in the order in which they are used."""
        whole = [Tile(self.operator, self.values)]
        tiles = self.operator.windows(self.values, self._side) if self._side else whole
        # Steps of the golden ratio let no row or column dominate.
        order = np.argsort(np.arange(1, len(tiles) + 1) * (5**0.5 - 1) / 2 % 1).tolist()
        ranked = sorted(order, key=lambda index: tiles[index].activity) if order[1:] else []
        return [tiles[index] for index in dict.fromkeys(ranked[-1:] + ranked[:1] + order)]

    @property
    def tried(self) -> list[Fold]:
        """The folds on which some method has run."""
        return [fold for fold in self._folds.values() if fold.runs]

    def of_part(self, part: Callable[[Operator, Array], Tile], most: int | None = None) -> "Trial":
        """Return the trial of some of the channels, on the same windows or the first `most`."""
        windows = [part(window.operator, window.values) for window in self.windows[:most]]
        trial = Trial(*windows[0][:2], self._side, self._share)
        trial.windows = windows
        return trial

    def suiting(self, choice: Choice) -> "Trial":
        """Return this trial, or one on the whole image if the method cannot run on a window."""
        return Trial(self.operator, self.values, None) if choice.needs_whole_image else self

    def folds(self, count: int = 1, errors: int = 0, *, like_the_gaps: bool = False) -> list[Fold]:
        """Return the first `count` folds, and more until they hold back `errors` values.

        There may be fewer, or none: if the image is flat or tiny, or if the operator's values give
        each other away. `like_the_gaps` asks for shaped folds.
        """
        turns = range(round(_FINE_SHARE / self._share) if self.operator.can_hold_back else 0)
        is_shaped, found = like_the_gaps and self.operator.has_shaped_gaps, list[Fold]()
        for turn, (index, window) in product(turns, enumerate(self.windows)):
            if len(found) >= count and error_count(found) >= errors:
                break
            if (key := (turn, index, is_shaped)) not in self._folds:
                self._folds[key] = Fold(window, turn, self._share, is_shaped)
            if self._folds[key].is_usable and not self._folds[key].form.is_flat:
                found.append(self._folds[key])
        return found


def error_count(folds: list[Fold]) -> int:
    """Return how many values these folds hold back, each of which gives one prediction error."""
    return sum(int(fold.held_back.sum()) for fold in folds)


def errors_on(folds: list[Fold], choice: Choice, noise: float) -> Array:
    """Return the errors with which the method predicts the held-back values of all these folds."""
    return np.concatenate([fold.run(choice, noise).errors for fold in folds])
