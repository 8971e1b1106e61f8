"""The expected error of a reconstruction, found with no reference image.

Held-back values show how large the error is in the directions that they measure. A simulation shows
the rest: the result is bent by a few pixels, measured again and reconstructed, which gives a sample
of the error (the equivariant bootstrap of Tachella and Pereyra, 2024). A result is easier to
recover than the true scene. So the simulation holds back the same values as the real data, and its
errors are scaled by the ratio of the two prediction errors.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from csimage.engine.constraints import constrained
from csimage.engine.plan import Part
from csimage.engine.standard_form import StandardForm
from csimage.engine.trial import Fold, Trial, errors_on
from csimage.operators.base import Tile
from csimage.solvers.loop import Iterations
from csimage.solvers.problem import Problem
from csimage.support import strips
from csimage.support.arrays import Array, unit_of
from csimage.support.errors import InputError


class _Simulation(NamedTuple):
    """The settings of the simulation for one kind of sampling.

    Attributes:
        wave: The length of the waves that bend the scene, in pixels. Shorter waves turn more detail
            into unmeasured frequencies.
        shortfall: The factor by which the scaled squares are still too small. A result lacks the
            finest detail above all, and that is finer than most held-back values measure.
    """

    wave: float
    shortfall: float


class _Tuning:
    # The most runs on a window. Up to `FOLDS` are on the real values, or `RANDOM_FOLDS` where the
    # mean needs no simulation. Up to `SAMPLES` of the rest are on simulated values.
    RUNS, FOLDS, RANDOM_FOLDS, SAMPLES = 6, 2, 4, 4
    # Missing pixels are scattered at random if neighbours in their mask are less correlated than
    # `SCATTERED`, and if no hole is so wide that its probability would be below `CHANCE`.
    SCATTERED, CHANCE = 0.08, 0.01
    # The folds hold back about `ERRORS` values in all, and each a share within `SHARES`. A larger
    # share gives a steadier mean, and a run that is less like the final one.
    ERRORS, SHARES = 1000, (0.03, 0.1)
    # A prediction's squared error falls with about this power of the number of values.
    DECAY = 0.8
    # At least this share of a squared prediction error is put down to the image, and not to noise.
    LEAST_UNSEEN = 0.1
    # The simulated scene is bent along waves that are `BEND` pixels high, and is shifted by up to
    # `SHIFT` pixels. Larger moves make it less like the true scene.
    BEND, SHIFT = 2.5, 2.0
    # A scene with gaps is also shifted by this many times their depth. A longer shift brings in
    # more known pixels, from further away.
    DEPTHS = 1.5
    # Missing pixels need little turning, and their held-back values measure the finest detail.
    FOR_GAPS, FOR_PATTERNS = _Simulation(100, 1.2), _Simulation(40, 1.45)
    # The squared samples are blurred by `WIDTH` pixels and raised to the power `CONTRAST`. That
    # lifts the map in plain regions, whose faint texture the result lacks.
    WIDTH, CONTRAST = 1.5, 0.8


class ErrorModel:
    """The errors that a part of the plan leaves in one window of its image.

    Args:
        unit: The unit of the errors, which keeps their squares in range.
        keeps_known: Whether pixels that were measured directly come back unchanged.
    """

    def __init__(self, part: Part, window: Tile, unit: float, keeps_known: bool) -> None:
        self._window, self._unit = window, np.float64(unit)
        self._constraints = part.constraints and part.constraints.within(window.extent)
        self._gaps, self._is_tiled = _gaps_of(window), len(part.tiles) > 1
        self._simulation = _Tuning.FOR_GAPS if self._gaps.any() else _Tuning.FOR_PATTERNS
        is_pixels = window.operator.samples_pixels
        self._is_kept = keeps_known and (is_pixels or (self._gaps.any() and not part.noise))
        # Where known pixels are kept, their noise is part of the picture.
        self._level, self._noise = part.noise, 0.0 if self._is_kept else part.noise
        self._samples: dict[int, tuple[Array, Array]] = {}

        def solve(problem: Problem) -> Iterations:
            return constrained(part.choice.steps, self._constraints, problem)

        self._choice = part.choice._replace(solver=solve, options={})
        # Only a simulation shows how well known pixels are denoised.
        is_random = window.operator.has_random_patterns and not (is_pixels and self._noise)
        self._is_random = is_random and (not self._gaps.any() or _is_scattered(self._gaps))
        most = _Tuning.RANDOM_FOLDS if self._is_random else _Tuning.FOLDS
        share = float(np.clip(_Tuning.ERRORS / most / window.values.size, *_Tuning.SHARES))
        count = min(math.ceil(_Tuning.ERRORS / share / window.values.size), most)
        self._folds = Trial(window.operator, window.values, None, share).folds(count)
        self._sample_count = min(_Tuning.RUNS - len(self._folds), _Tuning.SAMPLES)
        if not self._folds and not StandardForm(window, 0.0).is_flat:
            raise InputError("there are too few values to estimate the PSNR from")

    @cached_property
    def mean_square(self) -> float:
        """The mean of the squared errors, in squared units."""
        if not self._folds:
            return 0.0
        fold, real = self._folds[0], errors_on(self._folds, self._choice, self._level) / self._unit
        # The final run has the held-back values too.
        gain = (1 - fold.held_back.sum() / fold.term.is_measured.sum()) ** _Tuning.DECAY
        if self._is_random and fold.is_random:
            return self._under_random_patterns(real, gain)
        count = 1 if self._is_tiled else self._sample_count  # other windows steady the mean
        squares, errors = zip(*map(self._sample, range(count)), strict=True)
        seen, simulated = (np.mean(x**2) for x in (real, np.concatenate(errors) / self._unit))
        return float(gain * self._simulation.shortfall * np.mean(squares) * seen / (simulated or 1))

    def _under_random_patterns(self, errors: Array, gain: float) -> float:
        """Return the mean square from the held-back values' errors alone.

        Without its noise, such an error is as large as the error in any unmeasured direction. The
        error in a measured direction is no larger than the noise.
        """
        term = self._folds[0].term
        all_gains = np.broadcast_to(term.gains, term.values.shape)
        gains = np.concatenate([all_gains[fold.held_back] for fold in self._folds])
        variances = (self._noise * term.noise_gain / self._unit * gains / np.median(gains)) ** 2
        # The noisier a value, the less it says about the image.
        weights = (variances + np.median(errors**2) + 1e-30) ** -2
        seen, noise = np.average([errors**2, variances], axis=1, weights=weights)
        unseen = gain * max(seen - noise, _Tuning.LEAST_UNSEEN * seen, 1e-30)
        measured = np.mean(variances * unseen / (variances + unseen))
        return float((1 - term.rate) * unseen + term.rate * measured)

    def squares(self) -> Array:
        """Return each pixel's expected squared error, as planes whose mean is `mean_square`."""
        smooth = np.zeros(self._window.operator.shape)
        if not self._folds:
            return smooth
        sampled = np.mean([self._sample(index)[0] for index in range(self._sample_count)], axis=0)
        for region in (self._gaps & self._may_err, ~self._gaps & self._may_err):
            sums, counts = (strips.blurred(x * region, _Tuning.WIDTH) for x in (sampled, 1.0))
            smooth[region] = (sums[region] / counts[region]) ** _Tuning.CONTRAST
        return smooth * (self.mean_square / (smooth.mean() or 1))

    @cached_property
    def _may_err(self) -> Array:
        """The mask of the pixels that are neither kept as they were measured, nor fixed at zero."""
        support = self._constraints.support if self._constraints else None
        return np.asarray((self._gaps | (not self._is_kept)) & (support is None or support))

    @cached_property
    def _gap_width(self) -> float:
        """How far a scene must move to bring known pixels into the gaps.

        Deep pixels count most, since they have most of the error.
        """
        squares = np.square([scipy.ndimage.distance_transform_edt(plane) for plane in self._gaps])
        return _Tuning.DEPTHS * math.sqrt(np.sum(squares**2) / max(squares.sum(), 1))

    def _sample(self, index: int) -> tuple[Array, Array]:
        """Return the squared errors of one simulation, and its errors on the held-back values."""
        if index in self._samples:
            return self._samples[index]
        fold, random = self._folds[index % len(self._folds)], np.random.default_rng(index)
        has_gaps, angle = self._gaps.any(), 0.4 + 2 * np.pi * index / self._sample_count
        shift = self._gap_width * np.array([np.cos(angle), np.sin(angle)])
        moves = _bends(self._gaps.shape[1:], self._simulation.wave, random) + shift[:, None, None]
        scene = _moved(self._result_on(fold), moves, order=3)
        if self._constraints is not None:
            self._constraints.enforce(scene)
        simulated = fold.with_values(self._measured(scene, random))
        squares = ((self._result_on(simulated) - scene) / self._unit) ** 2
        # The error in a gap stays in the gap. Any other error moves with the scene.
        squares = squares if has_gaps else _moved(squares, -moves, order=1)
        errors = simulated.run(self._choice, self._level).errors
        return self._samples.setdefault(index, (squares * self._may_err, errors))

    def _result_on(self, fold: Fold) -> Array:
        return fold.form.units.to_user(fold.run(self._choice, self._level).outcome.x)

    def _measured(self, scene: Array, random: np.random.Generator) -> Array:
        """Measure the scene as the real one was measured, with noise and with lost values."""
        real = self._window.values
        values = self._window.operator.forward(scene).reshape(real.shape)
        return np.where(np.isnan(real), np.nan, random.normal(values, self._noise))


