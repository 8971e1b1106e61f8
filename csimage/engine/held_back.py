"""Judging without a reference image: hold some values back, and see how well they are predicted."""

import math
from collections.abc import Callable

import numpy as np

from csimage.engine.standard_form import ImageStatistics
from csimage.engine.tiles import Tile, cut
from csimage.operators.table import BuiltOperator
from csimage.solvers.loop import Iterations, run
from csimage.solvers.problem import Problem
from csimage.support.arrays import Array

#: A large image is judged by some tiles of this side, spread evenly over it.
TILE_SIDE = 384
# Other values are held back in turn until enough have been, in this many rounds at most.
_MOST_ROUNDS = 10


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
        forms: Each tile's standard form, with all its values and as if they were exact.
        rounds: A tile's number, and the mask of the whitened values that are held back.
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
        self.tiles: list[Tile] = [tile for tile, _ in chosen]
        self.forms = [form for _, form in chosen]

        masks = [form.problem.data.is_measured for form in self.forms]
        total = sum(map(np.count_nonzero, masks))
        self.rounds: list[tuple[int, Array]] = []
        for number, (form, is_measured) in enumerate(zip(self.forms, masks, strict=True)):
            sizes = np.abs(form.whitened)
            is_spare = is_measured & (sizes / essential <= np.median(sizes[is_measured]))
            turns = np.random.RandomState(0).random_sample(sizes.shape) // share
            for turn in range(min(math.ceil(enough / max(share * total, 1)), _MOST_ROUNDS)):
                held_back = is_spare & (turns == turn)
                if 0 < np.count_nonzero(held_back) < np.count_nonzero(is_measured) / 2:
                    self.rounds.append((number, held_back))

    @property
    def noise_gain(self) -> float:
        """The typical noise in an error, for noise of deviation 1 in the data."""
        return float(np.median([form.problem.data.noise_gain for form in self.forms]))

    def errors(self, solver: Callable[[Problem], Iterations], noise: float) -> Array:
        """How far each value that was held back is from its prediction, in the image's units."""
        whole = ImageStatistics.pooled([form.statistics for form in self.forms])
        errors = []
        for number, held_back in self.rounds:
            form = self.tiles[number].standard_form(noise, whole, held_back)
            x = form.problem.start if form.is_flat else run(solver(form.problem))[0].x
            complete = self.forms[number]
            x = complete.units.from_user(form.units.to_user(x))
            errors.append(complete.problem.data.residual(x)[held_back] * complete.units.scale)
        return np.concatenate(errors)
