"""Importing a block or single-pixel camera's readings, with its matrix or stack of patterns."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from csimage.api.inputs.matrix import as_matrix, block_of
from csimage.faults.camera.pairs import find_pairs
from csimage.operators.base import Operator
from csimage.operators.blocks.grid import block_grid
from csimage.operators.general.functions import of_matrix
from csimage.operators.general.operator import GeneralOperator
from csimage.operators.recipe import Recipe
from csimage.operators.table import build
from csimage.support.arrays import Array, as_float, as_numbers, describe
from csimage.support.errors import InputError, warn
from csimage.support.limits import check_matrix_size
from csimage.support.options import checked_choice
from csimage.support.shapes import as_shape


def from_blocks(
    values: ArrayLike, matrix: ArrayLike, shape: Sequence[int], order: str
) -> tuple[Array, Operator]:
    """Return the values and the operator for `Measurements.from_blocks`."""
    order, size = checked_choice("order", order, ("row", "column")), as_shape(shape)
    data = as_float(as_numbers(values, "the array of values", may_have_gaps=True))
    patterns = as_matrix(matrix, may_be_complex=True)
    height, width = block = block_of(patterns, size[:2], whole_first=data.size == len(patterns))
    if order == "column":
        patterns = patterns.reshape(-1, width, height).swapaxes(1, 2).reshape(len(patterns), -1)
    return with_dense_matrix(data, patterns, size, block)


def from_patterns(values: ArrayLike, patterns: ArrayLike) -> tuple[Array, Operator]:
    """Return the values and the operator for `Measurements.from_patterns`."""
    data = np.atleast_1d(
        as_float(as_numbers(values, "the array of values", may_have_gaps=True)).squeeze()
    )
    if data.ndim > 2:
        raise InputError(
            f"the values are {describe(data.shape)}; give one for each pattern, or a column of "
            "them for each channel"
        )
    data = data.T if data.shape[0] > data.shape[-1] else data
    stack = patterns if isinstance(patterns, np.ndarray) else as_numbers(patterns, "the patterns")
    if stack.ndim != 3:
        hint = "; a matrix goes to from_blocks (--matrix)" if stack.ndim == 2 else ""
        raise InputError(
            f"the patterns must be M x H x W or H x W x M, not {describe(stack.shape)}{hint}"
        )
    if data.ndim == 2 and len(data) == 2 and data.size in stack.shape[::2]:
        data = _in_order_of_patterns(data, stack)
    count = data.shape[-1]
    if count not in (stack.shape[0], stack.shape[2]):
        raise InputError(
            f"there are {count} values, but the patterns are {describe(stack.shape)}; their first "
            "or their last axis must count the values"
        )
    if stack.shape[0] == stack.shape[2] > 1:
        warn(
            f"the patterns are {describe(stack.shape)}, so either end could count the values; "
            "taking the first. If it is the last, give numpy.moveaxis(patterns, 2, 0)"
        )
    stack = stack if stack.shape[0] == count else np.moveaxis(stack, 2, 0)
    _, height, width = stack.shape
    check_matrix_size(count, height * width)
    matrix = as_matrix(stack.reshape(count, -1), may_be_complex=True)
    return with_dense_matrix(data, matrix, (height, width, *data.shape[:-1]), (height, width))


def _in_order_of_patterns(table: Array, stack: Array) -> Array:
    """Return a reading for each pattern, given a row for the patterns and one for the negatives.

    The table is returned as it is if it can only hold two channels.
    """
    patterns = as_numbers(stack, "the patterns")
    pairs = find_pairs(patterns if len(stack) == table.size else np.moveaxis(patterns, 2, 0))
    if pairs is None and table.shape[1] not in stack.shape[::2]:
        raise InputError(
            f"the values are {table.shape[1]} pairs, but the negatives of the patterns neither "
            "alternate with them nor come last; give one reading for each pattern, in their order"
        )
    return table if pairs is None else table.ravel()[np.argsort(pairs, axis=None)]


def with_dense_matrix(
    values: Array, matrix: Array, shape: tuple[int, ...], block: tuple[int, int]
) -> tuple[Array, Operator]:
    """Return the values and the operator for a matrix that measures each block of each channel.

    The matrix must have been checked already.
    """
    down, across = block_grid(shape, block)
    values = _as_block_rows(values, (*shape[2:], down * across, len(matrix)), shape, block)
    is_complex = np.iscomplexobj(matrix) or bool(
        np.iscomplexobj(values) and np.nan_to_num(values.imag).any()
    )
    if is_complex and len(shape) == 3:
        raise InputError("a complex image must have one channel; import each channel alone")
    values = np.stack([values.real, values.imag]) if is_complex else values.real
    if np.iscomplexobj(matrix):
        recipe = Recipe("matrix", shape, True, block)
        return values, GeneralOperator(recipe, of_matrix(matrix, shape, block))
    return values, build(Recipe("matrix", shape, is_complex, block, given=matrix[None]))


def _as_block_rows(
    data: Array, wanted: tuple[int, ...], size: tuple[int, ...], block: tuple[int, int]
) -> Array:
    """Reshape flat, transposed or squeezed values to `wanted`: `([channels,] blocks, m)`."""
    given, needed = data.squeeze(), tuple(side for side in wanted if side > 1)
    if given.shape == needed or (given.ndim == 1 and given.size == np.prod(wanted)):
        return given.reshape(wanted)
    if given.shape == needed[::-1]:
        return given.T.reshape(wanted)
    raise InputError(
        f"the values are {describe(data.shape)}, but {describe(size)} pixels in blocks of "
        f"{describe(block)} under this matrix give {describe(wanted)}, with a row for each block; "
        "check the shape and the matrix"
    )
