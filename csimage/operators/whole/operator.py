"""Operators that keep some coefficients of a fast orthonormal transform of the whole image."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from csimage.operators.base import Operator, Tile
from csimage.operators.closed_form import ClosedFormTerm
from csimage.operators.data_term import DataTerm
from csimage.operators.recipe import Recipe
from csimage.support import strips
from csimage.support.arrays import Array


class WholeOperator(Operator):
    """An operator that keeps some coefficients of an orthonormal transform.

    Each pattern keeps the coefficients whose flat indices are in its row of `slots`. `masks` is
    None for an operator that no mask describes.
    """

    #: Whether the image is an MRI scan; see `DataTerm.is_scan`.
    is_scan = False

    def __init__(self, recipe: Recipe, masks: Array | None, slots: Array) -> None:
        super().__init__(recipe, (recipe.planes[0], 1, slots.shape[1]))
        self.stored_patterns, self._slots = masks, slots
        self._patterns = recipe.patterns_used(len(slots))

    @abstractmethod
    def add_adjoint(self, values: Array, planes: Array) -> None:
        """Add Aᵀy to the planes in place."""

    def adjoint(self, values: Array) -> Array:
        planes = np.zeros(self.shape, values.dtype)
        self.add_adjoint(values, planes)
        return planes

    def estimate(self, values: Array) -> Array:
        """Return a smooth image that roughly explains the values. The default is zero filling."""
        return self.adjoint(values)

    def of_ones(self) -> Array:
        """Return the values of an image of ones."""
        return self.forward(np.ones(self.shape))

    def data_term(self, values: Array) -> DataTerm:
        term = _WholeTerm(operator=self, shape=self.shape, values=values, is_scan=self.is_scan)
        return term.without(np.isnan(values))


@dataclass(frozen=True, eq=False, kw_only=True)
class _WholeTerm(ClosedFormTerm):
    """The data term of an operator whose rows are orthonormal, and so need no whitening."""

    operator: WholeOperator

    def _product(self, planes: Array) -> Array:
        return self.operator.forward(planes)

    def _add_transposed_product(self, whitened: Array, planes: Array) -> None:
        self.operator.add_adjoint(whitened, planes)

    def _smooth(self, whitened: Array) -> Array:
        return self.operator.estimate(whitened)

    def _of_ones(self) -> Array:
        return self.operator.of_ones()


class PlaneByPlane(WholeOperator):
    """An operator whose transform is real, and is applied to each plane separately."""

    keeps_planes_apart = True

    @abstractmethod
    def take(self, plane: Array, pattern: int) -> Array:
        """Transform one plane, and return the coefficients that the pattern keeps."""

    @abstractmethod
    def put(self, values: Array, pattern: int) -> Array:
        """Return the plane that has these coefficients, and zero for all the others."""

    def forward(self, planes: Array) -> Array:
        taken = [self.take(plane, self._patterns[c]) for c, plane in enumerate(planes)]
        return (np.stack(taken) if len(taken) > 1 else taken[0][None])[:, None]

    def add_adjoint(self, values: Array, planes: Array) -> None:
        for channel, plane in enumerate(planes):
            strips.add(plane, self.put(values[channel, 0], self._patterns[channel]))

    def of_channels(self, channels: list[int], values: Array) -> Tile:
        part, recipe = object.__new__(type(self)), self.recipe
        recipe = recipe.of_channels(channels, self.stored_patterns)
        vars(part).update(vars(self))  # the patterns are shared, and not drawn again
        WholeOperator.__init__(part, recipe, recipe.given, self._slots)
        return Tile(part, values[channels])


def block_matrices(whole: Callable[[Recipe], PlaneByPlane], recipe: Recipe) -> Array:
    """Return a block's matrices, whose rows are the operator's patterns for an image that size.

    At the size of a block, one matrix product for all blocks is faster than the transform.
    """
    assert recipe.block is not None
    one = whole(replace(recipe, shape=(*recipe.block, recipe.pattern_count), block=None))
    units = np.eye(recipe.count)
    return np.array(
        [[one.put(unit, k).ravel() for unit in units] for k in range(recipe.pattern_count)]
    )
