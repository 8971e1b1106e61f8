"""An array in a file, whose size is known before its data is read."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from csimage.support.arrays import Array


class Variable(NamedTuple):
    """The shape and type that an array's header states, and the function that reads the array."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    read: Callable[[], Array]

    @classmethod
    def of(cls, array: Array) -> "Variable":
        """The variable for an array that is already in memory."""
        return cls(array.shape, array.dtype, array.view)

    @property
    def size(self) -> int:
        """The number of entries."""
        return math.prod(self.shape)

    @property
    def nbytes(self) -> int:
        """The size of the data in bytes."""
        return self.size * self.dtype.itemsize
