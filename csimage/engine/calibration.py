"""The noise level to reconstruct with: the stated one checked, or an unknown one estimated."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from csimage.engine.held_back import TILE_SIDE, HeldBackTrial
from csimage.operators.table import BuiltOperator
from csimage.solvers.wavelet.shrinkage import fp
from csimage.support.arrays import Array
from csimage.support.errors import warn


class _WeakDirections:
    # A direction is weak below this share of a well-measured one's eigenvalue.
    SHARE = 1e-3
    # With fewer of them, their energy is too unsteady to go by.
    FEWEST = 16
    # Their energy is noise if it is this many times what the picture could have put there.
    PROOF = 5.0
    # A stated level is overruled if the data shows this many times as much.
    UNDERSTATED = 1.5


class _Search:
    # The levels to try, as shares of the highest possible one, and how long each is tried.
    LEVELS, ITERATIONS = np.r_[0, 2.0 ** np.arange(-6, 1)], 24
    # Fine texture predicts nothing either, and passes for noise: this share of the error variance.
    TEXTURE = 0.07
    # The values that were seen gain from smoothing too, so the best predictor smooths too little.
    MARGIN = 1.1


_MEDIAN_SQUARE = 0.455  # of a standard normal number


class NoiseBound(NamedTuple):
    """The most noise that the values can hold, and whether they surely hold that much."""

    level: float
    is_reached: bool


def noise_level(operator: BuiltOperator, values: Array, stated: float | None) -> float:
    """The level to use. `stated` is None where it is unknown."""
    bound = _bound_from_weak_directions(operator, values)
    if stated is None:
        return bound.level if bound.is_reached else _best_predicting(operator, values, bound.level)
    if bound.is_reached and bound.level > _WeakDirections.UNDERSTATED * stated:
        warn(
            f"the values hold noise of about {bound.level:.3g}, but {stated:.3g} was stated, and "
            f"fitting that would amplify the rest; using {bound.level:.3g}. For less smoothing, "
            "lower the option weight"
        )
        return bound.level
    return stated


def _bound_from_weak_directions(operator: BuiltOperator, values: Array) -> NoiseBound:
    """What the values hold in directions that the operator hardly measures is mostly noise."""
    unit = float(np.abs(values).max()) or 1.0
    spectra = operator.sensing.spectrum_of(values / np.float64(unit))
    if spectra is None:
        return NoiseBound(math.inf, False)
    directions, energies = spectra
    limit = _WeakDirections.SHARE * directions.strong
    weak = directions.amounts * np.exp(-directions.eigenvalues / limit)
    if weak.sum() < _WeakDirections.FEWEST:
        return NoiseBound(math.inf, False)
    variance = energies.amounts @ np.exp(-energies.eigenvalues / limit) / weak.sum()
    # The picture's mean square along a direction, from a well-damped inverse.
    inverse = energies.eigenvalues / (energies.eigenvalues + 10 * limit) ** 2
    contrast = energies.amounts @ inverse / directions.amounts.sum()
    from_picture = contrast * (weak @ directions.eigenvalues) / weak.sum()
    is_noise = variance > _WeakDirections.PROOF * from_picture
    return NoiseBound(unit * math.sqrt(variance), bool(is_noise))


def _best_predicting(operator: BuiltOperator, values: Array, highest: float) -> float:
    """The level with which `fp` predicts held-back values best; 0 if the data looks clean."""
    trial = HeldBackTrial(
        operator, values, side=TILE_SIDE, most_tiles=4, share=0.08, enough=2500, essential=8
    )
    if not trial.rounds:
        return 0.0
    highest = min(highest, max(form.contrast for form in trial.forms))
    solver = partial(fp, iterations=_Search.ITERATIONS)
    errors = np.array([trial.errors(solver, share * highest) for share in _Search.LEVELS])
    # Each value's vote is bounded, or a few hard ones would decide.
    squares = (errors / (np.abs(errors).max() or 1)) ** 2
    scores = (squares / (squares[:-1].mean(axis=0) + 2 * np.median(squares) + 1e-30)).mean(axis=1)
    best = int(scores.argmin())
    share = _Search.LEVELS[best]
    if 0 < best < len(scores) - 1:
        near = slice(best - 1, best + 2)
        curvature, slope, _ = np.polyfit(_Search.LEVELS[near], scores[near], 2)
        share = -slope / (2 * curvature)
    spread = np.median(np.abs(errors[best])) / (trial.noise_gain * highest)
    variance = max(share**2 - _Search.TEXTURE * spread**2 / _MEDIAN_SQUARE, 0)
    return float(_Search.MARGIN * highest * math.sqrt(variance))
