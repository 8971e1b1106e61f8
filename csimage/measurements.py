"""Measurements: the values, and all that is needed to get an image back from them."""

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any

from numpy.typing import ArrayLike

from csimage import importing
from csimage.arrays import Array, describe
from csimage.operators.operator import Operator
from csimage.options import checked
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

    @classmethod
    def from_blocks(
        cls,
        values: ArrayLike,
        matrix: ArrayLike,
        shape: Sequence[int],
        *,
        order: str = "row",
        noise: float | None = None,
    ) -> "Measurements":
        """Measurements of a block camera, or of a single-pixel camera, which has one block.

        Args:
            values: A row for each block, in raster order: ([channels,] blocks, m).
            matrix: m x the pixels of a square block, or of the whole image.
            shape: The image's (height, width[, channels]).
            order: How a block's pixels were flattened: by `row`, or by `column` as MATLAB does.
            noise: The noise's standard deviation. By default `reconstruct` estimates it.
        """
        return cls(*importing.from_blocks(values, matrix, shape, order), _level(noise))

    @classmethod
    def from_kspace(
        cls,
        kspace: ArrayLike,
        mask: ArrayLike | None = None,
        *,
        centred: bool | None = None,
        real: bool = False,
        origin: str | None = None,
        noise: float | None = None,
    ) -> "Measurements":
        """Entries of an image's unitary 2D Fourier transform, from one coil.

        Args:
            kspace: (H, W).
            mask: Which entries were measured; by default, those that are not zero.
            centred: Whether the zero frequency is in the centre; None finds out.
            real: The image is known to be real.
            origin: The pixel that phases refer to, `centre` or `corner`; None finds out.
            noise: The noise's standard deviation in the real part and in the imaginary part. By
                default `reconstruct` estimates it.
        """
        return cls(*importing.from_kspace(kspace, mask, centred, real, origin), _level(noise))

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


def _level(noise: float | None) -> float | None:
    return checked("noise", noise, float | None, at_least=0)
