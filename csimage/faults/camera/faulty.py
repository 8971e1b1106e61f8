"""Deciding which readings are faulty: lost, saturated or dimmed.

An outlier (a suspect) is not yet a fault. Under Walsh patterns or sinusoids, stripes in the picture
make one reading stand out just as much. So a suspect is left out only on one of these grounds:

- its pattern is like noise, which no picture resembles;
- other patterns repeat what it measures, and disagree with it;
- no picture without negative light could give it.

A reading that does not stand out is left out only if it is stuck: at an end of the detector's
range, or at exactly zero.
"""

import numpy as np

from csimage.faults.camera.counts import shot_noise
from csimage.faults.camera.negative_light import (
    distance_from_real_scenes,
    negative_energy,
)
from csimage.faults.camera.suspects import Suspects, find_suspects, with_predictions
from csimage.operators.blocks.matrix import CroppedMatrix
from csimage.operators.blocks.readings_model import ReadingsModel
from csimage.support.arrays import Array, unit_of


class _Tuning:
    # A combination of readings is redundant if the other patterns predict it to within `REPEATED`
    # times the model's noise variance. An error of `DISAGREEMENT` standard deviations contradicts
    # it.
    REPEATED, DISAGREEMENT = 8.0, 8.0
    # An error below this share of the reading is no fault. Rounded patterns cause such errors.
    HARMLESS = 2e-3
    # Negative pixels count against a reading if their energy exceeds this share of the energy that
    # the reading's error adds to the picture.
    NEGATIVE_SHARE = 1e-4
    # Leaving suspects out must reduce the distance from a non-negative picture to this share.
    RELIEF = 0.8
    # A reading is a suspect's twin if removing the suspects leaves less than this share of its
    # precision.
    PRECISION_LEFT = 0.05
    # A suspect that is kept gets a warning if it is too low both by this many standard deviations
    # and by this share of its value.
    DIMMED_DEVIATIONS, DIMMED_SHARE = 12.0, 0.05
    # The detector has saturated if an extreme value comes from this many different patterns.
    SATURATED_PATTERNS = 3
    # Photon counts are zero by chance if their mean is within this many deviations of zero.
    ZERO_COUNTS = 4.0
    # A zero counts as a fault only if the share `VARIED` of the readings are distinct, which a
    # drawing's are not. The share `VARIED_IF_FAR` is enough if no other reading is near zero.
    VARIED, VARIED_IF_FAR = 0.7, 0.3


def saturated(values: Array, patterns: Array) -> Array:
    """Return the mask of saturated readings: an extreme that is far more frequent than others.

    The smallest value counts only if the readings are signed. Otherwise it may be that of darkness.
    """
    low, high = np.nanmin(values), np.nanmax(values)
    is_signed = low < 0 < high or (patterns.min() < 0 and 0 not in (low, high))
    ends = np.stack([values == high, (values == low) & is_signed])
    # Without rounding, values that differ only by the order of summation would count as distinct.
    others = np.round(values[~ends.any(axis=0) & ~np.isnan(values)] / unit_of(values), 7)
    most = np.unique(others, return_counts=True)[1].max(initial=0)
    counts = ends.sum(axis=(1, 2, 3))
    is_clipped = ends.any(axis=(1, 2)).sum(axis=1) >= _Tuning.SATURATED_PATTERNS
    is_clipped &= (most > 0) & (2 * most < counts) & (counts < values.size / 4)
    # A range that is symmetric about zero clips at both ends, however few readings reach one.
    is_clipped |= is_clipped.any() and np.isclose(-low, high, rtol=0.01)
    return ends[is_clipped].any(axis=0)


def stuck(cropped: CroppedMatrix, readings: Array, is_saturated: Array, resolution: float) -> Array:
    """Return the mask of the readings that are stuck at an end of the range or at zero."""
    model, is_stuck = cropped.model, readings == 0
    if not is_stuck.any() and not is_saturated.any():
        return is_stuck
    are_wide = np.mean(model.is_wide) > 0.5
    # A wide, bright pattern reads zero only if about half of the scene is perfectly black.
    is_bright = model.of_ones > model.of_ones.max() / 4
    sees_much = (are_wide and cropped.patterns.min() >= 0) & is_bright
    for block in np.flatnonzero(is_stuck.any(axis=1)):
        others = readings[block, ~is_stuck[block] & ~np.isnan(readings[block])]
        others = others[others < others.max(initial=0)]
        variety = len(np.unique(np.round(others, 9))) / readings.shape[1]
        if variety > _Tuning.VARIED_IF_FAR and np.abs(others).min() > 2 * others.std():
            is_stuck[block] &= model.is_noise_like | sees_much
        elif variety > _Tuning.VARIED:
            # Rounding gives zeros, and so does a scene of a few points, whose readings also repeat.
            repeated = 1 - variety * readings.shape[1] / len(others)
            by_chance = readings.size * resolution / others.std() + 2 * repeated
            is_unlikely = by_chance < 0.01 or is_stuck[block].sum() > 3 + 5 * by_chance
            is_stuck[block] &= model.is_noise_like & is_unlikely
        else:
            is_stuck[block] = False
    if np.nanmean(readings) < _Tuning.ZERO_COUNTS * shot_noise(readings, resolution):
        is_stuck[:] = False
    return is_stuck | (is_saturated & are_wide)


