"""The public `Operator`, which checks its arguments and wraps an internal operator."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from csimage.operators import base
from csimage.support.arrays import Array, as_float, as_image, as_numbers, describe
from csimage.support.blas import serial_blas
from csimage.support.errors import InputError
from csimage.support.options import checked


class Operator:
    """The linear map A from an image to its measurements. Get one from `Measurements.operator`.

    The operator follows SciPy's protocol for linear operators, on images and values flattened row
    by row. So `aslinearoperator`, PyLops, `solve` and `Measurements.from_operator` accept it.

    Examples:
        >>> measured = csimage.sample(np.eye(32), 0.5)
        >>> image = measured.operator.project(np.zeros((32, 32)), measured.values)
        >>> np.allclose(measured.operator.forward(image), measured.values)
        True
    """

    def __init__(self, built: base.Operator) -> None:
        self._built, self._recipe = built, built.recipe

    @property
    def name(self) -> str:
        """The name that `sample` takes; `coils` for a scan; `matrix` or `functions` for yours."""
        return self._recipe.name

    @property
    def block(self) -> tuple[int, int] | None:
        """A block's height and width; None for an operator that works on the whole image."""
        return self._recipe.block

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of A as a matrix: (number of values, number of entries of the image)."""
        return math.prod(self._built.values_shape), math.prod(self._recipe.shape)

    @property
    def dtype(self) -> np.dtype[Any]:
        """The dtype of the images that the operator takes. The values are always real."""
        return np.dtype(np.complex128 if self._recipe.is_complex else np.float64)

    @property
    def clinear(self) -> bool:
        """PyLops's flag for linearity over the complex numbers.

        It is False for complex images, whose real values are linear over the reals only.
        """
        return not self._recipe.is_complex

    def matvec(self, image: ArrayLike) -> Array:
        """Apply `forward` to a flat image, and return flat values. Integers are not scaled."""
        return self._on_vector(self.forward, image, self._recipe.shape, self._recipe.is_complex)

    def rmatvec(self, values: ArrayLike) -> Array:
        """Apply `adjoint` to flat values, and return a flat image."""
        values = np.real(as_numbers(values, "the vector")) if self._recipe.is_complex else values
        return self._on_vector(self.adjoint, values, self._built.public_shape, False)

    # PyLops calls these names.
    _matvec, _rmatvec = matvec, rmatvec

    def _on_vector(
        self,
        product: Callable[[Array], Array],
        data: ArrayLike,
        shape: tuple[int, ...],
        takes_complex: bool,
    ) -> Array:
        vector, size = as_float(as_numbers(data, "the vector")), math.prod(shape)
        if vector.shape not in ((size,), (size, 1), (1, size)):
            raise InputError(f"the vector is {describe(vector.shape)}, but it must be {size} long")
        array = vector.reshape(shape)
        if np.iscomplexobj(array) and not takes_complex:
            result = product(array.real) + 1j * product(array.imag)
        else:
            result = product(array)
        return result.reshape((-1, *vector.shape[1:]) if len(vector) == size else (1, -1))

    def forward(self, image: ArrayLike) -> Array:
        """Return Ax, the image's noiseless measurements, in the shape of `Measurements.values`."""
        with serial_blas():
            return self._built.forward(self._planes(image)).reshape(self._built.public_shape)

    def adjoint(self, values: ArrayLike) -> Array:
        """Return Aᵀy as an image, for values y in the shape of `Measurements.values`."""
        return self._recipe.to_image(self._built.adjoint(as_values(values, self._built)))

    def project(self, image: ArrayLike, values: ArrayLike) -> Array:
        """Return x + A⁺(y − Ax), the image nearest to `image` that has the given values."""
        given, term = self._planes(image), self._built.data_term(as_values(values, self._built))
        planes = term.project(given.astype(np.float64, order="C"))
        return self._recipe.to_image(planes.astype(given.dtype, copy=False))

    def patterns(self, start: int = 0, stop: int | None = None, *, channel: int = 0) -> Array:
        """Return the patterns as pictures, for an instrument to show.

        Value i of a block, or of the whole image, is the sum of its pixels times pattern i.

        Args:
            start: The first pattern, counted from 0.
            stop: The pattern to stop before. By default all the remaining patterns are returned.
            channel: The channel whose patterns are returned. Each channel has its own generated
                patterns.

        Returns:
            An array of shape (patterns, height, width).
        """
        count = self._built.values_shape[-1]
        start = checked("start", start, int, at_least=0, below=count)
        stop = checked("stop", stop, int | None, above=start, at_most=count) or count
        channel = checked("channel", channel, int, at_least=0, below=self._built.shape[0])
        return self._built.patterns(start, stop, channel)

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
        return f"<{self.name} operator on {where}>"


def built_operator(operator: Operator) -> base.Operator:
    """Return the wrapped internal operator. This is a function so that it stays private."""
    return operator._built  # noqa: SLF001


def as_values(values: ArrayLike, operator: base.Operator, *, may_have_gaps: bool = False) -> Array:
    """Check values that have the public shape, and return them in the internal shape."""
    array = as_float(as_numbers(values, "the array of values", may_have_gaps=may_have_gaps))
    if array.shape != operator.public_shape or np.iscomplexobj(array):
        raise InputError(
            f"the operator's values are {describe(operator.public_shape)} real numbers, "
            f"not {describe(array.shape)} of type {array.dtype}"
        )
    return array.reshape(operator.values_shape)
