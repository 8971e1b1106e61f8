"""Operators that keep some coefficients of a fast orthonormal transform of the whole image."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from csimage.operators.base import OrthonormalRows, Rows, Sensing
from csimage.operators.recipe import Recipe
from csimage.support import strips
from csimage.support.arrays import Array


class Selection(Sensing, OrthonormalRows):
    """Channel c keeps the coefficients `slots[c % len(slots)]`. Such rows are orthonormal.

    `masks` is None for an operator that no mask describes.
    """

    def __init__(self, masks: Array | None, slots: Array, shape: tuple[int, int, int]) -> None:
        self.shape, self._masks, self._slots = shape, masks, slots
        self.values_shape = (shape[0], 1, slots.shape[1])

    @abstractmethod
    def take(self, plane: Array, pattern: int) -> Array:
        """The kept coefficients of one plane."""

    @abstractmethod
    def put(self, values: Array, pattern: int) -> Array:
        """The plane with these coefficients, and all others zero."""

    def forward(self, planes: Array) -> Array:
        taken = [self.take(plane, c % len(self._slots)) for c, plane in enumerate(planes)]
        return (np.stack(taken) if len(taken) > 1 else taken[0][None])[:, None]

    def adjoint(self, values: Array) -> Array:
        planes = np.zeros(self.shape, values.dtype)
        self.add_adjoint(values, planes)
        return planes

    def add_adjoint(self, whitened: Array, planes: Array) -> None:
        for channel, plane in enumerate(planes):
            strips.add(plane, self.put(whitened[channel, 0], channel % len(self._slots)))

    def rows(self) -> Rows:
        return self

    def patterns(self) -> Array | None:
        return self._masks


def block_matrices(whole: Callable[[Recipe], Selection], recipe: Recipe) -> Array:
    """A block's patterns, which are those of an image of its size.

    At this size one matrix product for all blocks is faster than the transform.
    """
    assert recipe.block is not None
    one = whole(replace(recipe, shape=(*recipe.block, recipe.pattern_count), block=None))
    units = np.eye(recipe.count)
    return np.array(
        [[one.put(unit, k).ravel() for unit in units] for k in range(recipe.pattern_count)]
    )
