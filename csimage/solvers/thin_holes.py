"""The forms of `kriging` and `lowrank` whose only unknowns are the pixels in thin holes.

They take the known pixels as exact, so they need no data step. They fill each channel by itself, in
whatever units the problem has, and ignore its start.
"""

from collections.abc import Generator
from dataclasses import replace
from functools import cache

import numpy as np

from csimage.kernels.stencil import CENTRE, SHAPE, correlate
from csimage.solvers.alternation import alternate
from csimage.solvers.kriging import kriging
from csimage.solvers.loop import Iterations, Outcome, Step, continuing, geometric, relayed
from csimage.solvers.lowrank import SEARCH_RADIUS, Run, lowrank, runs_at
from csimage.solvers.problem import SPAN, Problem
from csimage.support.arrays import Array
from csimage.support.conjugate_gradients import conjugate_gradients
from csimage.support.options import wraps_options
from csimage.transforms.colour import Channels
from csimage.transforms.patches_at_holes import PatchesAtHoles


class _Tuning:
    # Holes are thin if they are at most this share of the image, and fill no square of a grid of
    # this side. More of them leave too few examples, and wider ones need a longer stencil.
    SHARE, WIDE = 0.1, 10
    # An image with a shorter side than this is mostly border, where the stencil does badly.
    LEAST_SIDE = 48
    # The prediction filter is fitted at this many random places, up to `NEAR` pixels from a hole.
    # Places with missing pixels are used only if that is needed to have `FEWEST`.
    EXAMPLES, NEAR, FEWEST = 16000, 12, 1000
    # The ridge of that fit, as a share of the trace. A larger one blurs very smooth signals.
    RIDGE = 1e-7
    # This many pixels beyond the image's edge are unknown, beside a hole that reaches the edge.
    OUTSKIRTS = 8
    # Conjugate gradients stop at a residual of this share of the filter's prediction error.
    TOLERANCE, MOST_ITERATIONS = 0.02, 1000
    # Little of a patch changes, so a run of `lowrank` reuses the groups of its first few searches.
    SEARCHES = 3
    # A run's length and last σ, as shares of the usual ones. The start is better than usual, and
    # smooth fields gain from a low σ.
    LENGTH, LAST_SIGMA = 0.7, 0.5
    # Where kriging predicts with less than this error, in standard units, σ is lower in proportion,
    # or it would spoil the start.
    USUAL_ERROR = 6.0
    # The over-relaxation of the shrinkage.
    STEP = 1.9


# The prediction filter covers the first `_TAPS` pixels of 5 rows and 8 columns, and predicts the
# last of them, which is `_REACH` rows and columns from the first.
_FILTER, _TAPS, _REACH = (5, 8), 37, 4
# The width of a border, which holds every example and every stencil.
_BORDER = max(_Tuning.NEAR, 2 * _Tuning.OUTSKIRTS) + SHAPE[1] // 2
_NEARNESS = np.fromfunction(
    lambda row, column: np.hypot(row - CENTRE[0], column - CENTRE[1]).clip(1) ** -4,
    SHAPE,
    dtype=np.float32,
)


def are_thin(is_known: Array) -> bool:
    """Whether the missing pixels are few, and no hole is wide."""
    down, across = np.floor_divide(is_known.shape, side := _Tuning.WIDE)
    squares = is_known[: down * side, : across * side].reshape(down, side, across, side)
    return bool(
        min(is_known.shape) >= _Tuning.LEAST_SIDE
        and 1 - _Tuning.SHARE <= np.count_nonzero(is_known) / is_known.size < 1
        and np.any(squares.max(axis=1), axis=2).all()
    )


@wraps_options(kriging)
def kriging_in_holes(problem: Problem, **_: float) -> Iterations:
    """Kriging under an autoregressive model, which is fitted to the pixels around the holes."""
    return _channel_by_channel(problem, 0)


@wraps_options(lowrank)
def lowrank_in_holes(problem: Problem, **options: float) -> Iterations:
    """`lowrank` on the groups whose reference patches touch a hole, from a start by kriging."""
    return _channel_by_channel(problem, options["effort"])


def _channel_by_channel(problem: Problem, effort: float) -> Iterations:
    data = replace(problem.data, channels=Channels(1, is_complex=False))  # as the user has them
    planes, is_hole, converged = data.adjoint(data.values), ~data.adjoint(data.is_measured)[0], True
    for done, plane in enumerate(planes):
        steps = continuing(_fill(plane, is_hole, effort), *np.divide([done, done + 1], len(planes)))
        converged &= yield from relayed(
            steps, lambda step: Step(problem.channels.to_opponent(planes), step.fraction)
        )
    return Outcome(problem.channels.to_opponent(planes), converged)


def _fill(plane: Array, is_hole: Array, effort: float) -> Generator[Step, None, bool]:
    """Fill a plane in place, by kriging and then, given an effort, by `lowrank`."""
    holes = np.flatnonzero(is_hole)
    plane.put(holes, plane.flat[is_hole.argmin()])  # so that only known pixels set the range
    low = plane.min()
    unit = (plane.max() - low) / SPAN or 1
    plane.put(holes, low)
    standard = np.divide(plane - low, unit, np.empty(plane.shape, np.float32))

    def store(step: Step) -> Step:
        plane.put(holes, low + unit * step.x.astype(plane.dtype))
        return step

    x, error, converged = _krige(standard, is_hole, holes)
    if effort:
        x = yield from relayed(_shrink(x, standard, is_hole, effort, error), store)
    yield store(Step(x, 1.0))
    return converged


