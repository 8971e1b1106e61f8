"""Check that the least-squares residual looks like noise, in the values and in their spectrum.

This applies where the values are redundant, as in tomography or under a blur. The misfit of a
least-squares image is compared with what the same fit leaves of white noise.
"""

from collections.abc import Iterator

import numpy as np

from csimage.faults.checks.evidence import Evidence
from csimage.operators.general.operator import GeneralOperator
from csimage.support.arrays import Array, unit_of
from csimage.support.conjugate_gradients import conjugate_gradients


class _Tuning:
    # The number of conjugate-gradient steps of the fit. Each costs two products.
    STEPS = 12
    # An operator is a high-pass filter if its gain for a constant is below this share of the
    # average. A few steps would then leave the image's own coarse detail.
    HIGH_PASS = 0.1
    # The fit must leave this share of white noise's energy, or the values are not redundant.
    REDUNDANT = 0.02
    # A misfit below this share of the values' variation is harmless, as a coarse model's is.
    HARMLESS = 0.005
    # Noise may grow with the value, as photon noise does, so it is estimated in this many bins.
    CLASSES = 6
    # A place stands out if it has this many times the energy of the worst place in pure noise.
    RATIO = 3.0
    # Such places must hold this share of the misfit's energy.
    SHARE = 0.1
    # The misfit may be correlated with a shifted copy of itself by this much more than noise is.
    CORRELATION = 0.25
    # With fewer values, nothing can be told from chance.
    FEWEST = 256


_CAUSES = (
    "The operator may not match the instrument, as at the borders of a blur or with a wrong "
    "geometry, or the readings may be disturbed. Check the operator on a known object, and set "
    "faulty values to NaN"
)


def check(evidence: Evidence) -> str | None:
    """Warn if the residual is concentrated in a few values, or has a repeating pattern."""
    operator = evidence.operator
    if not isinstance(operator, GeneralOperator):
        return None
    of_ones = operator.forward(np.ones(operator.shape))
    if np.linalg.norm(of_ones) < _Tuning.HIGH_PASS * np.linalg.norm(operator.probe):
        return None
    values, left, of_noise = _fitted(operator, evidence.values, evidence.predictions)
    is_used = of_noise != 0
    if is_used.sum() < _Tuning.FEWEST or np.mean(of_noise[is_used] ** 2) < _Tuning.REDUNDANT:
        return None
    least = _Tuning.HARMLESS * float(values[is_used].std())
    if left[is_used].std() <= least:
        return None
    scaled = left / _noise_levels(values, left, of_noise, least)
    if not evidence.are_counts and (where := _gathering(scaled, of_noise)) is not None:
        return f"what no picture explains gathers in {where} (counted from 0). {_CAUSES}"
    lags = _autocorrelation(scaled) - np.maximum(_autocorrelation(of_noise), 0)
    if (most := float(lags.max())) > _Tuning.CORRELATION + 6 / is_used.sum() ** 0.5:
        return (
            f"what no picture explains is not like noise: it has a pattern that repeats, with a "
            f"correlation of {most:.2f}. {_CAUSES}"
        )
    return None


def _fitted(operator: GeneralOperator, values: Array, predictions: Array) -> list[Array]:
    """Return the values, their least-squares residual, and that of white noise of level 1.

    The fit starts from the result's `predictions`. Each array has the shape of the user's values,
    after a first axis for the real and imaginary parts, and is 0 where nothing was measured.
    """
    is_used, unit = (operator.probe != 0) & ~np.isnan(values), np.float64(unit_of(values))
    gain = np.linalg.norm(operator.probe) / np.count_nonzero(operator.probe) ** 0.5

    def left_of(misfit: Array) -> Array:
        move, _ = conjugate_gradients(
            lambda x: operator.adjoint(is_used * operator.forward(x / gain) / gain),
            operator.adjoint(np.where(is_used, misfit, 0) / gain),
            _Tuning.STEPS,
        )
        return misfit - operator.forward(move / gain)

    noise = np.random.RandomState(0).standard_normal(values.shape)
    parts = values / unit, left_of((values - predictions) / unit), left_of(noise)
    shape = (1,) * (len(values) == 1) + operator.public_shape
    return [np.where(is_used, part, 0).reshape(shape) for part in parts]


def _noise_levels(values: Array, left: Array, of_noise: Array, least: float) -> Array:
    """Return each value's noise level, from values of similar size, at least the overall one."""

    def level(among: Array) -> float:
        return float(np.median(np.abs(left[among])) / np.median(np.abs(of_noise[among])))

    is_used, sizes = of_noise != 0, np.abs(values - left)
    # Both by count and by size, since the few brightest values of a dark scene are the noisiest.
    shares = np.arange(1, _Tuning.CLASSES) / _Tuning.CLASSES
    edges = np.r_[np.quantile(sizes[is_used], shares), shares**2 * sizes.max()]
    classes = np.searchsorted(np.sort(edges), sizes)
    levels = np.full(classes.max() + 1, max(level(is_used), least))
    for index in range(len(levels)):
        if (among := is_used & (classes == index)).sum() >= 16:
            levels[index] = max(levels[index], level(among))
    return np.maximum.accumulate(levels)[classes]


def _gathering(scaled: Array, of_noise: Array) -> str | None:
    """Name the worst group of values, if the groups that stand out hold much of the energy."""
    energies = (scaled**2).ravel()
    for name, labels in _places(scaled.shape):
        sums = np.bincount(labels, energies)
        is_high = sums > _Tuning.RATIO * np.bincount(labels, (of_noise**2).ravel()).max()
        if sums[is_high].sum() > _Tuning.SHARE * energies.sum():
            worst, others = int(np.argmax(sums * is_high)), np.count_nonzero(is_high) - 1
            return name.format(worst) + (f" and {others} more" if others else "")
    return None


def _places(shape: tuple[int, ...]) -> Iterator[tuple[str, Array]]:
    """List ways to group the values: a template for the name, and each value's group."""
    indices = np.arange(np.prod(shape)) % np.prod(shape[1:])
    if len(shape) > 2:
        for axis, lines in enumerate(np.unravel_index(indices, shape[1:])):
            yield f"index {{}} of the values' axis {axis}", lines
    else:
        length = round(shape[1] ** 0.5)
        yield f"the {length} values from {{}} on", indices - indices % length
    yield "value {}", indices


def _autocorrelation(values: Array) -> Array:
    """Return the correlation with each cyclic shift. The entry for no shift is set to 0."""
    axes = tuple(range(1, values.ndim))
    power = np.abs(np.fft.rfftn(values, axes=axes)) ** 2
    lags = np.fft.irfftn(power, values.shape[1:], axes).sum(axis=0).ravel()
    return np.r_[0, lags[1:] / (lags[0] or 1)]
