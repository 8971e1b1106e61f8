"""`Measurements`: the measured values, with everything needed to reconstruct their image."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import partial
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from csimage.api.inputs.blur import from_blur
from csimage.api.inputs.cameras import from_blocks, from_patterns
from csimage.api.inputs.noise import GivenNoise, as_noise, like_values, of_samples
from csimage.api.inputs.own_operator import from_operator
from csimage.api.inputs.pixels import from_pixels, of_known_pixels
from csimage.api.operator import Operator, as_values, built_operator
from csimage.files import measurement_file
from csimage.files.measurement_file import Record, Source
from csimage.files.quantising import Grid
from csimage.files.scan import Scan
from csimage.files.writing import Storage
from csimage.operators import base
from csimage.scans.scanner import from_scan
from csimage.support.arrays import Array, as_array, describe
from csimage.support.noise import Noise
from csimage.support.notes import Notes, in_words, note_guess, taking_notes


def _with_notes(measured: "Measurements", notes: Notes) -> "Measurements":
    """Attach notes to newly made measurements. This is done in place, to avoid copying values."""
    guesses = to_record(measured).notes.guesses | notes.guesses
    object.__setattr__(measured, "_notes", Notes(guesses, notes.warnings))
    return measured


#: Decorates a function that makes measurements, so that they keep what it guessed and warned of.
keeping_notes = taking_notes(_with_notes)


@dataclass(frozen=True, eq=False, repr=False)
class Measurements:
    """The measured values of an image, with the operator that produced them.

    Get them from `sample`, from `load`, or from one of the `from_` methods. They are immutable.

    Each `from_` method takes `noise` as one standard deviation, as an array of them that broadcasts
    to the values as they are given, or as `"poisson"` for a variance that grows with the signal.

    Attributes:
        values: A read-only array of real numbers, of shape `([channels,] [blocks,] m)` for m values
            in each block. Complex values are stored as their real and imaginary parts, along a
            first axis of 2. A lost reading is NaN.
        operator: The linear map from the image to the values.
        noise: The standard deviation of the noise: one number, or an array in the shape of
            `values`. It may also be `"poisson"`, or None if it is unknown.
    """

    values: Array
    operator: Operator
    noise: Noise = None
    _source: Source = field(default_factory=Source)
    _grid: Grid | None = None
    _notes: Notes = field(default_factory=Notes)

    def __post_init__(self) -> None:
        built = built_operator(self.operator)
        values = (
            as_values(self.values, built, may_have_gaps=True).reshape(built.public_shape).copy()
        )
        values.flags.writeable = False
        object.__setattr__(self, "values", values)
        if not isinstance(self.noise, np.ndarray):
            object.__setattr__(self, "noise", as_noise(self.noise, values, np.asarray))

    @classmethod
    @keeping_notes
    def from_blocks(
        cls,
        values: ArrayLike,
        matrix: ArrayLike,
        shape: Sequence[int],
        *,
        order: str = "row",
        noise: GivenNoise = None,
    ) -> "Measurements":
        """Import the values of a camera that measures each block of the image with one matrix.

        A single-pixel camera is the case where the whole image is one block.

        Args:
            values: An array of shape `([channels,] blocks, m)`, with the blocks in raster order.
                NaN marks a lost reading.
            matrix: The measurement matrix. It has m rows, and a column for each pixel of a square
                block or of the whole image. If the matrix or the values are complex, so is the
                image.
            shape: The image's (height, width) or (height, width, channels).
            order: How a block's pixels were flattened: by `row`, or by `column` as MATLAB does.
            noise: The noise's standard deviation. By default `reconstruct` estimates it.

        Raises:
            InputError: The shapes do not fit each other.

        Examples:
            >>> matrix = np.random.default_rng(0).integers(2, size=(16, 64))
            >>> csimage.Measurements.from_blocks(np.ones((6, 16)), matrix, (16, 24))
            <Measurements of 16 x 24 at rate 0.25: <matrix operator on blocks of 8 x 8>>
        """
        return cls._imported(*from_blocks(values, matrix, shape, order), values, noise)

    @classmethod
    @keeping_notes
    def from_patterns(
        cls, values: ArrayLike, patterns: ArrayLike, *, noise: GivenNoise = None
    ) -> "Measurements":
        """Import the readings of a single-pixel camera, with its patterns as pictures.

        Args:
            values: A reading for each of the M patterns, or M x channels for several detectors.
                If the patterns are pairs of a pattern and its negative, M/2 x 2 is a row for each
                pair. NaN marks a reading that was lost.
            patterns: The stack of patterns, M x H x W or H x W x M. The image is H x W.
            noise: The noise's standard deviation. By default `reconstruct` estimates it.

        Raises:
            InputError: Neither the first nor the last axis of the patterns has an entry for each
                reading.

        Examples:
            >>> patterns = np.random.default_rng(0).integers(2, size=(40, 8, 12))
            >>> csimage.Measurements.from_patterns(np.ones(40), patterns).shape
            (8, 12)
        """
        return cls._imported(*from_patterns(values, patterns), values, noise)

    @classmethod
    def from_pixels(
        cls,
        image: ArrayLike,
        *,
        known: ArrayLike | None = None,
        missing: ArrayLike | None = None,
        missing_value: float | None = None,
        keep_units: bool = False,
        noise: GivenNoise = None,
    ) -> "Measurements":
        """Import a picture or a grid with holes, for `reconstruct` to fill.

        Args:
            image: An array of shape (H, W) or (H, W, C). Its NaN or masked entries are holes.
            known: A mask that is non-zero where the pixels are known. It may also be H x 1 to mark
                rows or 1 x W to mark columns. Unless the image is square, a vector marks the side
                that has its length.
            missing: A mask that is non-zero in the holes, in any shape that `known` takes. Give at
                most one of the two masks.
            missing_value: The value that means no data, such as -9999, before any scaling. In a
                colour picture, a value such as 0 marks a pixel only if all its channels have it.
            keep_units: Keep unsigned integers of 8 or 16 bits in their own units. By default they
                are scaled so that white is 1. Other types always keep their units.
            noise: The noise's standard deviation, if the known pixels are to be denoised too. By
                default they come back unchanged.

        Raises:
            InputError: Nothing marks any holes, or the mask does not fit the image.

        Examples:
            >>> image = np.tri(8)
            >>> image[2:4] = np.nan
            >>> csimage.Measurements.from_pixels(image).rate
            0.75
        """
        return of_pixels(image, known, missing, missing_value, keep_units=keep_units, noise=noise)

    @classmethod
    def from_blur(
        cls,
        image: ArrayLike,
        psf: ArrayLike,
        *,
        keep_units: bool = False,
        noise: GivenNoise = None,
    ) -> "Measurements":
        """Import a blurred picture, for `reconstruct` to sharpen.

        The picture is taken for a crop of a larger scene, so light from beyond its borders may be
        blurred into it. The result has the picture's shape.

        Args:
            image: An array of shape (H, W) or (H, W, C). Its NaN or masked entries are holes.
            psf: The point spread function: a 2D array with which every channel of the scene was
                convolved, as by `scipy.signal.convolve2d` in the mode `same`. Booleans and unsigned
                integers, as in a picture of the PSF, are scaled to a sum of 1. Any other PSF is
                used as it is, so the result keeps the picture's brightness only if its sum is 1.
            keep_units: Keep unsigned integers of 8 or 16 bits in their own units. By default they
                are scaled so that white is 1. Other types always keep their units.
            noise: The noise's standard deviation, after any scaling. By default `reconstruct`
                estimates it, and finds out whether it is photon noise.

        Raises:
            InputError: The image or the PSF is complex, or the PSF is not 2D or sums to 0.

        Examples:
            >>> csimage.Measurements.from_blur(np.tri(16), np.ones((3, 3)) / 9).shape
            (16, 16)
        """
        return of_blur(image, psf, keep_units=keep_units, noise=noise)

    @classmethod
    @keeping_notes
    def from_kspace(
        cls,
        kspace: ArrayLike,
        mask: ArrayLike | None = None,
        *,
        centred: bool | None = None,
        real: bool = False,
        origin: str | None = None,
        noise: GivenNoise = None,
        coil_axis: int | None = None,
        maps: ArrayLike | None = None,
        trajectory: ArrayLike | None = None,
        shape: Sequence[int] | None = None,
        units: str | None = None,
    ) -> "Measurements":
        """Import samples of an image's unitary 2D Fourier transform, such as one slice of MRI.

        Whatever is guessed from the data is shown when the measurements are printed, and in the
        `guesses` of the reconstruction.

        Args:
            kspace: An (H, W) array, or the samples along a trajectory. Several coils add one more
                axis. The array is complex, or has a last axis of 2 for the real and imaginary
                parts.
            mask: Which entries, or which lines, were measured. By default the non-zero entries
                count as measured.
            centred: Whether the zero frequency is in the centre. By default this is guessed.
            real: Whether the image is known to be real.
            origin: The pixel that the phases refer to: `centre` or `corner`. By default it is
                guessed.
            noise: The noise's standard deviation in the real part and in the imaginary part. By
                default `reconstruct` estimates it.
            coil_axis: The axis that holds the coils. By default it is the shortest axis.
            maps: The coils' sensitivity maps, of shape (coils, H, W), or two sets of them as
                (2, coils, H, W). By default ESPIRiT estimates them.
            trajectory: For a non-Cartesian scan, each sample's row and column frequency, along a
                last axis of 2 or as the two parts of a complex number. It needs the extra
                `csimage[mri]`.
            shape: The image's (H, W), for a trajectory. By default it is that of the maps, or is
                estimated from the samples.
            units: The units of the trajectory: `cycles` per sample, `radians` or `grid`. By default
                they are guessed.

        Raises:
            InputError: The k-space is not one slice, the arrays do not fit each other, or there is
                no fully sampled centre to estimate the maps from.

        Examples:
            >>> kspace = np.fft.fft2(np.tri(16), norm="ortho")
            >>> csimage.Measurements.from_kspace(kspace, origin="corner").shape
            (16, 16)
        """
        scan: Any = kspace, coil_axis, centred, origin, trajectory, maps
        return of_scan(Scan(*scan), mask, noise=noise, shape=shape, units=units, real=real)

    @classmethod
    @keeping_notes
    def from_operator(
        cls,
        values: ArrayLike,
        operator: Any,
        shape: Sequence[int],
        *,
        real: bool = False,
        noise: GivenNoise = None,
    ) -> "Measurements":
        """Import values that were measured by any linear operator of your own.

        Args:
            values: The operator's output, in its own shape or flattened.
            operator: A dense or sparse matrix, or an object with `matvec` and `rmatvec`, which acts
                on images flattened row by row. It may also be a pair `(forward, adjoint)` of
                functions that act on images, or the `operator` of other measurements.
            shape: The image's (height, width) or (height, width, channels).
            real: Whether the image is known to be real, although the operator is complex.
            noise: The noise's standard deviation, in each part of complex values. By default
                `reconstruct` estimates it.

        Raises:
            InputError: The shapes do not fit, or the adjoint fails the dot test.

        Examples:
            >>> from scipy.ndimage import gaussian_filter
            >>> blur = lambda image: gaussian_filter(image, 1.0)  # it is its own adjoint
            >>> csimage.Measurements.from_operator(blur(np.tri(16)), (blur, blur), (16, 16))
            <Measurements of 16 x 16 at rate 1: <functions operator on the whole image>>
        """
        data, built = from_operator(values, operator, shape, real)
        if not real and (built.recipe.is_complex or np.iscomplexobj(as_array(values, "values"))):
            note_guess("real", not built.recipe.is_complex)
        return cls._imported(data, built, values, noise)

    @classmethod
    def _imported(
        cls, values: Array, built: base.Operator, given: Any, noise: Any
    ) -> "Measurements":
        """Make measurements whose `values` are those `given`, reshaped or transposed."""
        return cls(
            values, Operator(built), as_noise(noise, given, partial(like_values, given, values))
        )

    @property
    def shape(self) -> tuple[int, ...]:
        """The image's shape. The operator of a scan or a blur may take a wider field."""
        field = built_operator(self.operator).recipe.shape
        return (*(self._source.crop or field[:2]), *field[2:])

    @property
    def rate(self) -> float:
        """The number of real values for each pixel and channel, or for each pixel and coil.

        Values that measure the padding of blocks are counted too.
        """
        built = built_operator(self.operator)
        coils = 1 if built.maps is None else len(built.maps)
        return self.values.size / math.prod(built.recipe.planes) / coils

    def save(self, path: str | PathLike[str], *, embed: bool = False) -> None:
        """Write a `.npz` measurement file, which `load` reads. A failure leaves no partial file.

        Args:
            path: The file's name. No extension is added.
            embed: Store a generated matrix or mask itself, and not only its seed, so that other
                programs can read it.

        Raises:
            InputError: The file cannot be written, or the operator is made of functions.
        """
        measurement_file.write(to_record(self), path, embed=embed)

    def __reduce__(self) -> tuple[Any, ...]:
        return Measurements, tuple(getattr(self, each.name) for each in fields(self))

    def __repr__(self) -> str:
        parts = "; ".join([repr(self.operator), *in_words(self._notes.guesses)])
        return f"<Measurements of {describe(self.shape)} at rate {self.rate:.4g}: {parts}>"