def lost_or_faulty(
    cropped: CroppedMatrix, readings: Array, resolution: float
) -> tuple[Array, Array]:
    """Return two masks: the lost or faulty readings, and the kept ones that may be dimmed.

    `readings` has one row per block.
    """
    is_faulty, may_be_dimmed = np.isnan(readings), np.zeros(readings.shape, bool)
    model = cropped.model
    for block, suspects in find_suspects(model.precision, readings, resolution).items():
        is_proven = model.is_noise_like[suspects.indices] | _is_contradicted(cropped, suspects)
        is_proven &= _is_harmful(readings[block], suspects)
        is_faulty[block, suspects.indices[is_proven]] = True
        if model.precision.is_redundant:
            continue  # many readings contradict any fault, so no other ground is needed
        if is_faulty[block, suspects.indices].all():
            is_faulty[block] = _blame_among_twins(model, readings[block], suspects)
            continue
        picture, effects = _picture_and_effects(cropped, readings[block], suspects)
        is_faulty[block] = _with_impossible(
            cropped, readings[block], suspects, is_faulty[block], picture, effects
        )
        may_be_dimmed[block, suspects.indices] = _looks_dimmed(
            readings[block], suspects, picture, effects
        )
    return is_faulty, may_be_dimmed & ~is_faulty


def _is_harmful(readings: Array, suspects: Suspects) -> Array:
    return np.abs(suspects.errors) > _Tuning.HARMLESS * np.abs(readings[suspects.indices])


def _picture_and_effects(
    cropped: CroppedMatrix, readings: Array, suspects: Suspects
) -> tuple[Array, Array]:
    """Return the linear estimate from all readings, and each suspect's error as a picture."""
    errors = np.zeros((len(suspects.indices), len(readings)))
    errors[np.arange(len(errors)), suspects.indices] = suspects.errors
    pictures = cropped.model.estimate(np.vstack([np.nan_to_num(readings), errors]))
    return pictures[0], pictures[1:]


def _looks_dimmed(readings: Array, suspects: Suspects, picture: Array, effects: Array) -> Array:
    """Whether each suspect is far too low, in a picture that is not just the suspect's pattern."""
    deviations = suspects.scale * np.sqrt(np.abs(np.diag(suspects.covariance)))
    is_far = suspects.errors < -_Tuning.DIMMED_DEVIATIONS * deviations
    is_far &= suspects.errors < -_Tuning.DIMMED_SHARE * np.abs(readings[suspects.indices])
    return is_far & (4 * (picture - effects.sum(axis=0)).var() > effects.var(axis=(1, 2)))


def _is_contradicted(cropped: CroppedMatrix, suspects: Suspects) -> Array:
    """Whether each suspect is involved in a disagreement between redundant patterns."""
    noise = np.sqrt(cropped.model.noise_variances[suspects.indices])
    variances, mixtures = np.linalg.eigh(suspects.covariance / noise / noise[:, None])
    is_repeated = (variances > 0) & (variances < _Tuning.REPEATED)
    variances, mixtures = variances[is_repeated], mixtures[:, is_repeated]
    errors = suspects.errors / noise
    disagreement = np.abs(mixtures @ (mixtures.T @ errors))
    deviations = suspects.scale * np.sqrt(mixtures**2 @ variances)
    return disagreement > np.maximum(_Tuning.DISAGREEMENT * deviations, 0.1 * np.abs(errors))


def _with_impossible(
    cropped: CroppedMatrix,
    readings: Array,
    suspects: Suspects,
    is_faulty: Array,
    picture: Array,
    effects: Array,
) -> Array:
    """Return `is_faulty` extended by the suspects that only negative light could explain."""
    readings, indices = np.nan_to_num(readings), suspects.indices
    cleaned = picture - effects.sum(axis=0)
    if cleaned.mean() <= 0.3 * cleaned.std() + 1e-3 * picture.std():
        return is_faulty  # the scene is a signed one, such as a difference of two
    energies = np.sum(effects**2, axis=(1, 2))
    # The noise is taken to be as large as the picture's finest detail.
    noise = suspects.scale / np.quantile(cropped.model.precision.diagonal, 0.9) ** 0.5

    distance = None
    while not (is_out := is_faulty[indices]).all():
        current = picture - effects[is_out].sum(axis=0)
        reliefs = (negative_energy(current) - negative_energy(current - effects)) * ~is_out
        reliefs *= _is_harmful(readings, suspects)
        is_next = (reliefs >= reliefs.max() / 2) & (reliefs > _Tuning.NEGATIVE_SHARE * energies)
        if not is_next.any():
            break
        least = _Tuning.NEGATIVE_SHARE * energies[is_next].max()
        distance = distance or distance_from_real_scenes(cropped, readings, is_faulty, noise, least)
        if not distance:
            break
        more = is_faulty.copy()
        more[indices[is_next]] = True
        closer = distance_from_real_scenes(cropped, readings, more, noise, least)
        if closer > _Tuning.RELIEF * distance:
            break
        is_faulty, distance = more, closer
    return is_faulty


def _blame_among_twins(model: ReadingsModel, readings: Array, suspects: Suspects) -> Array:
    """Return the mask of one block's faulty readings: for each suspect, either it or its twin.

    A fault in either of two twins would explain the data. Two sinusoidal patterns in opposite
    phases are such twins. The sum of their readings is known, so it reveals a fault, but not which
    reading has it. The Gaussian model blames the reading whose removal leaves the weaker sinusoid,
    which is wrong if the scene has a strong one. A false sinusoid ripples the flat parts of the
    picture, so total variation decides better.
    """
    indices, is_faulty = suspects.indices, np.zeros(len(readings), bool)
    is_faulty[indices] = True
    # Column j says how the suspects' errors change with reading j.
    rows = model.precision.among(np.arange(len(readings)))[indices]
    slopes = suspects.covariance @ rows
    explained = np.sum(slopes * rows, axis=0)
    is_twin = (explained > (1 - _Tuning.PRECISION_LEFT) * model.precision.diagonal) & ~is_faulty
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
