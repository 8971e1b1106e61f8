"""`sample`, which simulates the measurement of an image."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from csimage.api.inputs.matrix import as_matrix, block_of
from csimage.api.inputs.own_operator import for_image
from csimage.api.inputs.pixels import warn_if_inverted, warn_if_like_holes
from csimage.api.measurements import Measurements, keeping_notes
from csimage.api.operator import Operator
from csimage.api.scans import FullScan, as_full_scan
from csimage.files.measurement_file import Source
from csimage.files.quantising import Grid
from csimage.operators import base
from csimage.operators.blocks.grid import block_grid
from csimage.operators.recipe import Recipe, stream
from csimage.operators.table import KINDS, build
from csimage.operators.whole.frequencies import draw_scan_mask, radial_lines
from csimage.scans.coil_maps import CENTRE, LEAST_CENTRE
from csimage.scans.masks import as_frequency_mask, uncentred
from csimage.support.arrays import Array, as_array, as_image, describe
from csimage.support.errors import InputError, warn, warn_of_unused
from csimage.support.levels import Integers
from csimage.support.options import checked, checked_choice

_NOISE_STREAM = 2**31  # a random stream that no pattern uses
# If the padded blocks cover more than this many times the image, a warning gives the real rate.
_MOST_PADDING = 1.2


@keeping_notes
def sample(
    image: ArrayLike | Measurements | FullScan,
    rate: float | None = None,
    *,
    operator: Any = "gaussian",
    block: int | None = 32,
    seed: int = 0,
    noise: float = 0.0,
    bits: int | None = None,
    matrix: ArrayLike | None = None,
    mask: ArrayLike | None = None,
    pattern: str | None = None,
    lines: int | None = None,
    centred: bool | None = None,
) -> Measurements:
    """Simulate compressive measurements of an image.

    A matrix, a mask or your own operator replaces the rate, the block size and the pattern.

    Args:
        image: An array of shape (H, W) or (H, W, C). Unsigned integers of 8 or 16 bits are
            scaled to `[0, 1]`; other types keep their units. It may also be a fully sampled MRI
            scan, as `Measurements` or as complex coil images. A scan is undersampled in k-space,
            and keeps a fully sampled centre for estimating the coil maps.
        rate: The number of real values to store for each pixel and channel, above 0 and at most 1.
        operator: `gaussian`, `fourier`, `hadamard`, `pixels`, or `multiscale`, which gives the best
            pictures. It may also be your own operator, in any form that
            `Measurements.from_operator` takes.
        block: The side of the square blocks that are measured separately. None measures the whole
            image as one block.
        seed: The seed of the random patterns and the noise.
        noise: The standard deviation of added Gaussian noise, in the image's units.
        bits: Quantise the values to this many bits.
        matrix: Your own m x block² matrix, for blocks flattened row by row.
        mask: Your own H x W mask of frequencies, or of pixels for the `pixels` operator.
        pattern: For `fourier`: `variable-density` (the default), `radial` or `cartesian`.
            For `hadamard`: `sequency` (the default), `scrambled` or `variable-density`.
            For `multiscale`: `gentle`, `standard` (the default), `steep` or `low-pass`.
        lines: The number of radial lines of Fourier samples, in place of the rate.
        centred: Whether a Fourier mask has its zero frequency in the centre. By default this is
            guessed.

    Returns:
        The measurements: the values, with their operator and noise level.

    Raises:
        InputError: The image is not finite, or the arguments do not go together.

    Examples:
        >>> csimage.sample(np.tri(64), 0.25).values.shape  # 4 blocks of 32 x 32
        (4, 256)
    """
    scan = as_full_scan(image)
    pixels = as_image(image) if scan is None else scan.image  # type: ignore[arg-type]
    if np.iscomplexobj(pixels) and pixels.ndim == 3:
        raise InputError("a complex image must have one channel; sample each channel alone")
    own = None if isinstance(operator, str) else operator
    operator = checked_choice("operator", operator if own is None else "gaussian", KINDS)
    seed = checked("seed", seed, int, at_least=0, below=2**32)
    noise = checked("noise", noise, float, at_least=0)
    bits = checked("bits", bits, int | None, at_least=1, at_most=16)
    rate = checked("rate", rate, float | None, above=0, at_most=1)

    recipe = Recipe(operator, pixels.shape, np.iscomplexobj(pixels), seed=seed)
    if matrix is not None and mask is not None:
        raise InputError("give a matrix or a mask, not both")
    built: base.Operator | None = None
    if scan is not None:
        if matrix is not None or own is not None or operator not in ("gaussian", "fourier"):
            raise InputError("a scan with several coils can be sampled only in Fourier space")
        if mask is None:
            recipe = _with_pattern(replace(recipe, name="fourier"), rate, None, pattern, lines)
            chosen = draw_scan_mask(recipe, min(CENTRE, max(min(pixels.shape) // 8, LEAST_CENTRE)))
        else:
            chosen = uncentred(as_frequency_mask(mask, pixels.shape), centred)
        values, built = scan.undersampled(chosen)
    elif own is not None:
        if matrix is not None or mask is not None:
            raise InputError("give your own operator, a matrix or a mask, and only one of them")
        warn_of_unused(
            "with your own operator",
            rate=rate,
            pattern=pattern,
            lines=lines,
            centred=centred,
            block=None if block == 32 else block,
        )
        built = for_image(pixels, own)
    elif matrix is not None:
        given = as_matrix(matrix)
        side = block_of(given, pixels.shape[:2])
        recipe = replace(recipe, name="matrix", block=side, given=given[None])
    elif mask is not None:
        recipe = _with_mask(recipe, pixels, as_frequency_mask(mask, pixels.shape[:2]), centred)
    else:
        recipe = _with_pattern(recipe, rate, block, pattern, lines)
        if rate and recipe.block:
            _warn_of_padding(recipe, rate)

    measure = Operator(built or build(recipe))
    values, grid = measure.forward(pixels) if scan is None else values, None
    if noise:
        values += noise * stream(seed, _NOISE_STREAM).standard_normal(values.shape)
    if bits is not None:
        grid = Grid.covering(values, bits)
        values, noise = grid.round(values), math.hypot(noise, grid.noise)
    if scan is None:
        return Measurements(
            values, measure, noise, _source(as_array(image, "the image"), pixels), grid
        )
    level = None if scan.noise is None else math.hypot(scan.noise, noise)
    return Measurements(values, measure, level, Source(), grid)


def _source(original: Array, pixels: Array) -> Source:
    """Describe the sampled image, from the array as given and its `pixels` as floats."""
    levels, integers = np.abs(pixels) if np.iscomplexobj(pixels) else pixels, Integers.of(original)
    if integers:
        integers.announce("the image", "give it as floats to keep its units")
    limits = float(levels.min()), float(levels.max())
    return Source(limits, integers.depth if integers else None)


def _warn_of_padding(recipe: Recipe, rate: float) -> None:
    """Warn if padding raises the rate much: a block at the edge gets a full block's values."""
    assert recipe.block is not None
    height, width = recipe.shape[:2]
    blocks = math.prod(block_grid((height, width), recipe.block))
    if blocks * math.prod(recipe.block) > _MOST_PADDING * height * width:
        real_rate = blocks * recipe.count / (height * width)
        warn(
            f"padding to whole blocks of {describe(recipe.block)} raises the rate of this "
            f"{height} x {width} image from {rate:.3g} to {real_rate:.3g}; "
            "use a block size that divides its sides, or --block whole (block=None)"
        )


