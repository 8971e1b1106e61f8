"""The interface that every measurement operator implements."""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from csimage.operators.data_term import DataTerm
from csimage.operators.noise_bound import NoiseBound
from csimage.operators.recipe import Recipe
from csimage.support.arrays import Array, describe, unit_of
from csimage.support.errors import InputError
from csimage.support.limits import MAX_MATRIX_ENTRIES


class Tile(NamedTuple):
    """A rectangular part of the image, with the operator and the values that measure it.

    Attributes:
        kept: The rows and columns of the tile's result that are kept. The rest is an overlap
            margin.
        place: The rows and columns of the whole image that receive the kept part.
    """

    operator: "Operator"
    values: Array
    kept: tuple[slice, slice] = (slice(None), slice(None))
    place: tuple[slice, slice] = (slice(None), slice(None))

    @property
    def extent(self) -> tuple[slice, slice]:
        """The rows and columns of the image that the tile covers, including its margins."""
        top, left = (
            (self.place[axis].start or 0) - (self.kept[axis].start or 0) for axis in (0, 1)
        )
        _, height, width = self.operator.shape
        return slice(top, top + height), slice(left, left + width)

    @property
    def activity(self) -> float:
        """How much detail the values show: their size, less what an even brightness explains."""
        unit = np.float64(unit_of(self.values))
        values = self.values.reshape(self.operator.values_shape) / unit
        values = np.nan_to_num(values, nan=float(np.nansum(values) / values.size))
        if values.shape[1] == 1:
            return float(unit * np.diff(values, prepend=values[..., :1]).std())
        # The blocks of an even picture all have the values of their mean, up to a factor.
        even = values.mean(axis=1, keepdims=True)
        even /= np.linalg.norm(even, axis=2, keepdims=True) + 1e-300
        return float(unit * (values - np.sum(values * even, axis=2, keepdims=True) * even).std())


