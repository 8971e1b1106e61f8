"""Check that the values belong to their patterns, by a permutation test."""

from collections.abc import Callable, Iterable

import numpy as np

from csimage.faults.camera.recording import Recording
from csimage.faults.checks.evidence import Evidence
from csimage.operators.general.operator import GeneralOperator
from csimage.support.arrays import Array
from csimage.transforms import cosines


class _Tuning:
    # With fewer values, a picture cannot be told from chance.
    FEWEST_VALUES = 96
    # The values are compared with this many shuffles of themselves, and must beat them by this
    # many standard deviations in one of the statistics of `_signs_of_a_picture`.
    SHUFFLES, SIGNIFICANCE = 40, 3.5
    # Most values beat the first few shuffles by so many deviations that no more are needed.
    FIRST_SHUFFLES, PLAIN = 6, 10.0
    # Fewer deviations will do if the brighter patterns give the larger values.
    SIGNIFICANCE_IF_IN_ORDER = 1.5
    # A picture whose contrast is below this share of its mean is flat, and is not tested.
    FLAT = 0.1
    # The test is also skipped if the smallest 90 % of the readings hold only this share of energy.
    SPARSE = 2e-3
    # Counts are not tested if their variance is below this many times that of their shot noise.
    SHOT_NOISE = 1.6


_NOT_EXPLAINED = (
    "the data is not explained: the values fit these patterns no better than they would in a "
    "random order, so the picture is probably wrong. Check that the files belong together and are "
    "in the same order, that the shape is right, and that there are enough values for this scene"
)


def check(evidence: Evidence) -> str | None:
    """Warn if the back-projection is no more like a picture than that of shuffled readings."""
    operator, camera = evidence.operator, evidence.calibration.recording
    if camera:
        if _is_mostly_shot_noise(camera):
            return None
        model = camera.cropped.model
        norms = np.where(
            model.norms > 1e-6 * model.norms.max(), model.norms, model.norms.max() or 1
        )
        constants = np.stack([model.of_ones, np.ones(len(norms))])
        return _permutation_test(
            camera.most_varied, constants, norms, lambda rows: camera.back_project(rows / norms)
        )
    if (
        isinstance(operator, GeneralOperator)
        and operator.shape[0] == 1
        and not np.isnan(evidence.values).any()
    ):
        return _under_own_operator(operator, evidence.values)
    return None


def _is_mostly_shot_noise(camera: Recording) -> bool:
    """Whether the readings are so few counts that even sound ones are like their shuffles."""
    readings = camera.most_varied[0]
    variance = readings.clip(*np.quantile(readings, [0.01, 0.99])).var()
    return bool(variance < _Tuning.SHOT_NOISE * camera.shot_noise**2)


def _under_own_operator(operator: GeneralOperator, values: Array) -> str | None:
    is_used = operator.probe != 0
    norm = float(np.linalg.norm(operator.probe)) / np.count_nonzero(is_used) ** 0.5

    def back_project(weights: Array) -> Array:
        spread = np.zeros(operator.values_shape)
        spread[is_used] = weights.ravel() / norm
        return operator.adjoint(spread)

    constants = operator.forward(np.ones(operator.shape))[None, is_used]
    readings = values[None, is_used].astype(np.float64)
    detail = readings - np.linalg.lstsq(constants.T, readings.T)[0] @ constants
    if np.abs(detail).mean() < _Tuning.FLAT * np.abs(readings).mean() and operator.is_local:
        return None
    return _permutation_test(readings, constants, norm, lambda trials: map(back_project, trials))


def _permutation_test(
    readings: Array,
    constants: Array,
    norms: Array | float,
    back_project: Callable[[Array], Iterable[Array]],
) -> str | None:
    """Return the warning if the readings look no better than their shuffles.

    Args:
        readings: One row of readings per block.
        constants: Components of the readings that say nothing about detail, one per row. The first
            row holds the readings of a picture of ones.
        norms: The norms of the patterns.
        back_project: Maps each of several weight vectors to the weighted sum of the normalised
            patterns.
    """
    if readings.size < _Tuning.FEWEST_VALUES or readings.shape[1] < 8:
        return None
    unit = np.abs(readings / norms).max() or 1
    readings = readings / unit
    brightness = (constants[0] - np.median(constants[0])).round(9)
    # Clipped, or one all-white pattern would decide alone.
    brightness = brightness.clip(*np.quantile(brightness, [0.02, 0.98]))
    brightness -= brightness.mean()
    by_chance = np.linalg.norm(brightness) * np.linalg.norm(readings.std(axis=1))
    is_in_order = np.sum(readings @ brightness) > _Tuning.SIGNIFICANCE * by_chance > 0
    readings, constants = readings / norms, constants / norms
    inverse = np.linalg.pinv(constants, 1e-6)
    means, detail = (readings @ inverse)[:, 0], readings - readings @ inverse @ constants
    squares = np.sort((detail - np.median(detail, axis=1, keepdims=True)) ** 2, axis=1)
    is_flat = squares.mean() <= _Tuning.FLAT**2 * np.mean(means**2) + 1e-12
    if (
        is_flat
        or squares[:, : round(0.9 * squares.shape[1])].sum() < _Tuning.SPARSE * squares.sum()
    ):
        return None
    signs: list[Array] = []
    random = np.random.RandomState(0)
    orders = [np.arange(detail.shape[1])]
    orders += [random.permutation(detail.shape[1]) for _ in range(_Tuning.SHUFFLES)]
    needed = _Tuning.SIGNIFICANCE_IF_IN_ORDER if is_in_order else _Tuning.SIGNIFICANCE
    for count, margin in ((_Tuning.FIRST_SHUFFLES, _Tuning.PLAIN), (_Tuning.SHUFFLES, needed)):
        trials = np.stack([detail[:, order] for order in orders[len(signs) : count + 1]])
        signs += map(_signs_of_a_picture, back_project(trials - trials @ inverse @ constants))
        actual, *shuffled = signs
        if (actual > np.mean(shuffled, axis=0) + margin * np.std(shuffled, axis=0)).any():
            return None
    return _NOT_EXPLAINED


def _signs_of_a_picture(planes: Array) -> Array:
    """Return two measures of smoothness, and the sparsity in pixels and in cosine coefficients."""
    planes = planes - planes.mean(axis=(1, 2), keepdims=True)
    planes /= np.linalg.norm(planes) or 1
    squares, deviations = cosines.analyse(planes) ** 2, cosines.typical_deviations(planes.shape[1:])
    signs = [
        squares * deviations,
        squares * np.log(deviations / deviations.min()),
        np.square(planes**2),
        squares**2,
    ]
    return np.log([sign.sum() + 1e-300 for sign in signs])
