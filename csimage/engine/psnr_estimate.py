"""The PSNR of a reconstruction, estimated with no reference image."""

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np

from csimage.engine.constraints import constrained
from csimage.engine.plan import Part
from csimage.engine.standard_form import StandardForm
from csimage.engine.trial import Trial, errors_on
from csimage.solvers.loop import Iterations
from csimage.solvers.problem import Problem
from csimage.support.arrays import Array
from csimage.support.errors import InputError
from csimage.support.levels import Levels

# The estimate has folds of its own, which are as much like the final run as can be: they are on
# windows of about a tile's size, and hold back only a small share of the values.
_SIDE, _SHARE = 384, 0.03
# The most windows that are used, and the number of prediction errors wanted.
_MOST_WINDOWS, _ENOUGH = 16, 1000


@dataclass(frozen=True)
class Estimate:
    """The estimated PSNR of a reconstruction in dB, by each of the two definitions."""

    psnr_cosparse: float
    psnr_standard: float


def combined(estimates: Sequence[Estimate], scales: Sequence[Array]) -> Estimate:
    """Combine the estimates for the groups of channels, given each group's channel scales."""
    squares = np.array([[np.mean(each**2), np.sum(each**2)] for each in scales])
    squares[:, 1] /= sum(map(len, scales))
    errors = 10 ** (-np.array([astuple(each) for each in estimates]) / 10)
    with np.errstate(divide="ignore"):
        return Estimate(*(-10 * np.log10(np.sum(squares * errors, axis=0))).tolist())


def estimate_psnr(part: Part, levels: Levels) -> Estimate:
    """Estimate the PSNRs that this part of a plan reaches, on an image with these levels.

    Under random patterns, the error of a held-back value is as large as the error in any unmeasured
    direction. The error in a measured direction is no larger than the noise.
    """

    def solve(problem: Problem) -> Iterations:
        own = part.constraints and part.constraints.within(problem.window)
        return constrained(part.choice.steps, own, problem)

    operator, values, *_ = part.scaled
    trial = Trial(operator, values, _SIDE if len(part.tiles) > 1 else None, _SHARE)
    folds = trial.folds(min(len(trial.windows), _MOST_WINDOWS), _ENOUGH)
    if not folds and not all(StandardForm(tile, 0.0).is_flat for tile in part.tiles):
        raise InputError("there are too few values to estimate the PSNR from")
    if not folds or not levels.largest:
        return Estimate(math.inf, math.inf)
    errors = errors_on(folds, part.choice._replace(solver=solve, options={}), part.noise)
    variance = (part.noise * folds[0].term.noise_gain / levels.largest) ** 2
    observed = float(np.mean((errors / levels.largest) ** 2))
    unseen = max(observed - variance, 0.1 * observed, 1e-30)
    rate = float(np.mean([fold.term.rate for fold in folds]))
    error = (1 - rate) * unseen + rate * variance * unseen / (variance + unseen) + 1e-30
    total = math.prod(operator.recipe.planes) * error
    return Estimate(
        -10 * math.log10(total),
        20 * math.log10(levels.peak / levels.largest)
        - 10 * math.log10(total / math.prod(operator.recipe.shape)),
    )