class Operator(ABC):
    """A linear map A from an image's planes to its measured values.

    A family of operators must supply `forward`, `adjoint` and `data_term`. It overrides the other
    members where it can do more than the default.

    Attributes:
        shape: The shape of the planes.
        values_shape: (channels, blocks, values for each block).
        public_shape: The shape of the values as users see them, without the axes that do not apply.
    """

    #: Whether `tiles` can cut the image, and whether offsets and faulty readings can be found.
    can_tile = can_find_faults = False
    #: Whether cross-validation works. It fails if the remaining values determine a held-back one.
    can_hold_back = True
    #: Whether the patterns are random, so that the error in the measured directions is
    #: representative of the error in the unmeasured ones.
    has_random_patterns = False
    #: Whether data steps are so slow that cross-validation should take fewer of them.
    is_costly = False
    #: Whether it is normal, and no fault, for a value to be NaN.
    expects_gaps = False
    #: Whether each value is one pixel, so that a reconstruction fills in the missing ones.
    samples_pixels = False
    #: Whether each value is known to measure only one plane.
    keeps_planes_apart = False
    #: The matrices or masks, one for each pattern, as `Recipe.given` takes them.
    stored_patterns: Array | None = None
    #: A scan's coil maps, of shape (coils, height, width).
    maps: Array | None = None

    def __init__(self, recipe: Recipe, values_shape: tuple[int, int, int]) -> None:
        self.recipe, self.shape, self.values_shape = recipe, recipe.planes, values_shape
        channels, blocks, count = values_shape
        self.public_shape: tuple[int, ...] = (
            *([channels] if len(recipe.shape) == 3 or recipe.is_complex else []),
            *([blocks] if recipe.block else []),
            count,
        )

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle only the constructor's arguments, which are smaller than the operator."""
        return type(self), (self.recipe,)

    @abstractmethod
    def forward(self, planes: Array) -> Array:
        """Return Ax in a new array."""

    @abstractmethod
    def adjoint(self, values: Array) -> Array:
        """Return Aᵀy in a new array."""

    @abstractmethod
    def data_term(self, values: Array) -> DataTerm:
        """Return the data term ½‖Ax − y‖², with a noise level of 0. NaN values are left out."""

    def predict(self, planes: Array) -> Array:
        """Return Ax as `forward` does, but in the precision of `planes` if that is faster."""
        return self.forward(planes)

    def prepare(self, threads: int) -> None:  # noqa: B027 - most operators have nothing to prepare
        """Do any long factorisation now, in a way that Ctrl-C can interrupt."""

    def noise_bound(self, values: Array, stated: float | None) -> NoiseBound:
        """Bound the noise in the values. A bound that cannot overrule `stated` may be skipped."""
        return NoiseBound()

    def unexplained(self, values: Array) -> Array | None:
        """Return the part of the values that the operator barely measures, which is mostly noise.

        The result is linear in the values, 0 where they are NaN, and depends mostly on the values
        nearby. It is None unless the operator is a blur, a projection or the like.
        """
        return None

    @property
    def places(self) -> Array | None:
        """For a complex k-space, each sample's frequency as row + i·column, in cycles per image."""
        return None

    def restore_known(self, planes: Array, values: Array) -> None:  # noqa: B027 - only for pixels
        """Set the pixels that were measured directly to their values, in place."""

    def tiles(self, values: Array, side: int | None) -> list[Tile]:
        """Cut the image into overlapping tiles of about `side` pixels; None gives a single tile."""
        return [Tile(self, values)]

    def windows(self, values: Array, side: int) -> list[Tile]:
        """Cut the image into parts of about `side` pixels that do not overlap, to run trials on."""
        return [Tile(self, values)]

    @property
    def is_local(self) -> bool:
        """Whether the operator is known to be like a blur or a projection."""
        return False

    @property
    def has_shaped_gaps(self) -> bool:
        """Whether the unmeasured regions may have a shape that `like_the_gaps` can copy."""
        return self.samples_pixels

    def like_the_gaps(self, share: float, seed: int) -> Array | None:
        """Return a mask of about `share` of the values, shaped like the unmeasured regions.

        Cross-validation holds back the masked values. None means that a random subset will do.
        """
        return None

    @property
    def is_on_a_grid(self) -> bool:
        """Whether pixels are sampled at nearly regular steps.

        Held-back pixels then mislead: they leave wider gaps than the true ones, and show no alias.
        """
        return False

    @property
    def has_separate_channels(self) -> bool:
        """Whether the image has several real channels, and no value measures more than one."""
        return self.keeps_planes_apart and self.shape[0] > 1 and not self.recipe.is_complex

    def of_channels(self, channels: list[int], values: Array) -> Tile:
        """Return the operator and the values of the chosen channels.

        This requires `has_separate_channels`. The returned values have one row per channel.
        """
        raise NotImplementedError

    def coarse_share(self, values: Array, side: int) -> float:
        """Estimate the share of the image's variance in the means of squares of this side."""
        plane = self.adjoint(
            np.nan_to_num(values / np.float64(unit_of(values))).astype(np.float32)
        )[0]
        height, width = (min(side, length) for length in plane.shape)
        down, across = len(plane) // height, plane.shape[1] // width
        squares = plane[: down * height, : across * width].reshape(down, height, across, width)
        # The back-projection turns all but the share `rate` of a picture's variance into noise.
        rate = min(values.size / math.prod(self.shape), 1)
        return float(squares.mean(axis=(1, 3)).var() / (rate * plane[::3, ::3].var() or 1))

    def fingerprint(self) -> Array | None:
        """Return one matrix per pattern, by which to detect that a seed gives other patterns."""
        return self.stored_patterns

    def patterns(self, start: int, stop: int, channel: int) -> Array:
        """Return rows `start` to `stop` of one channel's operator, each reshaped to a picture."""
        shape = (stop - start, *self.shape[1:])
        if math.prod(shape) > MAX_MATRIX_ENTRIES:
            raise InputError(
                f"patterns of {describe(shape)} are past the limit of "
                f"{MAX_MATRIX_ENTRIES:,} entries; ask for fewer at a time, with start and stop"
            )
        patterns = np.empty(shape)
        for index, pattern in enumerate(patterns, start):
            unit = np.zeros(self.values_shape)
            unit[channel % len(unit), 0, index] = 1
            pattern[:] = self.adjoint(unit)[channel]
        return patterns
