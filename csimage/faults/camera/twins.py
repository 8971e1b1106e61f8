"""Deciding which of two readings is faulty, when a fault in either would explain the data.

Two sinusoidal patterns in opposite phases are such twins. The sum of their readings is known, so it
reveals a fault, but not which reading has it. The Gaussian model blames the reading whose removal
leaves the weaker sinusoid, which is wrong if the scene has a strong one. A false sinusoid ripples
the flat parts of the picture, so total variation decides better.
"""

import numpy as np

from csimage.faults.camera.suspects import Suspects, with_predictions
from csimage.operators.blocks.readings_model import ReadingsModel
from csimage.support.arrays import Array

# A reading is a suspect's twin if removing the suspects leaves less than this share of its
# precision.
_PRECISION_LEFT = 0.05


def blame_among_twins(model: ReadingsModel, readings: Array, suspects: Suspects) -> Array:
    """Return the mask of one block's faulty readings: for each suspect, either it or its twin."""
    indices, is_faulty = suspects.indices, np.zeros(len(readings), bool)
    is_faulty[indices] = True
    # Column j says how the suspects' errors change with reading j.
    rows = model.precision.among(np.arange(len(readings)))[indices]
    slopes = suspects.covariance @ rows
    explained = np.sum(slopes * rows, axis=0)
    is_twin = (explained > (1 - _PRECISION_LEFT) * model.precision.diagonal) & ~is_faulty
    filled = with_predictions(readings[None], {0: suspects})[0]
    for twin in np.flatnonzero(is_twin):
        place = np.abs(slopes[:, twin]).argmax()
        if np.isnan(readings[indices[place]]) or not is_faulty[indices[place]]:
            continue
        move = np.zeros(len(readings))
        move[twin], move[indices] = -1, slopes[:, twin]
        swapped = filled + move * suspects.errors[place] / slopes[place, twin]
        pictures = model.estimate(np.stack([filled, swapped]))
        variations = sum(np.abs(np.diff(pictures, axis=axis)).sum(axis=(1, 2)) for axis in (1, 2))
        if np.argmin(variations) == 1:
            filled, is_faulty[twin], is_faulty[indices[place]] = swapped, True, False
    return is_faulty