@keeping_notes
def of_pixels(
    image: ArrayLike,
    known: ArrayLike | None,
    missing: ArrayLike | None,
    missing_value: float | None,
    *,
    keep_units: bool,
    noise: GivenNoise,
    storage: Storage | None = None,
) -> Measurements:
    """Implement `Measurements.from_pixels`. `storage` is that of the image's file, if any."""
    storage = storage or Storage(as_array(image, "the image").dtype.name)
    values, built, integers = from_pixels(
        image, known, missing, missing_value, keep_units, storage.white
    )
    noise = as_noise(noise, image, partial(of_known_pixels, built))
    storage = storage._replace(white=integers.white if integers else None)
    source = Source(depth=integers.depth if integers else None, storage=storage)
    return Measurements(values, Operator(built), noise, source)


@keeping_notes
def of_blur(
    image: ArrayLike,
    psf: ArrayLike,
    missing: ArrayLike | None = None,
    missing_value: float | None = None,
    *,
    keep_units: bool,
    noise: GivenNoise,
    storage: Storage | None = None,
) -> Measurements:
    """Implement `Measurements.from_blur`. `storage` is that of the image's file, if any."""
    values, built, integers = from_blur(
        image, psf, missing, missing_value, keep_units, storage and storage.white
    )
    noise = as_noise(noise, image, lambda each: built.recipe.to_planes(each).reshape(values.shape))
    # A sharpened picture may pass the range of its file's integers, so only the header is kept.
    header = storage and storage.header
    kept = Storage(values.dtype.name, None, header) if header else None
    source = Source(depth=integers and integers.depth, crop=values.shape[-2:], storage=kept)
    return Measurements(values, Operator(built), noise, source)


