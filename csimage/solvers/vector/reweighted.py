"""INCS and NCCS: concave penalties that tend to ℓ0, minimised by reweighted ℓ1.

Zhang, Zhang, Li and Song 2021, doi 10.12677/csa.2021.118223. Both methods

1. solve the plain ℓ1 problem, whose largest entry becomes the unit of σ;
2. lower σ in stages, each a weighted ℓ1 problem whose weights are the penalty's slope at x;
3. end with one solve whose weights are 1/(|x| + ε).

Without noise they stop as soon as a sparse vector fits the data exactly.
"""

import math
from typing import Annotated

import numpy as np

from csimage.solvers.loop import Iterations, Outcome, geometric
from csimage.solvers.vector.admm import Admm
from csimage.solvers.vector.arguments import Decay, Noise, Tolerance
from csimage.solvers.vector.groups import Groups
from csimage.solvers.vector.penalties import Slope, composite_slope, exponential_slope
from csimage.solvers.vector.support import (
    clearly_sparse,
    debias,
    default_regularisation,
    exact_fit,
)
from csimage.solvers.vector.system import System
from csimage.solvers.vector.working_set import TooHard, l1_solver
from csimage.support.options import Option

# The first and the last σ of the search. The support is decided in this range, so σ falls slowly
# through it. For both methods, the magnitude at which the slope is 1/e falls from about 0.4 to
# 0.08.
INCS_SIGMAS = 2.0, 0.9
NCCS_SIGMAS = 1.15, 0.37
# During the search, ADMM takes few iterations per stage, with a large step size 1/ρ. The inexact
# solves escape wrong supports that a full solve would settle on. With fewer iterations or larger
# steps, ADMM never settles.
SEARCH_ITERATIONS = 8
SEARCH_STEPS = 0.35, 0.15
# Working sets solve each stage in full, so they take only one stage of the search in this many.
STRIDE = 20
# The stages between tests for an exact fit. A test costs as much as two stages.
TEST_EVERY = 10
# After the search, σ is halved this many times, to find entries far smaller than the largest. Each
# such σ gets REWEIGHTINGS solves of SOLVE_ITERATIONS. The last solve runs to convergence.
HALVINGS = 4
REWEIGHTINGS = 2
SOLVE_ITERATIONS = 100
LAST_ITERATIONS = 20_000

Offset = Annotated[
    float,
    Option("ε in the last solve's weights 1/(|x| + ε), as a share of the largest entry.", above=0),
]


def incs(
    system: System,
    *,
    noise: Noise = 0.0,
    c: Annotated[float, Option("The penalty's steepness.", at_least=1)] = 10.0,
    decay: Decay = 0.995,
    offset: Offset = 0.03,
    tolerance: Tolerance = 1e-8,
) -> Iterations:
    """min Σ 1 − exp(−c|x|/σ²) subject to Ax = y, as σ falls."""
    return _reweight(
        system,
        lambda magnitude, sigma: exponential_slope(magnitude, sigma**2 / c),
        _stages(INCS_SIGMAS, decay),
        noise,
        offset,
        tolerance,
    )


def nccs(
    system: System,
    *,
    noise: Noise = 0.0,
    decay: Decay = 0.993,
    offset: Offset = 0.03,
    tolerance: Tolerance = 1e-8,
) -> Iterations:
    """min Σ 1 − exp(−|x|/(σ(|x| + σ))) subject to Ax = y, as σ falls."""
    return _reweight(
        system,
        lambda magnitude, sigma: composite_slope(magnitude, sigma, sigma),
        _stages(NCCS_SIGMAS, decay),
        noise,
        offset,
        tolerance,
    )


def _stages(sigmas: tuple[float, float], decay: float) -> list[tuple[float, float | None]]:
    """Return each stage's σ and ADMM step size. A step size of None lets ADMM adapt its own."""
    first, last = sigmas
    count = 1 + math.ceil(math.log(last / first, decay))
    search = zip(geometric(first, last, count), geometric(*SEARCH_STEPS, count), strict=True)
    halved = [last / 2**halving for halving in range(1, HALVINGS + 1) for _ in range(REWEIGHTINGS)]
    return [*search, *((sigma, None) for sigma in halved)]


def _reweight(
    system: System,
    slope: Slope,
    stages: list[tuple[float, float | None]],
    noise: float,
    offset: float,
    tolerance: float,
) -> Iterations:
    groups = Groups(system.size)
    regularisation = default_regularisation(system, groups, noise) if noise else 0.0
    fractions = np.linspace(0, 1, len(stages) + 3).tolist()
    solver = l1_solver(system, groups, noise)
    converged = yield from solver.minimise(
        groups.weights, regularisation, SOLVE_ITERATIONS, tolerance, (0.0, fractions[1])
    )
    peak = float(np.abs(solver.x).max())
    if peak == 0:
        return Outcome(
            solver.x, converged or bool(np.abs(system.correlation).max() < regularisation)
        )

    for stage, (sigma, step) in enumerate(stages):
        if not noise and (stage % TEST_EVERY == 0 or step is None):
            sparse = exact_fit(system, solver.x, tolerance)
            if sparse is not None:
                return Outcome(sparse, True)
        if step is None:
            if sigma**2 * peak < noise:
                break  # a smaller σ would make the penalty take noise for signal
        elif isinstance(solver, Admm):
            solver.set_step(step * peak)
        elif stage % STRIDE:
            continue
        weights = slope(np.abs(solver.x) / peak, sigma)
        iterations = SOLVE_ITERATIONS if step is None else SEARCH_ITERATIONS
        progress = fractions[stage + 1], fractions[stage + 2]
        yield from solver.minimise(weights, regularisation, iterations, tolerance, progress)

    weights = offset / (np.abs(solver.x) / peak + offset)
    converged = yield from solver.minimise(
        weights, regularisation, LAST_ITERATIONS, tolerance, (fractions[-2], 1.0)
    )
    x = debias(system, groups, solver.x, noise)
    if not isinstance(solver, Admm) and np.count_nonzero(x) > clearly_sparse(system) * system.rank:
        raise TooHard  # the support may be wrong, and only ADMM's search can escape from it
    return Outcome(x, converged)
