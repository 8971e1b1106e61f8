"""The forms of `kriging` and `lowrank` whose only unknowns are the pixels in thin holes.

They take the known pixels as exact, so they need no data step. They fill each channel by itself, in
whatever units the problem has, and ignore what its start holds in the holes.
"""

from collections.abc import Generator

import numpy as np

from csimage.kernels.stencil import correlate
from csimage.solvers.alternation import alternate
from csimage.solvers.kriging import kriging
from csimage.solvers.loop import Iterations, Outcome, Step, continuing, geometric, relayed
from csimage.solvers.lowrank import SEARCH_RADIUS, Run, lowrank, runs_at
from csimage.solvers.problem import SPAN, Problem
from csimage.support.arrays import Array
from csimage.support.conjugate_gradients import iterates
from csimage.support.options import wraps_options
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
    # Conjugate gradients stop when PERIOD iterations move the holes by less than TOLERANCE times
    # their distance from the start. They give up after MOST_ITERATIONS.
    PERIOD, TOLERANCE, MOST_ITERATIONS = 8, 0.02, 1000
    # Little of a patch changes, so a run of `lowrank` reuses the groups of its first few searches.
    SEARCHES = 3
    # A run's stride, length and last σ, as shares of the usual ones. Fewer patches overlap a hole
    # than elsewhere, the start is better, and a low σ cannot let noise into the known pixels.
    STRIDE, LENGTH, LAST_SIGMA = 0.75, 0.75, 0.5
    # The over-relaxation of the shrinkage.
    STEP = 1.7


# The prediction filter covers the first `_TAPS` pixels of 5 rows and 8 columns, and predicts the
# last of those. Its autocorrelation is a stencil of 9 rows and 16 columns, with this centre.
_FILTER, _TAPS, _STENCIL, _CENTRE = (5, 8), 37, (9, 16), (4, 7)
# The width of a mirrored border, which holds every example and every stencil.
_BORDER = _Tuning.NEAR + _FILTER[1]


