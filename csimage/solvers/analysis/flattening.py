"""The quick way to tell a piecewise-constant picture from a photograph, and to recover it exactly.

The picture is flattened strongly, in turn with data steps. A piecewise-constant picture then loses
only its errors, and fits the data ever better. A photograph loses its shading and its texture.
"""

import math
from collections.abc import Generator, Iterator

import numpy as np

from csimage.kernels.cosparse import exact_projection, label_regions
from csimage.operators.data_term import DataTerm
from csimage.solvers.alternation import alternate
from csimage.solvers.analysis.cosupport import Fit, Projection
from csimage.solvers.analysis.piecewise_constant import flattening
from csimage.solvers.loop import Outcome, Step
from csimage.solvers.problem import Problem, start_damping
from csimage.support.arrays import Array
from csimage.support.conjugate_gradients import conjugate_gradients
from csimage.transforms import differences


class _Tuning:
    # The edges that are spared, per measurement; the strength of the flattening; and the momentum.
    EDGES, STRENGTH, MOMENTUM = 1.3, 8.0, 0.9
    # After each of these numbers of iterations, the picture counts as a photograph if the misfit is
    # above this share of the edges' size. Higher limits pass piecewise-constant pictures with fewer
    # measurements, and cost photographs time.
    LIMITS = (4, 0.21), (8, 0.15), (16, 0.075), (32, 0.03), (64, 0.01)
    # No limit is lower than this for a misfit that the noise explains.
    NOISY_LIMIT = 0.065
    # The regions are fitted after each of these numbers of iterations.
    FITS = 64, 160
    # Neighbours that differ by less than this belong to one region. Lower thresholds, which keep
    # fainter edges and more errors, are tried in turn.
    THRESHOLDS = 2.0, 0.4, 0.08
    # With more regions per measurement than this, an exact fit proves nothing.
    MOST_REGIONS = 0.2
    # A fit is exact if this many steps of conjugate gradients reach this misfit. Regions whose
    # values then differ by less than `EQUAL` are one.
    STEPS, EXACT, EQUAL = 100, 1e-3, 0.01
    # A fit with this misfit lacks only a few faint edges, and is better than the flattened picture.
    NEAR = 0.1
    # Values between 0 and 1 count as recovered if none is further off than this.
    SETTLED = 0.1


def flattened(problem: Problem, start: Array) -> Generator[Step, None, Outcome | None]:
    """Return the flattened picture, or None for a photograph.

    The result's `found` holds the cosparsity, or None in its place if no fit was exact and unique.
    The iterations that a photograph takes are not reported, since they do not change its result.
    """
    data, limits = problem.data, dict(_Tuning.LIMITS)
    # A pixel that no value measures can be given to any region, so a fit would prove nothing.
    if np.mean(data.adjoint(data.forward(start)) == 0) > 0.01:
        return None
    measurements, rows = problem.rate * start.size, differences.row_count(problem.shape)
    cosparsity = max(rows - round(_Tuning.EDGES * measurements), rows // 4)
    checks = () if data.noise else _Tuning.FITS
    length, near = max([*limits, *checks]), list[Array]()
    prior = flattening(cosparsity, [_Tuning.STRENGTH] * length, exact=False)
    dampings = [start_damping(data.noise)] * (length + 1)
    steps = alternate(start, prior, data.step, dampings, _Tuning.MOMENTUM)
    for count, (x, _) in zip(range(1, length + 1), steps, strict=False):
        if count in limits:
            misfit = data.size_of(data.residual(x))
            limit = max(limits.pop(count), _Tuning.NOISY_LIMIT * (misfit < data.noise))
            edges = math.hypot(*(np.linalg.norm(np.diff(x, axis=axis)) for axis in (1, 2)))
            if misfit * measurements**0.5 > limit * edges:
                return None
        if not limits:
            yield Step(x, 1.0)
        for fit, zeros in _fits(data, x, measurements) if count in checks else ():
            if fit.misfit >= _Tuning.EXACT:
                near += [fit.x] * (fit.misfit < _Tuning.NEAR)
            elif _is_unique(data, fit):
                return Outcome(fit.x, True, {"cosparsity": zeros})
    return Outcome(data.step(near[0] if near else x, dampings[0]), True, {"cosparsity": None})


def _fits(data: DataTerm, x: Array, measurements: float) -> Iterator[tuple[Fit, int]]:
    """Take cosupports of x by hard thresholds. Yield the best fit on each, with its cosparsity."""
    for threshold in _Tuning.THRESHOLDS:
        labels = label_regions(differences.cosupport(differences.magnitudes(x), threshold))
        if labels.max() * len(x) > _Tuning.MOST_REGIONS * measurements:
            return
        fitted = _least_squares(data, labels, data.residual(0 * x.astype(np.float64)), x)
        if zeros := int(np.count_nonzero(differences.magnitudes(fitted) <= _Tuning.EQUAL)):
            yield Projection(data, zeros)(fitted), zeros


def _is_unique(data: DataTerm, fit: Fit) -> bool:
    """Whether the data settles the value of each region, as it would settle random values."""
    labels = label_regions(fit.cosupport)
    planted = np.random.RandomState(0).rand(len(fit.x), labels.max() + 1)[:, labels]
    planted = np.ascontiguousarray(planted).reshape(fit.x.shape)
    found = _least_squares(data, labels, data.forward(planted), 0 * planted)
    return bool(np.abs(found - planted).max() < _Tuning.SETTLED)


def _least_squares(data: DataTerm, labels: Array, values: Array, near: Array) -> Array:
    """Return the image that is constant on the labelled regions, and best fits the values."""

    def back_project(some: Array) -> Array:
        return exact_projection(data.adjoint(some), labels)

    start = exact_projection(near.astype(np.float64), labels)
    return conjugate_gradients(
        lambda move: back_project(data.forward(move)),
        back_project(values - data.forward(start)),
        _Tuning.STEPS,
        start=start,
        tolerance=1e-10,
    )[0]
