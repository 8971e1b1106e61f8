"""The random problems of `compare_vectors`. A problem is determined by its seed and its size."""

from typing import Any, NamedTuple

import numpy as np

from csimage.operators.recipe import stream
from csimage.support.arrays import Array, as_numbers, describe
from csimage.support.errors import InputError
from csimage.support.user_functions import Function

# Near 2³² over the golden ratio, so that the trials of neighbouring seeds are far apart.
_SEED_STEP = 2654435769
_NOISE_STREAM = 2**31


class Problem(NamedTuple):
    """A matrix, the sparse vector to recover, and its measurements."""

    A: Any
    x: Array
    y: Array


def gaussian(
    seed: int, measurements: int, length: int, sparsity: int, group_size: int = 1
) -> Problem:
    """Draw a Gaussian A with unit columns, and an x with `sparsity` non-zero groups."""
    random = np.random.RandomState([seed, sparsity])
    matrix = random.standard_normal((measurements, length))
    matrix /= np.linalg.norm(matrix, axis=0)
    x = sparse_vector(random, length, sparsity, group_size)
    return Problem(matrix, x, matrix @ x)


def sparse_vector(
    random: np.random.RandomState, length: int, sparsity: int, group_size: int = 1
) -> Array:
    """Draw a vector with standard normal values in `sparsity` groups of consecutive entries."""
    x = np.zeros((length // group_size, group_size))
    values = random.standard_normal((sparsity, group_size))
    x[random.choice(len(x), sparsity, replace=False)] = values
    return x.ravel()


class Ensemble(NamedTuple):
    """A family of random problems, drawn by `gaussian` or by the user's function `own`."""

    length: int
    group_size: int
    noise: float
    seed: int
    own: Function | None

    def draw(self, trial: int, measurements: int, sparsity: int) -> Problem:
        """Return this trial's problem, which is the same on every call and every machine."""
        seed = (trial + self.seed * _SEED_STEP) % 2**32
        if self.own is None:
            problem = gaussian(seed, measurements, self.length, sparsity, self.group_size)
        else:
            drawn = self.own(seed, measurements, self.length, sparsity)
            problem = _checked(drawn, (measurements, self.length))
        if not self.noise:
            return problem
        real, imaginary = stream(seed, _NOISE_STREAM).standard_normal((2, measurements))
        noise = real + 1j * imaginary if np.iscomplexobj(problem.y) else real
        return problem._replace(y=problem.y + self.noise * noise)


def _checked(drawn: Any, shape: tuple[int, int]) -> Problem:
    if not isinstance(drawn, tuple | list) or len(drawn) not in (2, 3):
        raise InputError(f"problem must return (A, x) or (A, x, y), not {type(drawn).__name__}")
    matrix, x = drawn[0], as_numbers(drawn[1], "the problem's x")
    if np.shape(matrix) != shape or x.shape != shape[1:]:
        raise InputError(
            f"problem must return A of {describe(shape)} and x of {shape[1]} entries; "
            f"their shapes are {np.shape(matrix)} and {x.shape}"
        )
    if not x.any():
        raise InputError("problem returned an x of zeros, which has no relative error")
    y = as_numbers(drawn[2] if drawn[2:] else matrix @ x, "the problem's y")
    return Problem(matrix, x, y.ravel())
