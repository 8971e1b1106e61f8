"""Cross-validation: hold some values back, reconstruct from the rest, and predict the held ones.

Every decision that the engine takes from the data uses these folds, the loss `mean_error` and the
paired test `exceeds`.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import islice, product
from typing import NamedTuple

import numpy as np

from csimage.engine.standard_form import StandardForm
from csimage.operators.base import Operator, Tile
from csimage.operators.calibration import MEDIAN_SIZE
from csimage.operators.data_term import DataTerm
from csimage.solvers.loop import Outcome, run
from csimage.solvers.problem import Problem
from csimage.solvers.table import Choice
from csimage.support.arrays import Array, unit_of
from csimage.transforms import cosines

#: The side of the windows that a trial cuts a large image into. Smaller ones cost less, and show
#: less of the image.
SIDE = 128
# The share of the values that a fold holds back. A larger share gives a steadier mean error, and a
# reconstruction that is less like the final one.
_SHARE = 0.1
# The share of the values that count as fine detail, and the number of random pictures that are
# measured to find them.
_FINE_SHARE, _DRAWS = 0.6, 4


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


class Window:
    """A part of the image that is measured on its own, with the data term of all its values."""

    def __init__(self, tile: Tile) -> None:
        self.tile, self.unit = tile, np.float64(unit_of(tile.values))

    @cached_property
    def term(self) -> DataTerm:
        """The data term, for planes in the user's channels that are divided by `unit`."""
        return self.tile.operator.data_term(self.tile.values / self.unit)

    @cached_property
    def _centred(self) -> tuple[Array, DataTerm]:
        means, varying = self.term.fit_means()
        return means, replace(self.term, values=varying)

    def residual(self, planes: Array) -> Array:
        """Return the whitened values less those of the planes, both in the user's units."""
        # Without the means, single precision is enough, and needs no other kernels than a solver.
        means, term = self._centred
        centred = (planes / self.unit - means[:, None, None]).astype(np.float32)
        return np.asarray(self.unit * term.residual(centred))

    @cached_property
    def is_fine_detail(self) -> Array:
        """The mask of the values that are small for a typical picture, as unmeasured ones are.

        No reconstruction can do without the large values, which are the low frequencies. The mask
        does not depend on the measured picture, so it favours no method that predicts small values.
        """
        term, random = self.term, np.random.default_rng(0)
        deviations = cosines.typical_deviations(term.shape[1:]).astype(np.float32)
        draws = deviations * random.standard_normal((_DRAWS, *deviations.shape), np.float32)
        pictures = (np.broadcast_to(each, term.shape) for each in cosines.synthesise(draws))
        sizes = np.sum([term.forward(each.copy()) ** 2 for each in pictures], axis=0)
        limits = [
            np.quantile(row[is_used], _FINE_SHARE) if is_used.any() else 0
            for row, is_used in zip(sizes, term.is_measured, strict=True)
        ]
        return np.asarray(limits >= sizes.T).T

    def held_back(self, turn: int, share: float, like_the_gaps: bool) -> Array:
        """Return the mask of the values to hold back in this turn.

        All channels hold back the same positions. Otherwise, if the channels share one pattern, the
        other channels would reveal each held-back value.
        """
        mask = self.tile.operator.like_the_gaps(share, turn) if like_the_gaps else None
        if mask is None:
            lots = np.random.default_rng(0).random(self.term.values.shape[1:])
            mask = self.is_fine_detail & (lots * _FINE_SHARE // share == turn)
        return np.asarray(mask & self.term.is_measured)


class Run(NamedTuple):
    """What a method made of a fold.

    Attributes:
        errors: The errors with which it predicts the held-back values, in the image's units.
        planes: Its result, in standard units.
        has_objected: Whether it found the sampling unfit for its prior.
    """

    errors: Array
    planes: Array
    has_objected: bool


class Fold:
    """A window without the values that `held_back` marks, on which methods are run and scored."""

    def __init__(self, window: Window, held_back: Array) -> None:
        self.window, self.held_back = window, held_back
        self.form = StandardForm(window.tile, 0.0, held_back=held_back)
        self._runs: dict[str, Run] = {}

    def solve(self, choice: Choice, noise: float) -> tuple[Problem, Outcome]:
        """Run the method on the remaining values."""
        problem = self.form.problem(noise)
        return problem, run(choice.solver(problem, **choice.options))[0]

    def errors_of(self, problem: Problem, x: Array) -> Array:
        """Return the errors, in the image's units, with which x predicts the held-back values."""
        return np.asarray(self.window.residual(problem.units.to_user(x))[self.held_back])

    def run(self, choice: Choice, noise: float) -> Run:
        """Run the method and score it, or return the same run if it was made before."""
        if (key := repr((choice, noise))) not in self._runs:
            problem, (x, *_, objection) = self.solve(choice, noise)
            planes = problem.channels.from_opponent(x)
            self._runs[key] = Run(self.errors_of(problem, x), planes, objection is not None)
        return self._runs[key]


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
        self, operator: Operator, values: Array, side: int | None = SIDE, share: float = _SHARE
    ) -> None:
        self.operator, self.values, self._side, self._share = operator, values, side, share
        self._made: dict[bool, tuple[list[Fold], Iterator[Fold]]] = {}

    @cached_property
    def windows(self) -> list[Window]:
        """The windows, in the order in which they are used."""
        whole = [Tile(self.operator, self.values)]
        tiles = self.operator.windows(self.values, self._side) if self._side else whole
        # Steps of the golden ratio let no row or column dominate.
        order = np.argsort(np.arange(1, len(tiles) + 1) * (5**0.5 - 1) / 2 % 1).tolist()
        ranked = sorted(order, key=lambda index: _activity(tiles[index])) if order[1:] else []
        return [Window(tiles[index]) for index in dict.fromkeys(ranked[-1:] + ranked[:1] + order)]

    def of_part(self, part: Callable[[Operator, Array], Tile], most: int | None = None) -> "Trial":
        """Return the trial of some of the channels, on the same windows or the first `most`."""
        tiles = [part(each.tile.operator, each.tile.values) for each in self.windows[:most]]
        trial = Trial(*tiles[0][:2], self._side, self._share)
        trial.windows = list(map(Window, tiles))
        return trial

    def suiting(self, choice: Choice) -> "Trial":
        """Return this trial, or one on the whole image if the method cannot run on a window."""
        return Trial(self.operator, self.values, None) if choice.needs_whole_image else self

    def folds(self, count: int = 1, errors: int = 0, *, like_the_gaps: bool = False) -> list[Fold]:
        """Return the first `count` folds, and more until they hold back `errors` values.

        There may be fewer, or none: if the image is flat or tiny, or if the operator's values give
        each other away.

        Args:
            like_the_gaps: Whether to hold back values in the shape of the unmeasured regions, if
                the operator knows that shape. Otherwise they are scattered.
        """
        shaped = like_the_gaps and self.operator.samples_pixels
        made, unmade = self._made.setdefault(shaped, ([], self._all_folds(shaped)))
        found: list[Fold] = []
        while len(found) < count or sum(fold.held_back.sum() for fold in found) < errors:
            made += islice(unmade, len(found) == len(made))
            if len(found) == len(made):
                break
            found.append(made[len(found)])
        return found

    def _all_folds(self, like_the_gaps: bool) -> Iterator[Fold]:
        turns = range(round(_FINE_SHARE / self._share) if self.operator.can_hold_back else 0)
        for turn, window in product(turns, self.windows if turns else ()):
            held_back = window.held_back(turn, self._share, like_the_gaps)
            is_usable = 0 < held_back.sum() < window.term.is_measured.sum() / 2
            if is_usable and not (fold := Fold(window, held_back)).form.is_flat:
                yield fold


def errors_on(folds: list[Fold], choice: Choice, noise: float) -> Array:
    """Return the errors with which the method predicts the held-back values of all these folds."""
    return np.concatenate([fold.run(choice, noise).errors for fold in folds])


def _activity(tile: Tile) -> float:
    """How much detail the values show: their size, without what an even brightness explains."""
    values = tile.values.reshape(tile.operator.values_shape)
    unit = np.float64(unit_of(values))
    filled = np.nan_to_num(values / unit, nan=float(np.nanmean(values / unit)))
    if values.shape[1] == 1:
        return float(unit * np.diff(filled, prepend=filled[..., :1]).std())
    # The blocks of an even picture all have the values of their mean, up to a factor.
    even = filled.mean(axis=1, keepdims=True)
    even /= np.linalg.norm(even, axis=2, keepdims=True) + 1e-300
    return float(unit * (filled - np.sum(filled * even, axis=2, keepdims=True) * even).std())
