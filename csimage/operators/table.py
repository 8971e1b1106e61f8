"""The one table of the operators that are generated from a seed."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from csimage.operators import fourier, frequencies, gaussian, hadamard, multiscale, pixels
from csimage.operators.base import Sensing
from csimage.operators.blocks import BlockSensing
from csimage.operators.coils import CoilMap, CoilSensing
from csimage.operators.general import GeneralSensing
from csimage.operators.recipe import Recipe
from csimage.operators.selection import block_matrices
from csimage.support.arrays import Array
from csimage.support.blas import serial_blas
from csimage.support.limits import check_matrix_size


class Kind(NamedTuple):
    """How an operator draws a block's matrices, how it samples a whole image, and its patterns."""

    matrices: Callable[[Recipe], Array] | None
    whole: Callable[[Recipe], Sensing] | None
    patterns: tuple[str, ...] = ()


KINDS = {
    "gaussian": Kind(gaussian.matrices, None),
    "fourier": Kind(fourier.matrices, fourier.whole, frequencies.PATTERNS),
    "hadamard": Kind(
        partial(block_matrices, hadamard.Hadamard), hadamard.Hadamard, hadamard.PATTERNS
    ),
    "multiscale": Kind(
        partial(block_matrices, multiscale.Multiscale), multiscale.Multiscale, multiscale.PATTERNS
    ),
    "pixels": Kind(None, pixels.Pixels),
}


class BuiltOperator:
    """A recipe, and the map that it describes. It pickles as the recipe alone.

    Attributes:
        values_shape: The shape of the values as users see them, without the axes that do not apply.
    """

    def __init__(self, recipe: Recipe) -> None:
        self.recipe = recipe
        with serial_blas():
            self.sensing = _build(recipe)
        channels, blocks, count = self.sensing.values_shape
        if recipe.linear_map is not None:
            self.values_shape = (*([2] if channels == 2 else []), *recipe.linear_map.values_shape)
        else:
            self.values_shape = (
                *([channels] if len(recipe.shape) == 3 or recipe.is_complex else []),
                *([blocks] if recipe.block else []),
                count,
            )

    @property
    def coils(self) -> CoilMap | None:
        """The maps and the sampling, if this is a scan's operator."""
        return self.recipe.linear_map if isinstance(self.recipe.linear_map, CoilMap) else None

    def __reduce__(self) -> tuple[Any, ...]:
        return BuiltOperator, (self.recipe,)


def _build(recipe: Recipe) -> Sensing:
    if isinstance(recipe.linear_map, CoilMap):
        return CoilSensing(recipe)
    if recipe.linear_map is not None:
        return GeneralSensing(recipe)
    if recipe.block is None:
        whole = KINDS[recipe.name].whole
        assert whole is not None
        return whole(recipe)
    matrices = recipe.given
    if matrices is None:
        check_matrix_size(recipe.count, recipe.block[0] * recipe.block[1])
        draw = KINDS[recipe.name].matrices
        assert draw is not None
        matrices = draw(recipe)
    return BlockSensing(matrices, recipe.block, recipe.planes, is_own=recipe.name == "matrix")
