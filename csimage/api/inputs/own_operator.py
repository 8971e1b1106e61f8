"""Importing the user's operator: a matrix, an object with `matvec`, or a pair of functions."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from csimage.api.inputs.cameras import with_dense_matrix
from csimage.api.inputs.dot_test import check_adjoint, check_complex_linear
from csimage.api.inputs.matrix import as_dense_or_sparse, in_smallest_type
from csimage.api.operator import Operator, built_operator
from csimage.operators import base
from csimage.operators.general.functions import Functions, guarded, of_matrix
from csimage.operators.general.operator import GeneralOperator
from csimage.operators.recipe import Recipe
from csimage.support.arrays import Array, as_float, as_numbers, describe
from csimage.support.errors import InputError
from csimage.support.limits import MAX_MATRIX_ENTRIES
from csimage.support.options import checked
from csimage.support.shapes import as_shape

# An imaginary part below this share of the real one is the rounding error of an FFT.
_ROUNDING = 1e-6
#: The image's height and width, for a matrix that measures each channel alone.
_Block = tuple[int, int] | None


def from_operator(
    values: ArrayLike, operator: Any, shape: Sequence[int], real: bool
) -> tuple[Array, base.Operator]:
    """Return the values and the operator for `Measurements.from_operator`."""
    size, real = as_shape(shape), checked("real", real, bool)
    data = as_float(as_numbers(values, "the array of values", may_have_gaps=True))
    data = data if _has_imaginary_part(data) else data.real
    if isinstance(operator, Operator) and built_operator(operator).recipe.shape == size:
        built = built_operator(operator)  # reused as it is, which keeps its fast data step
        if real and built.recipe.is_complex:
            raise InputError("this operator takes complex images; leave out real=True")
        return _in_shape(data, built.public_shape), built
    if isinstance(layout := getattr(operator, "dimsd", None), tuple):  # as PyLops has it
        data = _in_shape(data, layout)
    return _with_functions(data, *_as_functions(operator, size, real), size, real)


def for_image(image: Array, operator: Any) -> base.Operator:
    """Return the operator for `sample`, which has the image but no values yet."""
    size, real = image.shape, np.isrealobj(image)
    if isinstance(operator, Operator) and built_operator(operator).recipe.shape == size:
        return built_operator(operator)
    functions, block = _as_functions(operator, size, real)
    any_values = np.full(functions.values_shape, 1.0 if real else 1j)
    return _with_functions(any_values, functions, block, size, real)[1]


def _as_functions(operator: Any, size: tuple[int, ...], real: bool) -> tuple[Functions, _Block]:
    """Convert any accepted form of operator to forward and adjoint functions, with its block."""
    block = None
    if isinstance(operator, tuple | list) and any(map(callable, operator)):
        if len(operator) != 2 or not all(map(callable, operator)):
            raise InputError("give two functions as the operator: (forward, adjoint)")
        functions = _from_functions(operator[0], operator[1], size, size, real)
    elif hasattr(operator, "matvec"):
        if not hasattr(operator, "rmatvec"):
            raise InputError("the operator has no adjoint; give it an rmatvec")
        if hasattr(operator, "shape"):
            _check_columns(operator.shape, size, [math.prod(size)])
        _check_dims(getattr(operator, "dims", None), size)
        functions = _from_functions(
            operator.matvec, operator.rmatvec, size, (math.prod(size),), real
        )
        if hasattr(operator, "shape") and not real and not functions.is_complex:
            check_complex_linear(operator)
    elif callable(operator):
        raise InputError("the operator needs its adjoint too; give the pair (forward, adjoint)")
    else:
        matrix = in_smallest_type(as_dense_or_sparse(operator))
        _check_columns(matrix.shape, size, [math.prod(size), size[0] * size[1]])
        is_for_each_channel = len(size) == 3 and matrix.shape[1] == size[0] * size[1]
        block = (size[0], size[1]) if is_for_each_channel else None
        functions = of_matrix(matrix, size, block)
    return functions, block


def _with_functions(
    data: Array, functions: Functions, block: _Block, size: tuple[int, ...], real: bool
) -> tuple[Array, base.Operator]:
    """Check the functions against the values, and return the values and the operator."""
    if real and np.iscomplexobj(data) and not functions.is_complex:
        raise InputError(
            "a real operator gives real values for a real image, but these are complex"
        )
    is_complex = not real and (functions.is_complex or np.iscomplexobj(data))
    if is_complex and len(size) == 3:
        raise InputError(
            "a complex image must have one channel; give real=True, or import each channel alone"
        )
    if functions.matrix is None:
        check_adjoint(functions, size, is_complex=is_complex)
    data = _in_shape(data, functions.values_shape)

    if _has_closed_form(functions, size, is_complex):
        matrix = functions.matrix
        if functions.is_complex:  # for a real image, its two parts are two real matrices
            matrix = np.vstack([matrix.real, matrix.imag])
            data = np.concatenate([data.real, data.imag], axis=-1)
        return with_dense_matrix(data, matrix, size, (size[0], size[1]))
    if functions.matrix is not None and not functions.is_complex:
        functions = of_matrix(functions.matrix.astype(np.float64, copy=False), size, block)
    if is_complex or functions.is_complex:
        data = np.stack([data.real, data.imag])
    name = "functions" if functions.matrix is None else "matrix"
    return data, GeneralOperator(Recipe(name, size, is_complex, block), functions)


def _has_imaginary_part(array: Array) -> bool:
    largest = np.nanmax(np.abs(array.real))
    return np.iscomplexobj(array) and bool(np.nanmax(np.abs(array.imag)) > _ROUNDING * largest)


def _from_functions(
    forward: Callable[[Array], Any],
    adjoint: Callable[[Array], Any],
    shape: tuple[int, ...],
    argument_shape: tuple[int, ...],
    real: bool,
) -> Functions:
    """Wrap two functions. A call on a random image finds the shape and type of the values."""
    probe = np.random.RandomState(0).standard_normal(argument_shape)
    response = as_numbers(forward(probe), "the operator's result")
    own = Functions(forward, adjoint, np.atleast_1d(response).shape, _has_imaginary_part(response))
    return guarded(own, shape, argument_shape, real=real)


def _check_columns(found: tuple[int, ...], shape: tuple[int, ...], allowed: list[int]) -> None:
    if len(found) != 2 or found[1] not in allowed:
        hint = "; transpose it" if len(found) == 2 and found[0] in allowed else ""
        raise InputError(
            f"the operator is {describe(found)}, but an image of {describe(shape)} needs "
            f"{allowed[0]} columns{hint}"
        )


def _check_dims(dims: Any, shape: tuple[int, ...]) -> None:
    """Refuse a PyLops operator unless its `dims` are the shape, with any adjacent axes joined."""
    if not isinstance(dims, tuple) or math.prod(dims) != math.prod(shape):
        return
    if not set(np.cumprod(dims)) <= {1, *np.cumprod(shape)}:
        raise InputError(
            f"the operator's dims are {describe(dims)}, but the shape is {describe(shape)}, so the "
            "pixels would be scrambled; give the same for both, with any channels last"
        )


def _has_closed_form(operator: Functions, shape: tuple[int, ...], is_complex: bool) -> bool:
    """Whether the operator is a dense matrix on each real plane, small enough to factorise."""
    return (
        isinstance(operator.matrix, np.ndarray)
        and operator.matrix.shape[1] == shape[0] * shape[1]
        and not (operator.is_complex and is_complex)
        and operator.matrix.size * (1 + operator.is_complex) <= MAX_MATRIX_ENTRIES
    )


def _in_shape(values: Array, shape: tuple[int, ...]) -> Array:
    """Reshape the values to the operator's output shape. Either of the two may be flat."""
    given, needed = (tuple(side for side in sides if side > 1) for sides in (values.shape, shape))
    if given == needed or (values.size == math.prod(shape) and min(len(given), len(needed)) == 1):
        return values.reshape(shape)
    hint = "; transpose them" if given == needed[::-1] else ""
    raise InputError(
        f"the values are {describe(values.shape)}, but the operator gives {describe(needed)}{hint}"
    )
