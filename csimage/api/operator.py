"""The operator as users see it."""

import math

import numpy as np
from numpy.typing import ArrayLike

from csimage.operators.blocks import BlockSensing
from csimage.operators.fourier import ComplexFourier
from csimage.operators.table import BuiltOperator
from csimage.support.arrays import Array, as_float, as_image, as_numbers, describe
from csimage.support.blas import serial_blas
from csimage.support.errors import InputError
from csimage.support.limits import MAX_MATRIX_ENTRIES
from csimage.support.options import checked


class Operator:
    """The linear map A from an image to its measurements. Get one from `Measurements.operator`.

    Example:
        >>> measured = csimage.sample(np.eye(32), 0.5)
        >>> image = measured.operator.project(np.zeros((32, 32)), measured.values)
        >>> np.allclose(measured.operator.forward(image), measured.values)
        True
    """

    def __init__(self, built: BuiltOperator) -> None:
        self._built = built
        self._recipe, self._sensing = built.recipe, built.sensing

    @property
    def name(self) -> str:
        """As in `sample`; `coils` for a scan; `matrix` or `functions` for your own."""
        return self._recipe.name

    @property
    def block(self) -> tuple[int, int] | None:
        """A block's height and width; None for an operator that works on the whole image."""
        return self._recipe.block

    def forward(self, image: ArrayLike) -> Array:
        """Ax: the image's measurements, without noise, in the shape of `Measurements.values`."""
        with serial_blas():
            return self._sensing.forward(self._planes(image)).reshape(self._built.values_shape)

    def adjoint(self, values: ArrayLike) -> Array:
        """Aᵀy, as an image."""
        return self._recipe.to_image(self._sensing.adjoint(as_values(values, self._built)))

    def project(self, image: ArrayLike, values: ArrayLike) -> Array:
        """x + A⁺(y − Ax): the nearest image whose measurements are `values`."""
        rows, given = self._sensing.rows(), self._planes(image)
        planes = given.astype(np.float64, order="C")
        planes += rows.pseudoinverse(
            rows.whiten(as_values(values, self._built)) - rows.forward(planes)
        )
        return self._recipe.to_image(planes.astype(given.dtype, copy=False))

    def patterns(self, start: int = 0, stop: int | None = None, *, channel: int = 0) -> Array:
        """The patterns as pictures, for an instrument to show.

        Value i of a block, or of the whole image, is the sum of its pixels times pattern i.

        Args:
            start: The first pattern, counted from 0.
            stop: The pattern to stop before; by default all are given.
            channel: Whose patterns to give, since each channel has its own.

        Returns:
            An array of (patterns, height, width).
        """
        channels, _, count = self._sensing.values_shape
        start = checked("start", start, int, at_least=0, below=count)
        stop = checked("stop", stop, int | None, above=start, at_most=count) or count
        channel = checked("channel", channel, int, at_least=0, below=self._sensing.shape[0])
        if isinstance(self._sensing, BlockSensing):
            matrix = self._sensing.matrices[channel % len(self._sensing.matrices)]
            return matrix[start:stop].reshape(-1, *self._sensing.block).astype(np.float64)
        if isinstance(self._sensing, ComplexFourier):
            raise InputError("k-space has a mask and no patterns; save it with embed=True")
        if self._recipe.linear_map is not None and self._recipe.linear_map.is_complex:
            raise InputError("a complex operator has no patterns that an instrument could show")
        patterns_shape = (stop - start, *self._sensing.shape[1:])
        if math.prod(patterns_shape) > MAX_MATRIX_ENTRIES:
            raise InputError(
                f"patterns of {describe(patterns_shape)} are past the limit of "
                f"{MAX_MATRIX_ENTRIES:,} entries; ask for fewer at a time, with start and stop"
            )
        patterns = np.empty(patterns_shape)
        for index, pattern in enumerate(patterns, start):
            unit = np.zeros(self._sensing.values_shape)
            unit[channel % channels, 0, index] = 1
            pattern[:] = self._sensing.adjoint(unit)[channel]
        return patterns

    def _planes(self, image: ArrayLike) -> Array:
        array, recipe = as_image(image), self._recipe
        if array.shape != recipe.shape:
            raise InputError(
                f"the image is {describe(array.shape)}, "
                f"but the operator takes {describe(recipe.shape)}"
            )
        if np.iscomplexobj(array) and not recipe.is_complex:
            raise InputError("the image is complex, but the operator takes real ones")
        return recipe.to_planes(array)

    def __reduce__(self) -> tuple[object, ...]:
        return Operator, (self._built,)

    def __repr__(self) -> str:
        where = f"blocks of {describe(self.block)}" if self.block else "the whole image"
        guesses = self._built.coils.guesses if self._built.coils else {}
        found = "".join(f"; {name}: {value}" for name, value in guesses.items())
        return f"<{self.name} operator on {where}{found}>"


def built_operator(operator: Operator) -> BuiltOperator:
    """What is behind an operator. It is a function so that it is no part of the public class."""
    return operator._built  # noqa: SLF001


def as_values(values: ArrayLike, operator: BuiltOperator, *, may_have_gaps: bool = False) -> Array:
    """Values in the shape that users see, checked, in the shape that is used inside."""
    array = as_float(as_numbers(values, "the array of values", may_have_gaps=may_have_gaps))
    if array.shape != operator.values_shape or np.iscomplexobj(array):
        raise InputError(
            f"the operator's values are {describe(operator.values_shape)} real numbers, "
            f"not {describe(array.shape)} of type {array.dtype}"
        )
    return array.reshape(operator.sensing.values_shape)
