"""Pattern pairs: cameras that show each pattern and its negative.

The two patterns of every pair add up to the same picture, so the sums of their readings should all
be equal. Stray light and diffraction change both readings of a pair alike. They spoil the sums, and
cancel in the differences.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from csimage.faults.camera.readings import block_groups, resolution_of, without_stuck
from csimage.operators.blocks.operator import BlockOperator
from csimage.operators.noise_bound import MEDIAN_SIZE
from csimage.support.arrays import Array, unit_of
from csimage.support.noise import Noise

#: Says whether a noise level is clearly too high for an operator's values.
NoiseTest = Callable[[BlockOperator, Array, float], bool]

# Differences are multiplied by this, so that they have the noise level of a single reading.
_SCALE = np.float32(0.5**0.5)


class _Tuning:
    # The patterns of all pairs add up to the same picture within this share of the largest entry,
    # which allows for patterns that were rounded to 8 bits.
    ROUNDING = 2.5 / 255
    # The sums disagree if one of the signs in `_have_structure` reaches this many standard errors.
    # A lower limit catches weaker stray light, and gives up more sound sums.
    SIGNIFICANCE = 4.5
    # Sums are clipped at this many robust deviations, so that a few faulty ones make no trend.
    CLIP = 3.0
    # A pair holds a faulty reading if its sum is too low both by `DIM` robust deviations and by the
    # share `DIM_SHARE`. If more than the share `MOST_DIM` are that low, the room was darker.
    DIM, DIM_SHARE, MOST_DIM = 8.0, 0.05, 0.1
    # A pair is coarse if its difference has less than this share of the median precision.
    COARSE = 0.1
    # The differences measure the picture's mean if they respond to it at least this share as
    # strongly as random patterns would.
    SEES_MEAN = 0.3


class Differences(NamedTuple):
    """A camera restated as one that measures each pattern minus its negative.

    Attributes:
        pairs: The indices of the patterns and of their negatives, as two rows.
        of_offset: What an offset of 1 in every reading adds to a value.
    """

    operator: BlockOperator
    values: Array
    pairs: Array
    of_offset: float

    def noise_from(self, noise: Noise) -> Noise:
        """Return the noise of the differences, given the noise of the readings."""
        if isinstance(noise, np.ndarray):
            return _SCALE * np.hypot.reduce(noise[..., self.pairs], axis=-2)
        # Every pair collects about the same light, so its photon noise is even.
        return None if noise == "poisson" else noise

    def for_readings(self, marks: Array) -> Array:
        """Give both readings of each pair the mark of their difference."""
        return np.tile(marks, 2)[..., np.argsort(self.pairs, axis=None)]


def find_pairs(patterns: Array) -> Array | None:
    """Return the indices of the patterns and of their negatives as two rows, or None.

    Each negative follows its pattern, or the negatives come after all the patterns.
    """
    indices = np.arange(len(patterns))
    for pairs in () if len(indices) % 2 else (indices.reshape(-1, 2).T, indices.reshape(2, -1)):
        first = patterns[pairs[:, 0]].astype(np.result_type(patterns, np.float64))
        total, allowed = first.sum(axis=0), _Tuning.ROUNDING * np.abs(first).max()
        if all(np.abs(total - patterns[i] - patterns[j]).max() <= allowed for i, j in pairs.T):
            return pairs
    return None


def by_differences(
    operator: BlockOperator,
    given: Array,
    is_overstated: NoiseTest | None,
    *,
    find_faults: bool,
) -> Differences | None:
    """Return the differences of a camera's pairs, or None if it has no pairs or their sums agree.

    Independent errors are as large in the differences as in the sums. So the sums also disagree if
    their scatter `is_overstated` as the noise of the differences. None skips all tests of the sums.
    """
    if (pairs := find_pairs(operator.stored_patterns.swapaxes(0, 1))) is None:
        return None
    unit = np.float64(unit_of(given))
    values = without_stuck(operator, given / unit) if find_faults else given / unit
    first, second = (_SCALE * values[..., each] for each in pairs)
    shown, negatives = (_SCALE * operator.stored_patterns[:, each] for each in pairs)
    differences, sums = first - second, first + second
    signed, totals = shown - negatives, shown + negatives

    # A block that has lost every pair has no sum to compare.
    sums[np.isnan(sums).all(axis=2)] = 0
    usual = np.nanmedian(sums, axis=2, keepdims=True)
    errors = sums - usual
    # Rounded readings and rounded patterns make even sound sums differ a little.
    rounding = np.ptp(totals.sum(axis=2, dtype=np.float64)) / (np.abs(totals[0, 0]).sum() or np.inf)
    least = resolution_of(values) + rounding * np.abs(usual).mean()
    if is_overstated and not (np.abs(errors) > _Tuning.CLIP * least).any():
        return None
    scatter = max(float(np.nanmedian(np.abs(errors))) / MEDIAN_SIZE, least)
    is_dim = errors < -np.maximum(_Tuning.DIM * scatter, _Tuning.DIM_SHARE * usual)
    if find_faults and is_dim.mean() <= _Tuning.MOST_DIM:
        differences[is_dim] = np.nan

    # Balanced patterns leave the picture's mean to the sums. Only their average is used for it.
    is_blind = np.linalg.norm(signed.sum(axis=2)) < _Tuning.SEES_MEAN * np.linalg.norm(signed)
    if needs_sums := bool(is_blind and totals.sum() > 0):
        signed += totals.mean(axis=1, keepdims=True, dtype=np.float64)
        differences += np.nanmean(sums, axis=2, keepdims=True)
    restated = BlockOperator(replace(operator.recipe, given=signed), None)
    differences = (unit * differences).astype(given.dtype)
    if (
        is_overstated is None
        or _have_structure(np.nan_to_num(errors) / scatter, restated)
        or is_overstated(restated, differences, unit * scatter)
    ):
        return Differences(restated, differences, pairs, 2**0.5 * needs_sums)
    return None


def _have_structure(errors: Array, restated: BlockOperator) -> bool:
    """Whether the sums' errors, in robust deviations, are more than noise and a few faults."""
    # Room light changes with time, and diffraction with the fineness of the pattern. The finer a
    # pattern is, the higher is the precision of its reading.
    fineness = block_groups(restated)[0][0].model.precision.diagonal
    in_time = errors.reshape(-1, len(fineness)).clip(-_Tuning.CLIP, _Tuning.CLIP)
    in_time -= in_time.mean(axis=1, keepdims=True)
    trends = map(_trend, (in_time, in_time[:, np.argsort(fineness)]))
    # If all the other patterns lose light alike, only the sum of the coarsest pair shows the loss.
    is_coarse = fineness.min() < _Tuning.COARSE * np.median(fineness)
    loss = is_coarse * errors[..., fineness.argmin()].mean()
    return bool(max(*trends, loss) > _Tuning.SIGNIFICANCE)


def _trend(errors: Array) -> float:
    """Return by how many standard errors successive errors correlate. All blocks count as one."""
    products = np.sum(errors[:, 1:] * errors[:, :-1], axis=0)
    return float(products.sum() / (np.linalg.norm(products) or 1))
