"""Outlier detection: readings that the other readings fail to predict, for a typical picture.

An outlier is called a suspect until `faulty.py` confirms it. With P the precision of the readings
y, the leave-one-out prediction error of reading i is (Py)ᵢ/Pᵢᵢ. The code calls Py `weighted`, and
yᵀPy `energy`.
"""

from typing import NamedTuple

import numpy as np

from csimage.operators.blocks.readings_model import Precision
from csimage.operators.noise_bound import MEDIAN_SIZE
from csimage.support.arrays import Array


class _Tuning:
    # The chance that clean, Gaussian readings give any suspect at all.
    FALSE_ALARMS = 1e-5
    # The largest share of a block's readings that are tested as faults. It is well above the 5 %
    # that the manual promises, since faults do not spread evenly over the blocks.
    MOST_FAULTS = 0.15
    # A block is searched only if some reading is this many robust standard deviations from its
    # prediction. Several faults mask each other, so this limit is far below the final test's.
    WORTH_A_SEARCH = 3.5
    # A suspect is cleared if its final error is within this many standard deviations.
    CLEARED = 4.0
    # With redundant readings, the candidates for the search are gathered in this many rounds.
    ROUNDS = 3


class Suspects(NamedTuple):
    """The readings of one block that are lost or are outliers.

    Attributes:
        indices: The suspects' indices in the block.
        errors: Each suspect's value minus its prediction from the other readings. A lost reading is
            taken to have the value zero.
        covariance: The covariance of the prediction errors, for a picture of scale 1.
        scale: The picture's scale, estimated from the other readings.
    """

    indices: Array
    errors: Array
    covariance: Array
    scale: float


def find_suspects(
    precision: Precision, readings: Array, resolution: float, *, search: bool = True
) -> dict[int, Suspects]:
    """Return the suspects by block number, for the blocks that have any.

    `readings` has one row per block, with NaN where a reading is lost. `resolution` is the smallest
    meaningful difference between readings. If `search` is false, only the lost readings are
    returned.
    """
    is_lost = np.isnan(readings)
    if not search and not is_lost.any():
        return {}
    known = np.where(is_lost, 0.0, readings)
    weighted_blocks = precision.times(known)
    least_scale = resolution * float(np.median(precision.diagonal)) ** 0.5
    is_searched = is_lost | (search & _are_outliers(precision, weighted_blocks, least_scale))

    found = {}
    for block in np.flatnonzero(is_searched.any(axis=1)).tolist():
        indices = lost = np.flatnonzero(is_lost[block])
        weighted, energy = weighted_blocks[block], weighted_blocks[block] @ known[block]
        if search:
            tried = _candidates(precision, weighted, lost, least_scale)
            indices = _generalised_esd(
                precision, tried, weighted, energy, lost, least_scale, readings.size
            )
        while len(indices):
            covariance = _covariance(precision, indices)
            errors = covariance @ weighted[indices]
            freedom = max(len(weighted) - len(indices) - 2, 1)
            scale = max((max(energy - errors @ weighted[indices], 0) / freedom) ** 0.5, least_scale)
            stays = np.abs(errors) > _Tuning.CLEARED * scale * np.sqrt(np.abs(np.diag(covariance)))
            stays[: len(lost)] = True
            if stays.all():
                found[block] = Suspects(indices, errors, covariance, scale)
                break
            indices = indices[stays]
    return found


def _covariance(precision: Precision, indices: Array) -> Array:
    return np.linalg.pinv(precision.among(indices), 1e-11, hermitian=True)


def _are_outliers(precision: Precision, weighted: Array, least_scale: float) -> Array:
    """Return the mask of the readings y with a large leave-one-out error, given Py."""
    diagonal = np.maximum(precision.diagonal, 1e-9 * np.median(precision.diagonal))
    sizes = np.abs(weighted) / np.sqrt(diagonal)
    typical = np.maximum(np.median(sizes, axis=-1, keepdims=True) / MEDIAN_SIZE, least_scale)
    return sizes > _Tuning.WORTH_A_SEARCH * typical


def _candidates(precision: Precision, weighted: Array, lost: Array, least_scale: float) -> Array:
    """Return the indices of the readings to test.

    These are all the readings, unless they are so redundant that one fault cannot mask another. In
    that case only the lost readings and the outliers are tested.
    """
    if not precision.is_redundant:
        return np.arange(len(weighted))
    tried = lost
    for _ in range(_Tuning.ROUNDS):
        errors = np.zeros(len(weighted))
        errors[tried] = _covariance(precision, tried) @ weighted[tried]
        rest = weighted - precision.times(errors) if len(tried) else weighted
        more = np.setdiff1d(np.flatnonzero(_are_outliers(precision, rest, least_scale)), tried)
        if not len(more):
            break
        tried = np.union1d(tried, more)
    return tried


def _generalised_esd(
    precision: Precision,
    tried: Array,
    weighted: Array,
    energy: float,
    lost: Array,
    least_scale: float,
    total: int,
) -> Array:
    """Return the indices of the lost readings, followed by the outliers among `tried`.

    With P the precision, reading i is (Py)ᵢ/√Pᵢᵢ standard deviations from its prediction by the
    others. The worst reading is removed repeatedly, each time by a rank-one update of P. Since
    faults mask each other, the search does not stop at the first harmless reading. It takes all the
    removed readings up to the last significant one, as in the generalised ESD test (Rosner 1983,
    doi 10.1080/00401706.1983.10487848).
    """
    from scipy.special import stdtrit

    count, weighted, among = len(weighted), weighted[tried], precision.among(tried)
    diagonal = np.diag(among).copy()
    usable, left = 1e-9 * np.median(precision.diagonal), count - len(lost)
    steps = len(lost) + min(max(round(_Tuning.MOST_FAULTS * left), 3), max(left - 8, 0) // 2)
    steps = min(steps, len(tried))
    freedoms = np.maximum(count - 3 - np.arange(steps), 1)
    limits = stdtrit(freedoms, _Tuning.FALSE_ALARMS / (2 * total)) ** 2
    columns, order, taken = np.zeros((steps, len(tried))), list(tried.searchsorted(lost)), len(lost)
    for step in range(steps):
        if step >= len(lost):
            scores = np.where(diagonal > usable, weighted**2 / np.maximum(diagonal, usable), -1)
            if scores.max() <= 0:
                break
            order.append(scores.argmax())
        index = order[step]
        if diagonal[index] <= usable:
            continue
        deviation = diagonal[index] ** 0.5
        columns[step] = (among[index] - columns[:step, index] @ columns[:step]) / deviation
        distance = weighted[index] / deviation
        weighted -= distance * columns[step]
        diagonal -= columns[step] ** 2
        diagonal[index] = 0
        energy -= distance**2
        if distance**2 > limits[step] * max(energy / freedoms[step], least_scale**2):
            taken = max(taken, step + 1)
    return tried[order[:taken]]


def with_predictions(readings: Array, suspects: dict[int, Suspects]) -> Array:
    """Return the readings with each suspect replaced by its prediction from the others."""
    filled = np.nan_to_num(readings)
    for block, found in suspects.items():
        filled[block, found.indices] -= found.errors
    return filled
