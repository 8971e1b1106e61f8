"""Judging without a reference image: hold some values back, and see how well they are predicted."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from csimage.arrays import Array
from csimage.errors import InputError
from csimage.measurements import Measurements
from csimage.solvers.loop import Iterations, run
from csimage.solvers.problem import Problem, Survey
from csimage.tiling import Tile, cut

# A large image is judged by some tiles of this side, spread evenly over it.
_SIDE, _NOISE_TILES, _PSNR_TILES = 384, 4, 16
# The share held back at a time. More steadies the estimate, and spoils the reconstruction judged.
_NOISE_SHARE, _PSNR_SHARE = 0.08, 0.03
# Other values are held back in turn until this many have been, in so many rounds at most.
_NOISE_VALUES, _PSNR_VALUES, _MOST_ROUNDS = 2500, 1000, 10
# The levels to try, as shares of the one that would explain everything, and how long each is tried.
_LEVELS, _ITERATIONS = np.r_[0, 2.0 ** np.arange(-6, 1)], 24
# A value this many times the median is a low frequency, which nothing could do without.
_ESSENTIAL = 8
# Fine texture predicts nothing either, and passes for noise: this share of the error's variance.
_TEXTURE = 0.07
# The values that were seen gain from smoothing too, so the best predictor smooths too little.
_MARGIN = 1.1
_MEDIAN_SQUARE = 0.455  # of a standard normal number


@dataclass(frozen=True)
class Estimate:
    """The PSNRs that a reconstruction probably has, in dB."""

    psnr_cosparse: float
    psnr_standard: float


def estimate_noise(measured: Measurements) -> float:
    """The noise level with which `fp` predicts best; 0 if the data looks clean."""
    from csimage.solvers.synthesis.images.shrinking import fp

    tiles = _some_tiles(measured, _SIDE, _NOISE_TILES)
    if not tiles:
        return 0.0
    whole = Survey.of_all([problem.survey for _, problem in tiles])
    levels = _LEVELS * max(problem.contrast for _, problem in tiles)
    rounds = list(_rounds(tiles, _NOISE_SHARE, _NOISE_VALUES, _ESSENTIAL))
    if not rounds:
        return 0.0
    errors = np.array(
        [_errors(rounds, lambda p: fp(p, iterations=_ITERATIONS), level, whole) for level in levels]
    )
    # Each value's vote is bounded, or a few hard ones would decide.
    squares = (errors / (np.abs(errors).max() or 1)) ** 2
    scores = (squares / (squares[:-1].mean(axis=0) + 2 * np.median(squares) + 1e-30)).mean(axis=1)
    best = int(scores.argmin())
    level = _LEVELS[best]
    if 0 < best < len(levels) - 1:
        curvature, slope, _ = np.polyfit(
            _LEVELS[best - 1 : best + 2], scores[best - 1 : best + 2], 2
        )
        level = -slope / (2 * curvature)
    gain = float(np.median([problem.gain for _, problem in tiles]))
    spread = np.median(np.abs(errors[best])) / (gain * levels[-1])
    variance = max(level**2 - _TEXTURE * spread**2 / _MEDIAN_SQUARE, 0)
    return float(_MARGIN * levels[-1] * math.sqrt(variance))


def check_is_random(measured: Measurements) -> None:
    """Refuse measurements whose held-back values would not stand for those never taken."""
    recipe = measured.operator._recipe
    if recipe.name in ("fourier", "hadamard") and recipe.pattern != "scrambled":
        raise InputError(
            f"the PSNR cannot be estimated under this {recipe.name} operator: it needs random "
            "patterns, as of gaussian, pixels or scrambled hadamard"
        )


def estimate_psnr(
    measured: Measurements,
    image: Array,
    solver: Callable[[Problem], Iterations],
    noise: float,
    *,
    tiled: bool,
) -> Estimate:
    """A random value that was held back errs as much as any direction that was never measured."""
    tiles = _some_tiles(measured, _SIDE if tiled else None, _PSNR_TILES)
    rounds = list(_rounds(tiles, _PSNR_SHARE, _PSNR_VALUES, math.inf))
    if tiles and not rounds:
        raise InputError("there are too few values to estimate the PSNR from")
    limits = measured._source.value_range
    largest = max(map(abs, limits)) if limits else float(np.abs(image).max())
    if not tiles or not largest:
        return Estimate(math.inf, math.inf)
    whole = Survey.of_all([problem.survey for _, problem in tiles]) if len(tiles) > 1 else None
    variance = float(noise * np.median([problem.gain for _, problem in tiles]) / largest) ** 2
    unseen = float(np.mean((_errors(rounds, solver, noise, whole) / largest) ** 2))
    unseen = max(unseen - variance, 0.1 * unseen, 1e-30)
    rate = float(np.mean([problem.rate for _, problem in tiles]))
    error = (1 - rate) * unseen + rate * variance * unseen / (variance + unseen) + 1e-30
    samples = math.prod(measured.operator._recipe.planes)
    peak = 1.0 if measured._source.depth or 0.1 < largest <= 1 else largest
    return Estimate(
        -10 * math.log10(samples * error),
        20 * math.log10(peak / largest) - 10 * math.log10(samples / image.size * error),
    )


def _some_tiles(measured: Measurements, side: int | None, most: int) -> list[tuple[Tile, Problem]]:
    """Tiles that are not flat, each with its problem as if the data were exact."""
    tiles = cut(measured, side)
    # Steps of the golden ratio fall on no column or row more than on another.
    spread = np.argsort(np.arange(1, len(tiles) + 1) * (5**0.5 - 1) / 2 % 1)[:most]
    pairs = ((tiles[index], tiles[index].problem(0.0)) for index in spread)
    return [(tile, problem) for tile, problem in pairs if not problem.is_flat]


def _rounds(
    tiles: list[tuple[Tile, Problem]], share: float, enough: int, essential: float
) -> Iterator[tuple[Tile, Array]]:
    """Tiles, and masks of the values to hold back in them."""
    total = sum(np.count_nonzero(problem.alive) for _, problem in tiles)
    count = min(math.ceil(enough / max(share * total, 1)), _MOST_ROUNDS)
    for tile, problem in tiles:
        sizes = np.abs(problem.residual(np.zeros(problem.shape)))
        spare = problem.alive & (sizes / essential <= np.median(sizes[problem.alive]))
        turns = np.random.RandomState(0).random_sample(sizes.shape) // share
        for turn in range(count):
            held = spare & (turns == turn)
            if 0 < np.count_nonzero(held) < np.count_nonzero(problem.alive) / 2:
                yield tile, held


def _errors(
    rounds: list[tuple[Tile, Array]],
    solver: Callable[[Problem], Iterations],
    noise: float,
    whole: Survey | None,
) -> Array:
    """How far each value that was held back is from its prediction, in the image's units."""
    errors = []
    for tile, held in rounds:
        problem = tile.problem(noise, whole, held)
        x = problem.start() if problem.is_flat else run(solver(problem))[0].x
        errors.append(problem.full_residual(x)[held] * np.float64(problem.scale))
    return np.concatenate(errors)
