"""Recognising photon counts, whose noise is known from the counts themselves."""

import numpy as np

from csimage.support.arrays import Array

# Counts vary at least as much as their shot noise. A sample of them, with its extremes clipped,
# still shows this share of that variance. The readings of a coarse converter vary far less.
_LEAST_VARIANCE = 0.6


def shot_noise(readings: Array, resolution: float) -> float:
    """Return the deviation of the readings' Poisson noise, or 0 if they cannot be counts.

    One count is taken to be the step between the readings, which is twice the `resolution`. For
    readings that are not rounded, the step and the noise are negligible.
    """
    known = readings[~np.isnan(readings)]
    if known.min(initial=np.inf) < 0 or not known.any():
        return 0.0
    variance = 2 * resolution * float(known.mean())
    spread = known.clip(*np.quantile(known, [0.01, 0.99])).var()
    return variance**0.5 if spread > _LEAST_VARIANCE * variance else 0.0
