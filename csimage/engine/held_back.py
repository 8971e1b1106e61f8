"""Judging without a reference image: hold some values back, and see how well they are predicted."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from csimage.engine.standard_form import ImageStatistics, StandardForm
from csimage.engine.tiles import cut
from csimage.operators.data_term import DataTerm
from csimage.operators.table import BuiltOperator
from csimage.solvers.loop import Iterations, run
from csimage.solvers.problem import Problem, Units
from csimage.support.arrays import Array

#: A large image is judged by some tiles of this side, spread evenly over it.
TILE_SIDE = 384
# Other values are held back in turn until enough have been, in this many rounds at most.
_MOST_ROUNDS = 10


class _Round(NamedTuple):
    """A tile without some of its values, and the tile with all of them, which judges the result."""

    remaining: StandardForm
    held_back: Array
    complete: DataTerm
    complete_units: Units


class HeldBackTrial:
    """Some tiles of an image, each with the values that are held back from it in turn.

    Args:
        side: The side of a tile; None takes the whole image as one.
        most_tiles: How many tiles are used at most. Flat ones are left out.
        share: The share of a tile's values that is held back at a time. More steadies the errors'
            mean, and spoils the reconstruction that is judged.
        enough: The number of errors wanted.
        essential: A value this many times the median is never held back. It is a low frequency,
            which nothing could do without.

    Attributes:
        terms: Each tile's data term, with all its values and as if they were exact.
        rounds: What is needed to run and to judge each reconstruction.
    """

    def __init__(
        self,
        operator: BuiltOperator,
        values: Array,
        *,
        side: int | None,
        most_tiles: int,
        share: float,
        enough: int,
        essential: float = math.inf,
    ) -> None:
        tiles = cut(operator, values, side)
        # Steps of the golden ratio fall on no column or row more than on another.
        spread = np.argsort(np.arange(1, len(tiles) + 1) * (5**0.5 - 1) / 2 % 1)[:most_tiles]
        pairs = ((tiles[index], tiles[index].standard_form(0.0)) for index in spread)
        chosen = [(tile, form) for tile, form in pairs if not form.is_flat]
        self.terms = [form.data_term(0.0) for _, form in chosen]

        self.rounds: list[_Round] = []
        total = sum(np.count_nonzero(term.is_measured) for term in self.terms)
        turn_count = min(math.ceil(enough / max(share * total, 1)), _MOST_ROUNDS)
        whole = ImageStatistics.pooled([form.statistics for _, form in chosen]) if chosen else None
        for (tile, form), term in zip(chosen, self.terms, strict=True):
            sizes = np.abs(form.whitened)
            is_spare = term.is_measured & (sizes / essential <= np.median(sizes[term.is_measured]))
            turns = np.random.RandomState(0).random_sample(sizes.shape) // share
            for turn in range(turn_count):
                held_back = is_spare & (turns == turn)
                if 0 < np.count_nonzero(held_back) < np.count_nonzero(term.is_measured) / 2:
                    remaining = tile.standard_form(0.0, whole, held_back)
                    self.rounds.append(_Round(remaining, held_back, term, form.units))

    @property
    def noise_gain(self) -> float:
        """The typical noise in an error, for noise of deviation 1 in the data."""
        return float(np.median([term.noise_gain for term in self.terms]))

    def errors(self, solver: Callable[[Problem], Iterations], noise: float) -> Array:
        """How far each value that was held back is from its prediction, in the image's units."""
        errors = []
        for remaining, held_back, complete, units in self.rounds:
            problem = remaining.problem(noise)
            x = problem.start if remaining.is_flat else run(solver(problem))[0].x
            residual = complete.residual(units.from_user(problem.units.to_user(x)))
            errors.append(residual[held_back] * units.scale)
        return np.concatenate(errors)