def _gaps_of(window: Tile) -> Array:
    """Return the mask of the missing pixels if each value is one pixel, and otherwise all False."""
    term = window.operator.data_term(window.values / np.float64(unit_of(window.values)))
    values = np.random.default_rng(0).uniform(1, 2, term.values.shape)
    is_seen = term.adjoint(values * term.is_measured) != 0
    return np.asarray(~is_seen & (is_seen.sum() == term.is_measured.sum()))


def _is_scattered(gaps: Array) -> bool:
    """Whether the gaps form no holes, lines or grid."""
    centred = gaps - gaps.mean()
    covariances = [np.mean(centred * np.roll(centred, 1, axis)) for axis in (1, 2)]
    side = math.ceil(math.log(_Tuning.CHANCE / gaps.size, gaps.mean()) ** 0.5)
    has_hole = scipy.ndimage.binary_erosion(gaps, np.ones((1, side, side))).any()
    return bool(np.abs(covariances).max() < _Tuning.SCATTERED * gaps.var() and not has_hole)


def _bends(size: tuple[int, ...], wave: float, random: np.random.Generator) -> Array:
    """Return each pixel's move down and across: a shift, and a wave along the other axis."""
    phases, shifts = random.uniform(-1, 1, (2, 2, 1, 1))
    waves = np.sin(np.pi * (2 * np.indices(size)[::-1] / wave + phases))
    return np.asarray(_Tuning.BEND * waves + _Tuning.SHIFT * shifts)


def _moved(planes: Array, moves: Array, order: int) -> Array:
    """Return the planes at the moved positions, by splines of this order."""
    places = np.indices(planes.shape[1:]) + moves
    return np.array(
        [scipy.ndimage.map_coordinates(x, places, order=order, mode="reflect") for x in planes]
    )