def are_thin(is_known: Array) -> bool:
    """Whether the missing pixels are few, and no hole is wide."""
    down, across = np.floor_divide(is_known.shape, side := _Tuning.WIDE)
    squares = is_known[: down * side, : across * side].reshape(down, side, across, side)
    return bool(
        min(is_known.shape) >= _Tuning.LEAST_SIDE
        and 1 - _Tuning.SHARE <= np.count_nonzero(is_known) / is_known.size < 1
        and squares.any(axis=1).any(axis=2).all()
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
    channels, count, converged = problem.channels, len(problem.start), True
    is_hole = problem.data.adjoint(problem.data.is_measured.astype(np.float32))[0] == 0
    planes = channels.from_opponent(problem.start).copy()
    for done, plane in enumerate(planes):
        steps = continuing(_fill(plane, is_hole, effort), done / count, (done + 1) / count)
        converged &= yield from relayed(steps, lambda s: s._replace(x=channels.to_opponent(planes)))
    return Outcome(channels.to_opponent(planes), converged)


def _fill(plane: Array, is_hole: Array, effort: float) -> Generator[Step, None, bool]:
    """Fill a plane in place, by kriging and then, with an effort, by `lowrank`."""
    holes = np.flatnonzero(is_hole)
    plane.put(holes, plane.flat[is_hole.argmin()])  # so that only known pixels set the range
    low = plane.min()
    unit = (plane.max() - low) / SPAN or 1
    standard = np.divide(plane - low, unit, np.empty(plane.shape, np.float32))

    def store(step: Step) -> Step:
        plane.put(holes, low + unit * step.x.astype(plane.dtype))
        return step

    x, converged = _krige(standard, is_hole, holes)
    if effort:
        x = yield from relayed(_shrink(x, standard, is_hole, effort), store)
    yield store(Step(x, 1.0))
    return converged


def _krige(plane: Array, is_hole: Array, holes: Array) -> tuple[Array, bool]:
    """min ‖a ∗ x‖² over the holes, for a prediction-error filter a. Also say if that converged."""
    pitch, inner = plane.shape[1] + 2 * _BORDER, (slice(_BORDER, -_BORDER),) * 2
    inside = holes + 2 * _BORDER * (holes // plane.shape[1]) + _BORDER * (pitch + 1)

    def applied(stencil: Array, source: Array, places: Array) -> Array:
        out, corners = np.empty(len(places), np.float32), places - _CENTRE[0] * pitch - _CENTRE[1]
        correlate(source, corners, stencil, out)
        return out

    # The start is a mean of the nearest known pixels.
    x, is_known = (np.pad(each, _BORDER, "symmetric") for each in (plane, ~is_hole))
    nearness = (
        np.hypot(*(np.indices(_STENCIL).T - _CENTRE).T, dtype=np.float32, order="C").clip(1) ** -4
    )
    sums, weights = (
        applied(nearness, each, inside) for each in (x * is_known, is_known.astype(np.float32))
    )
    x.put(inside, (sums + 1e-6 * SPAN / 2) / (weights + 1e-6))
    x, scratch = np.pad(x[inner], _BORDER, "symmetric"), np.zeros(x.shape, np.float32)
    # Holes go on for a few pixels beyond the border, so that the mirrored start does not bind them.
    places = np.flatnonzero(np.pad(np.pad(is_hole, _CENTRE[0], "symmetric"), _BORDER - _CENTRE[0]))
    stencil, start = _learnt_stencil(x, is_known, inside), x.take(places)

    def product(v: Array) -> Array:
        scratch.ravel()[places] = v
        return applied(stencil, scratch, places)

    pairs = iterates(product, -applied(stencil, x, places), start)
    for count, (estimate, _) in enumerate(pairs):
        if count and count % _Tuning.PERIOD == 0:
            move, whole = (np.linalg.norm(estimate - each) for each in (x.take(places), start))
            x.put(places, estimate)
            if move <= _Tuning.TOLERANCE * whole or count >= _Tuning.MOST_ITERATIONS:
                break
    x.put(places, estimate)
    return x.take(inside), count < _Tuning.MOST_ITERATIONS


def _learnt_stencil(x: Array, is_known: Array, holes: Array) -> Array:
    """Fit a prediction-error filter near the holes, and return its autocorrelation.

    That is the stencil of the inverse covariance, which this form keeps positive semi-definite.
    """
    random, steps = np.random.default_rng(0), (x.shape[1], 1)
    shifts = random.integers(-_Tuning.NEAR, _Tuning.NEAR + 1, (_Tuning.EXAMPLES, 2)) - _CENTRE[0]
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
    spectrum = np.abs(np.fft.rfft2(taps, _STENCIL)) ** 2
    return np.roll(np.fft.irfft2(spectrum), _CENTRE, (0, 1)).astype(np.float32)


def _shrink(x: Array, plane: Array, is_hole: Array, effort: float) -> Generator[Step, None, Array]:
    """Make the runs of `lowrank` from the values x in the holes, and return their mean."""
    runs, results = runs_at(effort, has_chroma=False), [x]
    for done, run in enumerate(runs):
        steps = _one_run(results[-1], plane, is_hole, run)
        results.append((yield from continuing(steps, done / len(runs), (done + 1) / len(runs))).x)
    return np.average(results[1:], 0, [run.importance for run in runs])


def _one_run(start: Array, plane: Array, is_hole: Array, run: Run) -> Iterations:
    patches = PatchesAtHoles(plane, is_hole, run.pixels, run.members, SEARCH_RADIUS)
    length = max(round(_Tuning.LENGTH * run.iterations), 1)
    sigmas, groups = geometric(run.sigmas[0], _Tuning.LAST_SIGMA * run.sigmas[1], length), []

    def prior(x: Array, index: int) -> Array:
        patches.fill(x)
        if index < _Tuning.SEARCHES:
            groups.append(patches.search(_Tuning.STRIDE * run.stride, index))
        return x - _Tuning.STEP * patches.excess_in_holes(
            groups[index % _Tuning.SEARCHES], sigmas[index]
        )

    return alternate(start, prior, lambda x, _: x, [0] * length, run.momentum)