def _krige(plane: Array, is_hole: Array, holes: Array) -> tuple[Array, float, bool]:
    """Minimise ‖a ∗ x‖² over the holes, where a is a prediction-error filter.

    The plane is 0 in the holes, and gets a rough fill. Return the values in the holes, the filter's
    error, and whether the solve converged.
    """
    x, is_known = (np.pad(each, _BORDER) for each in (plane, ~is_hole))
    pitch, scratch = x.shape[1], np.zeros(x.shape, np.float32)
    inside = holes + 2 * _BORDER * (holes // plane.shape[1]) + _BORDER * (pitch + 1)

    def applied(stencil: Array, source: Array, places: Array) -> Array:
        correlate(source, places, stencil, out := np.empty(len(places), np.float32))
        return out

    # The start is a mean of the nearest known pixels, or else the middle of the range.
    sums, weights = (applied(_NEARNESS, each, inside) for each in (x, is_known.astype(np.float32)))
    plane.put(holes, (sums + 1e-6 * SPAN / 2) / (weights + 1e-6))
    x = np.pad(plane, _BORDER, "symmetric")
    places = np.flatnonzero(_with_outskirts(is_hole))
    stencil, error = _learnt_stencil(x, is_known, inside)

    def product(v: Array) -> Array:
        scratch.ravel()[places] = v
        return applied(stencil, scratch, places)

    floor = _Tuning.TOLERANCE * error * len(places) ** 0.5
    move, left = conjugate_gradients(
        product, -applied(stencil, x, places), _Tuning.MOST_ITERATIONS, tolerance=0, floor=floor
    )
    x.ravel()[places] += move
    return x.take(inside), error, bool(np.linalg.norm(left) <= floor)


def _with_outskirts(is_hole: Array) -> Array:
    """Return the padded mask of the holes, and of the border beside the holes at the edges.

    The border is unknown there, since a mirror image would mislead the filter.
    """
    mask, reach = np.pad(is_hole, _BORDER), _Tuning.OUTSKIRTS
    for lines in (mask, mask[::-1], mask.T, mask.T[::-1]):
        touches = lines[_BORDER : _BORDER + _REACH].any(axis=0)
        lines[_BORDER - reach : _BORDER] = np.convolve(touches, np.ones(2 * reach + 1), "same")
    return mask


def _learnt_stencil(x: Array, is_known: Array, holes: Array) -> tuple[Array, float]:
    """Fit a prediction-error filter near the holes, and return its autocorrelation and its error.

    The autocorrelation is the stencil of the inverse covariance, up to a factor.
    """
    random, steps = np.random.default_rng(0), (x.shape[1], 1)
    shifts = random.integers(-_Tuning.NEAR, _Tuning.NEAR + 1, (_Tuning.EXAMPLES, 2)) - _REACH
    offsets = np.transpose(np.unravel_index(range(_TAPS), _FILTER)) @ steps
    corners = np.sort(random.choice(holes, _Tuning.EXAMPLES) + shifts @ steps)
    counts = is_known.take(corners + offsets[:, None]).sum(axis=0, dtype=np.uint8)
    examples = x.take(corners[counts >= np.sort(counts)[-_Tuning.FEWEST]] + offsets[:, None])
    # The weights sum to 1, so the filter ignores the mean.
    differences = np.subtract(examples[:-1], examples[-1], dtype=np.float64)
    gram = differences @ differences.T
    ridge = (_Tuning.RIDGE * np.trace(gram) or 1) * np.eye(len(gram))
    weights, taps = np.linalg.solve(gram + ridge, np.ones(len(gram))), np.zeros(_FILTER)
    taps.flat[:_TAPS] = *(weights / weights.sum()), -1
    stencil = np.roll(np.fft.irfft2(np.abs(np.fft.rfft2(taps, SHAPE)) ** 2), CENTRE, (0, 1))
    return stencil.astype(np.float32), (weights.sum() * examples.shape[1]) ** -0.5


def _shrink(
    x: Array, plane: Array, is_hole: Array, effort: float, error: float
) -> Generator[Step, None, Array]:
    """Make the runs of `lowrank` from the values x in the holes, and return their results' mean."""
    runs, results = runs_at(effort, has_chroma=False), [x]
    for done, run in enumerate(runs):
        steps = _one_run(results[-1], plane, is_hole, run, min(error / _Tuning.USUAL_ERROR, 1))
        results.append((yield from continuing(steps, done / len(runs), (done + 1) / len(runs))).x)
    return np.average(results[1:], 0, [run.importance for run in runs])


def _one_run(start: Array, plane: Array, is_hole: Array, run: Run, scale: float) -> Iterations:
    """Repeat the shrinkage of the values in the holes, with `scale` times the usual σ."""
    length = max(round(_Tuning.LENGTH * run.iterations), 1)
    sigmas = geometric(scale * run.sigmas[0], scale * _Tuning.LAST_SIGMA * run.sigmas[1], length)
    patches = PatchesAtHoles(plane, is_hole, run.pixels, run.members, SEARCH_RADIUS)
    search = cache(lambda turn: patches.search(run.stride, turn))

    def prior(x: Array, index: int) -> Array:
        patches.fill(x)
        groups = search(index % _Tuning.SEARCHES)
        return x - _Tuning.STEP * patches.excess_in_holes(groups, sigmas[index])

    return alternate(start, prior, lambda x, _: x, [0] * length, run.momentum)
