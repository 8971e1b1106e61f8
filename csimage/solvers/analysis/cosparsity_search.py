"""The search behind `cosparsity="auto"`, for the fewest edges that fit the data."""

from collections.abc import Generator

import numpy as np

from csimage.operators.data_term import DataTerm
from csimage.solvers.alternation import alternate
from csimage.solvers.analysis.cosupport import Fit, Projection, StepRule, exact_phase
from csimage.solvers.analysis.phases import RelaxedLoop
from csimage.solvers.analysis.piecewise_constant import first_fit
from csimage.solvers.loop import Iterations, Outcome, Step, continuing
from csimage.solvers.problem import Problem
from csimage.support.arrays import Array
from csimage.transforms import cosines, differences


class _Tuning:
    # Each attempt gives the number of edges allowed per measurement, and the number of iterations
    # of its relaxed phase.
    ATTEMPTS = (0.4, 20), (0.8, 80), (1.3, 320), (1.3, 640)
    # With noise, the first fit may have blurred faint edges. So further fits are tried, which allow
    # these multiples of the number of edges in the best fit so far.
    SLACKS = 1.1, 1.5, 2.0
    # An edge is faint if it is below this many times the noise in a single pixel. Exact data is
    # treated as having LEAST_NOISE.
    SIGNIFICANT, LEAST_NOISE = 5.0, 0.01
    # A round of pruning tries to drop the edges below each of these multiples of the faint size,
    # and keeps the best result. There are at most ROUNDS rounds.
    MULTIPLES, ROUNDS = (1 / 8, 1 / 4, 1 / 2, 1, 2, 4, 8), 3
    # To be kept, an edge must lower the squared residual by this many times the noise's variance.
    EDGE_COST = 0.3
    # With more regions per measurement than this, any picture could be fitted.
    MOST_REGIONS = 0.4
    # Above this noise level, a staircase can fit a photograph's smooth shading. Such a fit is
    # rejected if its residual has SHADING_RATIO times the low-frequency energy of pure noise.
    HIDING_NOISE, SHADING_RATIO = 0.7, 1.5
    # Above this noise level the test for shading fails too, so every image counts as a photograph.
    MOST_NOISE = 10.0


def with_found_cosparsity(
    problem: Problem,
    length: int | None,
    step: StepRule,
    otherwise: Iterations,
    loop: RelaxedLoop = alternate,
) -> Iterations:
    """Allow ever more edges until the data is fitted, and then drop the edges that are not needed.

    The edges allowed are too few to fit the data by chance, so a fit shows that the image is
    piecewise constant. If no attempt fits, `otherwise` reconstructs the image.
    """
    data, rows = problem.data, differences.row_count(problem.shape)

    def allowing(edges: float, count: int) -> tuple[int, int]:
        """Return the (cosparsity, iterations) of an attempt that allows this many edges."""
        return max(rows - round(edges), rows // 4, 1), length or count

    measurements = problem.rate * problem.start.size
    attempts = [allowing(share * measurements, count) for share, count in _Tuning.ATTEMPTS]
    fit = yield from first_fit(problem, attempts, step, loop)
    if fit.explains(data) and data.noise <= _Tuning.MOST_NOISE:
        fit = yield from _without_spare_edges(data, fit, step)
        for slack in _Tuning.SLACKS if data.noise else ():
            attempts = [allowing(slack * (rows - _count_zeros(fit.x)), count) for count in (20, 80)]
            other = yield from continuing(first_fit(problem, attempts, step, loop))
            other = yield from _without_spare_edges(data, other, step)
            fit = min(fit, other, key=lambda each: _description_length(data, each))
        is_simple = _count_regions(fit.x) * len(fit.x) <= _Tuning.MOST_REGIONS * measurements
        if is_simple and fit.explains(data) and not _leaves_shading(data, fit):
            return Outcome(fit.x, True, {"cosparsity": max(_count_zeros(fit.x), 1)})
    outcome = yield from continuing(otherwise)
    return outcome._replace(found={"cosparsity": None})


def _count_zeros(x: Array, limit: float = 0.0) -> int:
    """Count the differences of x whose magnitude is at most `limit`."""
    return int(np.count_nonzero(differences.magnitudes(x) <= limit))


def _count_regions(x: Array) -> int:
    """Count the regions of a piecewise-constant image, by their distinct values."""
    return len(np.unique(x[0]))


def _without_spare_edges(data: DataTerm, fit: Fit, step: StepRule) -> Generator[Step, None, Fit]:
    """Drop faint edges from the fit, for as long as that shortens its description length."""
    faint = _Tuning.SIGNIFICANT * max(data.noise, _Tuning.LEAST_NOISE) / data.rate**0.5
    for _ in range(_Tuning.ROUNDS):
        candidates = [fit]
        for count in sorted(
            {_count_zeros(fit.x, multiple * faint) for multiple in _Tuning.MULTIPLES}
        ):
            if count > _count_zeros(fit.x):
                candidates.append(
                    (yield from exact_phase(Projection(data, count), fit.x, step, 1.0))
                )
        fit = min(candidates, key=lambda each: _description_length(data, each))
        if fit is candidates[0]:
            break
    return fit


def _description_length(data: DataTerm, fit: Fit) -> float:
    """Return the squared residual over the noise's variance, plus a cost per region and edge."""
    edges = differences.row_count(fit.x.shape) - _count_zeros(fit.x)
    cost = 2 * np.log(fit.x.size) * _count_regions(fit.x) + _Tuning.EDGE_COST * edges
    misfit = fit.misfit / max(data.noise, _Tuning.LEAST_NOISE)
    return float(np.count_nonzero(data.is_measured) * misfit**2 + cost)


def _leaves_shading(data: DataTerm, fit: Fit) -> bool:
    """Whether the residual has more low-frequency energy than the noise explains."""
    if data.noise < _Tuning.HIDING_NOISE:
        return False

    def low_energy(residual: Array) -> float:
        spectrum = cosines.analyse(data.adjoint(residual))
        return float(
            np.sum(spectrum[:, : 1 + len(spectrum[0]) // 8, : 1 + spectrum.shape[2] // 8] ** 2)
        )

    probes = np.random.RandomState(0).normal(0, data.noise, (4, *fit.residual.shape))
    return bool(
        low_energy(fit.residual) > _Tuning.SHADING_RATIO * np.mean([*map(low_energy, probes)])
    )