def of_scan(scan: Scan, mask: Any, *, noise: GivenNoise, **layout: Any) -> Measurements:
    """Like `Measurements.from_kspace`, for a scan with its file's metadata."""
    values, built, gain, crop = from_scan(scan, mask, **layout)
    level = as_noise(noise, scan.kspace, partial(of_samples, scan, built, values))
    level = gain * level if isinstance(level, float) else level
    return Measurements(values, Operator(built), level, Source(crop=crop))


def load(path: str | PathLike[str]) -> Measurements:
    """Read a measurement file.

    Args:
        path: A file from `Measurements.save`, `csimage sample` or `csimage import`.

    Raises:
        InputError: The file is damaged, is of another kind, or needs a newer csimage.

    Examples:
        >>> csimage.sample(np.eye(32), 0.5).save("eye.npz")
        >>> csimage.load("eye.npz").rate
        0.5
    """
    record = measurement_file.read(path)
    hidden = record.source, record.grid, record.notes
    return Measurements(record.values, Operator(record.operator), record.noise, *hidden)


def to_record(measured: Measurements) -> Record:
    """Return all that the measurements hold. This is a function so that it stays private."""
    hidden = measured._source, measured._grid, measured._notes  # noqa: SLF001
    return Record(built_operator(measured.operator), measured.values, measured.noise, *hidden)
