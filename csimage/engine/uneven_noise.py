"""Making noise even that differs from value to value, so that every method works unchanged.

Each value and its row of the operator are divided by the value's noise level. Under photon noise
the image is also solved for in units of its local noise, which gives bright and dark regions the
same contrast to noise.
"""

from typing import NamedTuple

import numpy as np

from csimage.operators.base import Operator
from csimage.operators.weighted import weighted
from csimage.support import strips
from csimage.support.arrays import Array, unit_of
from csimage.support.errors import InputError
from csimage.support.noise import Noise


class _Tuning:
    # The variances of the darkest values that are tried, as shares of what the brightest add.
    DARKEST = np.geomspace(1e-5, 1, 36)
    # The noise grows with the signal if that raises the log-likelihood by this much. The values
    # must be at least this many.
    EVIDENCE, FEWEST_VALUES = 25.0, 256
    # Detail that the operator lets through also grows with the signal, and has heavy tails. So the
    # mean cost must fall by an effect that rises with the kurtosis, which is 3 for noise. Weights
    # gain little where the effect is small.
    TAILS, EFFECTS = (3.0, 5.0), (0.02, 0.6)
    # Noise of over this share of the values' variance cannot be such detail. Its tails are those
    # of few photons.
    STRONG = 0.01
    # What the operator barely measures is noise if a second filtering keeps the share `WHITE` of
    # what it keeps of white noise. Less is kept of an image's own detail. The share too
    # rises with the kurtosis.
    KURTOSES, WHITE = (4.5, 7.0), (0.75, 0.92)
    # Local averages apply the operator and its adjoint this many times.
    AVERAGINGS = 2
    # The pilot image takes `PILOT` Richardson-Lucy iterations, and `PER_DECADE` more for each
    # factor of ten in the highest count. More sharpen points, and add noise.
    PILOT, PER_DECADE = 3, 2.0
    # The pilot is blurred by `WIDTH` pixels, except where its detail has over `SHARP` times the
    # variance of its photons. Noise in the pilot would bias the weights and enter the scales.
    SHARP, WIDTH = 8.0, 2.0
    # The pilot's own noise enters the scales, so bright regions are smoothed more. Their level is
    # raised by up to the share `RISE`, and by half of that at `BRIGHT` photons.
    RISE, BRIGHT = 0.5, 50.0
    # The variance of a value is at least that of this many photons.
    FEWEST = 0.3
    # If the gain cannot be found, the variance is at least this share of its mean.
    LEAST_VARIANCE = 0.05


class Evened(NamedTuple):
    """A problem with even noise. Its solution u gives the image max(base + scales·u, lowest).

    Attributes:
        level: The noise level of `values`, or None if it is unknown. It is a typical value's level.
        is_poisson: Whether the variance was taken to grow with the signal.
    """

    operator: Operator
    values: Array
    level: float | None
    is_poisson: bool = False
    scales: Array | None = None
    base: float = 0.0
    lowest: float = -np.inf

    def to_user(self, planes: Array) -> Array:
        """Convert a solution to the user's planes."""
        if self.scales is None:
            return planes
        return np.maximum(self.base + self.scales * planes, self.lowest).astype(planes.dtype)


def evened(operator: Operator, values: Array, noise: Noise, may_scale: bool) -> Evened | None:
    """Return the problem with even noise, or None if the noise is even already.

    `may_scale` says whether the image may be solved for in other units.
    """
    if isinstance(noise, np.ndarray):
        return _with_levels(operator, values, noise)
    if isinstance(noise, float) or (noise is None and operator.samples_pixels):
        return None
    unit = np.float64(unit_of(values))
    if (found := _gain_and_floor(operator, values / unit)) is not None:
        gain, floor = unit * found[0], unit * found[1]
        counts = (values + floor) / gain
        steps = round(_Tuning.PILOT + _Tuning.PER_DECADE * np.log10(np.nanmax(counts, initial=1)))
        pilot = _pilot(operator, counts, max(floor / gain, 0), steps)
        return _with_photons(operator, values, gain, floor, may_scale, pilot)
    if noise is None:
        return None
    if operator.recipe.is_complex or not np.nanmean(values) > 0 or np.mean(values < 0) > 0.25:
        raise InputError('noise="poisson" needs values that measure light, which are not negative')
    if operator.samples_pixels:  # the differences of neighbouring pixels show the gain
        term = operator.data_term(values / unit)
        planes = term.step(term.estimate())
        rough = np.diff(np.diff(planes, 2, axis=1), 2, axis=2) / 6
        variance = np.sum(rough**2) / max(rough.size, 1) / term.rate
        gain = np.maximum(variance / np.nanmean(values / unit), 1e-12)
        pilot = strips.blurred(planes, _Tuning.WIDTH / 2).clip(0) / gain
        return _with_photons(operator, values, unit * gain, 0.0, may_scale, pilot)
    # Nothing is measured twice, so only the levels' ratios are known until the noise search runs.
    ratios = np.sqrt(np.fmax(values / np.nanmean(values), _Tuning.LEAST_VARIANCE))
    return _with_levels(operator, values, ratios)._replace(level=None, is_poisson=True)