def _with_mask(recipe: Recipe, image: Array, mask: Array, centred: bool | None) -> Recipe:
    """Complete the recipe for the user's mask of pixels or of frequencies."""
    if recipe.name == "pixels":
        warn_if_inverted(image, mask, "invert it: 1 marks the pixels that are measured")
        return replace(recipe, given=mask[None])
    if recipe.name in ("hadamard", "multiscale"):
        raise InputError(
            f"a mask goes with the fourier or the pixels operator, not with {recipe.name}"
        )
    if recipe.name != "fourier":
        warn_if_like_holes(mask)
    return replace(recipe, name="fourier", given=uncentred(mask, centred)[None])


def _with_pattern(
    recipe: Recipe, rate: float | None, block: int | None, pattern: str | None, lines: int | None
) -> Recipe:
    """Complete the recipe for generated patterns: the block size, their number and their kind."""
    kind = KINDS[recipe.name]
    block = checked("block", block, int | None, at_least=1)
    height, width = recipe.shape[:2]
    if kind.matrices is None or (block is None and kind.whole is not None):
        side, area = None, (height, width)
    else:  # a block larger than the image would only measure padding
        side = area = (min(block or height, height), min(block or width, width))

    if pattern is not None and not kind.patterns:
        raise InputError(f"the {recipe.name} operator has no choice of pattern")
    if lines is not None:
        if recipe.name != "fourier" or pattern not in (None, "radial") or rate is not None:
            raise InputError("lines goes with the fourier operator's radial pattern, and no rate")
        lines = checked("lines", lines, int, at_least=1, at_most=4 * sum(area))
        pattern, count = "radial", int(radial_lines(area, lines).sum())
    elif rate is None:
        raise InputError("give a rate in (0, 1], such as 0.25, or your own matrix or mask")
    else:
        count = max(1, round(rate * area[0] * area[1]))
    if kind.patterns:
        pattern = checked_choice("pattern", pattern or kind.patterns[0], kind.patterns)
    return replace(recipe, block=side, count=count, pattern=pattern, lines=lines)
