"""Measurements: the values, and all that is needed to get an image back from them."""

from dataclasses import dataclass
from os import PathLike
from typing import Any

from csimage.arrays import Array, describe
from csimage.operators.operator import Operator
from csimage.quantising import Grid


@dataclass(frozen=True)
class Source:
    """What is known of the sampled image. It serves to write the result; no solver sees it."""

    value_range: tuple[float, float] | None = None
    depth: int | None = None  # bits for each sample, where it was an integer picture


@dataclass(frozen=True, eq=False, repr=False)
class Measurements:
    """An image's measurements. Get them from `sample`, `load`, `from_blocks` or `from_kspace`.

    Attributes:
        values: Real numbers, read-only: ([channels,] [blocks,] values for each block).
        operator: The map from the image to the values.
        noise: The standard deviation of the noise in the values; None where it is unknown.
    """

    values: Array
    operator: Operator
    noise: float | None = None
    _source: Source = Source()
    _grid: Grid | None = None

    def __post_init__(self) -> None:
        values = self.operator._values(self.values).reshape(self.operator._values_shape).copy()
        values.flags.writeable = False
        object.__setattr__(self, "values", values)

    @property
    def shape(self) -> tuple[int, ...]:
        """The image's shape."""
        return self.operator._recipe.shape

    @property
    def rate(self) -> float:
        """The real numbers stored for each pixel and channel, padding included."""
        channels, height, width = self.operator._recipe.planes
        return self.values.size / (channels * height * width)

    def save(self, path: str | PathLike[str], *, embed: bool = False) -> None:
        """Write a `.npz` file. `embed` stores a generated matrix or mask beside its seed."""
        from csimage.files.measurements import save

        save(self, path, embed=embed)

    def __reduce__(self) -> tuple[Any, ...]:
        return Measurements, (self.values, self.operator, self.noise, self._source, self._grid)

    def __repr__(self) -> str:
        return f"<Measurements of {describe(self.shape)} at rate {self.rate:.4g}: {self.operator}>"
