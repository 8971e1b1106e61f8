"""Correction of drift: a slow change of the lamp, the gain or the baseline during acquisition."""

import numpy as np
from numpy.polynomial.legendre import legvander

from csimage.faults.camera.suspects import find_suspects, with_predictions
from csimage.operators.blocks.matrix import CroppedMatrix
from csimage.support.arrays import Array
from csimage.support.errors import warn


class _Tuning:
    # The degrees of the polynomials that are tried. Each coefficient needs this many readings.
    DEGREES, READINGS = (1, 2, 3, 5, 8), 32
    # Each coefficient must raise twice the log-likelihood by `COST`. The drift as a whole must
    # raise it by `EVIDENCE` more, which happens by chance in less than one run of a million.
    COST, EVIDENCE = 6.0, 24.0
    # A drift must make up this share of the prediction errors' energy. A smaller one is harmless.
    SHARE = 0.05
    # A drift of the baseline is preferred to a drift of the gain only if twice its log-likelihood
    # is higher by this much.
    BASELINE = 4.0
    # A gain stays within this factor of its mean.
    MOST_GAIN = 2.0
    # The drift is fitted to at most this many blocks, which determine it as well as all would.
    MOST_BLOCKS = 64


def channel_drift(
    cropped: CroppedMatrix, readings: Array, resolution: float, find_faults: bool
) -> tuple[Array, Array] | None:
    """Return the factors and shifts that undo a drift as `factors * readings - shifts`, or None.

    Factors and shifts are polynomials in the order of acquisition, and leave the first reading
    unchanged. They maximise the likelihood of the readings for a typical picture. The patterns must
    resemble noise: under Walsh patterns or sinusoids, a drift looks like a spot in the scene.
    """
    count = readings.shape[1]
    degrees = [degree for degree in _Tuning.DEGREES if _Tuning.READINGS * degree <= count]
    if not degrees:
        return None
    precision, ones = cropped.model.precision, np.ones(count)
    if precision.times(ones).sum() > 1e-8 * precision.diagonal.sum():
        precision = precision.ignoring(ones)
    readings = readings[:: -(-len(readings) // _Tuning.MOST_BLOCKS)]
    suspects = find_suspects(precision, readings, resolution, search=find_faults)
    filled = with_predictions(readings, suspects)
    weighted = precision.times(filled)
    energy = float(np.vdot(weighted, filled))
    if energy <= resolution**2 * np.median(precision.diagonal) * filled.size:
        return None

    curves = legvander(np.linspace(-1, 1, count), degrees[-1]).T[1:]
    best, most = None, _Tuning.EVIDENCE
    for is_gain in (True, False):
        effects = curves[:, None] * (filled if is_gain else np.ones((1, count)))
        weighted_effects = precision.times(effects.reshape(-1, count)).reshape(effects.shape)
        gram = np.tensordot(effects, weighted_effects, ((1, 2), (1, 2)))
        gram = gram * len(filled) / effects.shape[1]
        slopes = (effects * weighted).sum(axis=(1, 2))
        for degree in degrees:
            coefficients = np.linalg.lstsq(gram[:degree, :degree], slopes[:degree])[0]
            share = min(float(coefficients @ slopes[:degree]) / energy, 1 - 1e-9)
            change = coefficients @ curves[:degree]
            # Blocks may be copies of each other, so all together count only as much evidence as
            # one.
            score = -count * np.log1p(-share) - _Tuning.COST * degree
            score -= 0 if is_gain else _Tuning.BASELINE
            is_possible = not is_gain or np.abs(change).max() < 1 - 1 / _Tuning.MOST_GAIN
            if score > most and share > _Tuning.SHARE and is_possible:
                best, most = (is_gain, change), score
    if best is None or np.mean(cropped.model.is_noise_like) < 0.9:
        return None

    is_gain, change = best
    factors = (1 - change) / (1 - change[0]) if is_gain else ones
    size = np.ptp(1 / factors) if is_gain else np.ptp(change) / np.abs(filled).mean()
    warn(
        f"the readings drift by {100 * size:.2g} % in the order of acquisition, as if the "
        f"{'lamp or the gain' if is_gain else 'baseline or stray light'} had changed. A smooth "
        "drift was fitted and taken out; give the offset to keep the readings as they are"
    )
    return factors, 0 * ones if is_gain else change - change[0]
