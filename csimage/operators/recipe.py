"""The description from which an operator is built, stored and sent to other processes."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import DTypeLike

from csimage.support.arrays import Array

# Channels beyond this many reuse the patterns, which bounds the memory for multispectral data.
MAX_PATTERNS = 16


@dataclass(frozen=True, eq=False)
class Recipe:
    """The parameters of an operator. They define a generated operator completely.

    Stored files hold only the recipe, so a recipe must give the same operator in every release.

    Attributes:
        name: One of `table.KINDS`, `coils`, or `matrix` or `functions` for the user's own.
        shape: The shape of the image, as the user has it.
        is_complex: Whether the image is complex.
        block: A block's height and width; None for an operator on the whole image.
        count: The number of values requested per block, or per channel if there are no blocks.
        seed: The seed of the random patterns.
        pattern: The kind of pattern, for the operators that have several.
        lines: The number of radial lines, where that was given in place of a rate.
        given: Real matrices or masks, one per pattern, to use instead of drawing them from the
            seed.
        taken_from: If the recipe covers only some channels of an image, that image's channel count.
        pattern_numbers: The number of each channel's pattern. By default the channels take turns.
    """

    name: str
    shape: tuple[int, ...]
    is_complex: bool = False
    block: tuple[int, int] | None = None
    count: int = 0
    seed: int = 0
    pattern: str | None = None
    lines: int | None = None
    given: Array | None = None
    taken_from: int | None = None
    pattern_numbers: tuple[int, ...] | None = None

    @property
    def planes(self) -> tuple[int, int, int]:
        """The shape of the image as planes."""
        channels = self.shape[2] if len(self.shape) == 3 else 1 + self.is_complex
        return channels, self.shape[0], self.shape[1]

    @property
    def pattern_count(self) -> int:
        """The number of different patterns that are drawn."""
        return min(self.planes[0], MAX_PATTERNS)

    def patterns_used(self, count: int) -> list[int]:
        """Return which of `count` patterns each channel is measured with."""
        return [number % count for number in self.pattern_numbers or range(self.planes[0])]

    def of_channels(self, channels: list[int], patterns: Array | None) -> "Recipe":
        """Return the recipe for some channels of a real image, given all channels' patterns.

        Such a recipe is never stored.
        """
        numbers = tuple(np.take(self.pattern_numbers or range(self.planes[0]), channels).tolist())
        shape, count = (*self.shape[:2], len(channels)), self.taken_from or self.planes[0]
        return replace(self, shape=shape, given=patterns, taken_from=count, pattern_numbers=numbers)

    def to_planes(self, image: Array) -> Array:
        """Return the image as an array of shape (channels, height, width)."""
        if self.is_complex:
            return np.stack([image.real, image.imag])
        return np.moveaxis(image, 2, 0) if image.ndim == 3 else image[None]

    def blank_planes(self, precision: DTypeLike) -> Array:
        """Return planes of zeros, laid out so that `to_image` need not copy a real image."""
        if self.is_complex:
            return np.zeros(self.planes, precision)
        return self.to_planes(np.zeros(self.shape, precision))

    def to_image(self, planes: Array) -> Array:
        """The inverse of `to_planes`."""
        if self.is_complex:
            return planes[0] + 1j * planes[1]
        return np.moveaxis(planes, 0, 2) if len(self.shape) == 3 else planes[0]


def stream(seed: int, pattern: int) -> np.random.RandomState:
    """Return one pattern's random generator. NumPy keeps `RandomState` the same for ever."""
    return np.random.RandomState([seed, pattern])