def _with_levels(
    operator: Operator, values: Array, levels: Array, scales: Array | None = None
) -> Evened:
    """Weight the values, so that a typical one keeps its size and its noise."""
    typical = float(np.median(levels[~np.isnan(values)]))
    weights = np.where(np.isnan(levels), 1, typical / levels)
    even = (weights * values).astype(values.dtype)
    return Evened(weighted(operator, weights, scales), even, typical, scales=scales)


def _gain_and_floor(operator: Operator, values: Array) -> tuple[float, float] | None:
    """Fit variance = gain·(signal + floor) to the part of the values that is mostly noise.

    The fit maximises the likelihood of that part. Return None unless the variance clearly grows.
    """
    left = operator.unexplained(values)
    if left is None or np.count_nonzero(left) < _Tuning.FEWEST_VALUES:
        return None
    white = np.where(
        np.isnan(values), np.nan, np.random.RandomState(0).standard_normal(values.shape)
    )
    of_white = operator.unexplained(white)
    assert of_white is not None
    is_used = of_white != 0
    share, darkest = np.mean(of_white[is_used] ** 2), np.quantile((values - left)[is_used], 0.02)
    signal = operator.forward(_pilot(operator, values - darkest, 0.0, _Tuning.PILOT)).clip(0)
    some = np.flatnonzero(is_used)[:: 1 + is_used.sum() // 2**16 | 1]
    squares, floors = left.take(some) ** 2 / share, _Tuning.DARKEST * signal.max() + 1e-300
    shapes = signal.take(some) + floors[:, None]
    gains = np.mean(squares / shapes, axis=1)
    costs = np.log(gains[:, None] * shapes).mean(axis=1)
    best = costs.argmin()
    is_strong = squares.mean() > _Tuning.STRONG * np.nanvar(values)
    kurtosis = 3 if is_strong else np.mean((squares / shapes[best] / gains[best]) ** 2)
    # Neighbouring errors are alike, so only the share `share` of them count as independent.
    significant = 2 * _Tuning.EVIDENCE / (share * is_used.sum())
    material = np.interp(kurtosis, _Tuning.TAILS, _Tuning.EFFECTS)
    if np.log(squares.mean()) - costs[best] < max(significant, material):
        return None

    def kept(once: Array) -> float:
        twice = operator.unexplained(np.where(np.isnan(values), np.nan, once))
        return float(
            np.sum(twice * once / (signal + floors[best]))
            / np.sum(once**2 / (signal + floors[best]))
        )

    if kept(left) < np.interp(kurtosis, _Tuning.KURTOSES, _Tuning.WHITE) * kept(of_white):
        return None

    def averaged(each: Array) -> Array:
        each = np.where(is_used, each, 0)
        for _ in range(_Tuning.AVERAGINGS):
            each = operator.forward(operator.adjoint(each))
        return each[is_used]

    # The pilot follows single photons, which biases that fit. Local averages of the squares and of
    # the values themselves do not, since a photon adds to both in a fixed ratio.
    cover = averaged(np.ones(values.shape))
    means, variances = averaged(values) / cover, averaged(left**2 / share) / cover
    spreads = np.maximum(means - darkest, 0) + floors[best] + gains[best]
    gain, offset = np.polyfit(means, variances, 1, w=1 / spreads)
    return (float(gain), float(offset / gain)) if gain > 0 else None


def _pilot(operator: Operator, values: Array, background: float, steps: int) -> Array:
    """Return a rough image, by Richardson-Lucy iterations for values ≈ Ax + background."""
    is_known, counts = ~np.isnan(values), np.fmax(values, 0)
    sensitivity = operator.adjoint(1.0 * is_known)
    is_seen = sensitivity > 1e-3 * sensitivity.max()
    pilot = np.full(operator.shape, counts.sum() / sensitivity.sum())
    for _ in range(steps):
        ratios = counts / np.maximum(operator.forward(pilot) + background, 1e-9 * counts.max())
        pilot[is_seen] *= operator.adjoint(ratios)[is_seen].clip(0) / sensitivity[is_seen]
    return pilot


def _with_photons(
    operator: Operator, values: Array, gain: float, floor: float, may_scale: bool, pilot: Array
) -> Evened:
    """Take each value's level from a pilot in photons. The variance is gain·(signal + floor).

    A floor above zero is the detector's own noise. One below zero comes from a constant bias.
    """
    background, of_ones = max(floor / gain, 0), operator.forward(np.ones(operator.shape))
    response = float(of_ones[of_ones != 0].mean())
    blurred, least = strips.blurred(response * pilot, _Tuning.WIDTH), background + _Tuning.FEWEST
    detail = response * pilot - blurred
    energy = strips.blurred(detail**2, _Tuning.WIDTH)
    sharp = blurred + detail * energy / (energy + _Tuning.SHARP * (blurred + least))
    counts = operator.forward(sharp / response).clip(0)
    levels = (
        gain * np.sqrt(counts + least) * (1 + _Tuning.RISE * counts / (counts + _Tuning.BRIGHT))
    )
    if not may_scale:
        return _with_levels(operator, values, levels)._replace(is_poisson=True)
    scales = np.sqrt(sharp + least)
    base = max(-floor, 0) / response
    shifted = (values - base * of_ones).astype(values.dtype)
    found = _with_levels(operator, shifted, levels, scales / np.median(scales))
    return found._replace(is_poisson=True, base=base, lowest=-gain * background / response)
