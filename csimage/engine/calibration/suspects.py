"""Readings that the others do not predict, under the model of a typical picture."""

from typing import NamedTuple

import numpy as np

from csimage.support.arrays import Array


class _Tuning:
    # The chance that clean, Gaussian readings give any suspect at all.
    FALSE_ALARMS = 1e-5
    # The share of a block's readings that are tried as faults. It is well above the 5 % that are
    # promised, since faults do not spread evenly over the blocks.
    MOST_FAULTS = 0.15
    # A block is searched only if a reading is this many robust deviations from its prediction.
    # Several faults hide each other, so this is far below the final test.
    WORTH_A_SEARCH = 3.5
    # A reading that was set aside on the way is cleared if it ends within this many deviations.
    CLEARED = 4.0


class Suspects(NamedTuple):
    """The readings of one block that are lost, or stand out.

    Attributes:
        indices: Their places in the block.
        errors: How far each is from what the other readings predict. A lost one counts as zero.
        covariance: That of those predictions, for a picture of scale 1.
        scale: The picture's scale, by the other readings.
    """

    indices: Array
    errors: Array
    covariance: Array
    scale: float


def find_suspects(
    precision: Array, readings: Array, resolution: float, *, search: bool = True
) -> dict[int, Suspects]:
    """The suspects of each block that has any, from a row of readings for each, NaN where lost.

    `resolution` is the least difference of readings that means anything. With `search` off, only
    the lost readings are taken.
    """
    is_lost = np.isnan(readings)
    known = np.where(is_lost, 0.0, readings)
    pulls = known @ precision
    diagonal = np.diag(precision)
    usable = np.median(diagonal) * 1e-9
    least_scale = resolution * float(np.median(diagonal)) ** 0.5
    sizes = np.abs(pulls) / np.sqrt(np.maximum(diagonal, usable))
    typical = np.maximum(np.median(sizes, axis=1) / 0.6745, least_scale)
    stands_out = search & (sizes.max(axis=1) > _Tuning.WORTH_A_SEARCH * typical)

    found = {}
    for block in np.flatnonzero(stands_out | is_lost.any(axis=1)).tolist():
        lost, pull, energy = (
            np.flatnonzero(is_lost[block]),
            pulls[block],
            pulls[block] @ known[block],
        )
        indices = lost
        if search:
            indices = _set_aside(precision, pull, energy, lost, least_scale, readings.size)
        while len(indices):
            covariance = np.linalg.pinv(precision[np.ix_(indices, indices)], 1e-11, hermitian=True)
            errors = covariance @ pull[indices]
            freedom = max(len(pull) - len(indices) - 2, 1)
            scale = max((max(energy - errors @ pull[indices], 0) / freedom) ** 0.5, least_scale)
            stays = np.abs(errors) > _Tuning.CLEARED * scale * np.sqrt(np.abs(np.diag(covariance)))
            stays[: len(lost)] = True
            if stays.all():
                found[block] = Suspects(indices, errors, covariance, scale)
                break
            indices = indices[stays]
    return found


def _set_aside(
    precision: Array, pull: Array, energy: float, lost: Array, least_scale: float, total: int
) -> Array:
    """The lost readings, and then the faulty ones.

    With P the precision, reading i is (Py)ᵢ/√Pᵢᵢ deviations from its prediction by the others. The
    worst is set aside again and again, each time by a rank-one change of P. Since faults hide each
    other, the search does not stop at the first harmless one: all up to the last that stood out
    are taken (Rosner 1983, doi 10.1080/00401706.1983.10487848).
    """
    from scipy.special import stdtrit

    count, pull, diagonal = len(pull), pull.copy(), np.diag(precision).copy()
    usable, left = 1e-9 * np.median(diagonal), count - len(lost)
    steps = len(lost) + min(max(round(_Tuning.MOST_FAULTS * left), 3), max(left - 8, 0) // 2)
    freedoms = np.maximum(count - 3 - np.arange(steps), 1)
    limits = stdtrit(freedoms, _Tuning.FALSE_ALARMS / (2 * total)) ** 2
    columns, order, taken = np.zeros((steps, count)), list(lost), len(lost)
    for step in range(steps):
        if step >= len(lost):
            scores = np.where(diagonal > usable, pull**2 / np.maximum(diagonal, usable), -1)
            if scores.max() <= 0:
                break
            order.append(scores.argmax())
        index = order[step]
        if diagonal[index] <= usable:
            continue
        deviation = diagonal[index] ** 0.5
        columns[step] = (precision[index] - columns[:step, index] @ columns[:step]) / deviation
        distance = pull[index] / deviation
        pull -= distance * columns[step]
        diagonal -= columns[step] ** 2
        diagonal[index] = 0
        energy -= distance**2
        if distance**2 > limits[step] * max(energy / freedoms[step], least_scale**2):
            taken = max(taken, step + 1)
    return np.array(order[:taken], int)


def with_predictions(readings: Array, suspects: dict[int, Suspects]) -> Array:
    """The readings, with each suspect replaced by what the others predict."""
    filled = np.nan_to_num(readings)
    for block, found in suspects.items():
        filled[block, found.indices] -= found.errors
    return filled
