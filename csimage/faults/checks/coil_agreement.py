"""Check that the coils of a scan agree with each other, overall and in each part of k-space.

One image has to explain every coil. No maps are exact, so the misfit may hold a small share of the
signal besides the noise.
"""

import numpy as np

from csimage.faults.checks.evidence import Evidence
from csimage.operators.mri.kspace import GridSampling
from csimage.operators.mri.operator import CoilOperator
from csimage.support.arrays import Array, unit_of


class _Tuning:
    # The largest misfit beyond the noise that good maps leave, as a share of the signal: over all
    # of k-space, and in any one ring. Along a trajectory, the gradients' delays add to it.
    ON_THE_GRID, OFF_THE_GRID = (0.15, 0.06), (0.35, 0.45)
    # The edges between the rings of k-space, in cycles over the image.
    RINGS = 0.3, 1.5, 6.0, 16.0, 48.0
    # The noise in a ring may have this many times the variance of the noise at high frequencies.
    NOISE_MARGIN = 2.0
    # The samples were density-weighted if a ring's misfit has less than `QUIET` of the noise's
    # variance. That is judged only if the noise is at least `REAL_NOISE` of the signal, since a
    # smaller "noise" may be the error of the fit.
    QUIET, REAL_NOISE = 0.1, 0.03
    # A line's allowed misfit is the noise plus `LINE_SHARE` of its signal. A line is faulty if its
    # misfit is `LINE_RATIO` times the allowed one, and as many times that of the median line.
    LINE_SHARE, LINE_RATIO = 0.1, 4.0
    # A line, or a quiet ring, is judged only if it has this many samples.
    FEWEST = 16
    # A trajectory has no lines, so its samples are sorted into this many directions.
    DIRECTIONS = 32


_CAUSES = (
    "The subject may have moved, or the samples may be misplaced or weighted by their density. "
    "Maps also fail if the subject fills the corners of the field of view, or if you give one set "
    "for a subject that is larger than the field. Give the samples as they were measured, and "
    "check the maps and any trajectory"
)


def check(evidence: Evidence) -> str | None:
    """Warn if the misfit is large overall, in one ring of k-space, or in one line."""
    operator, fit, values = evidence.operator, evidence.calibration.coil_fit, evidence.values
    if fit is None or not fit.values.any():
        return None
    assert isinstance(operator, CoilOperator)
    of_result = operator.data_term((values - evidence.predictions) / np.float64(unit_of(values)))
    if np.linalg.norm(fit.left) >= 2 * np.linalg.norm(of_result.values):
        return None  # the result fits far better, so the least-squares fit had not converged
    is_on_grid = isinstance(operator.sampling, GridSampling)
    most, most_in_ring = _Tuning.ON_THE_GRID if is_on_grid else _Tuning.OFF_THE_GRID
    signal, misfit, noise = (np.einsum("ij,ij->j", part, part) for part in fit[1:])
    if (excess := _excess(misfit.sum(), noise.sum(), signal.sum())) > most:
        return (
            f"the data is not explained: the coil maps leave {excess:.0%} of it beyond the noise, "
            "so the picture is probably wrong. Check the axis of the coils, and any maps or "
            "trajectory that you gave; a subject larger than the field needs two sets of maps"
        )
    rings = np.searchsorted(_Tuning.RINGS, np.abs(operator.places))
    seen = _in_a_ring(most_in_ring, len(fit.left), *_sums(rings, signal, misfit, noise))
    for name, lines in () if seen else _lines(operator.places):
        counts, signals, misfits, noises = _sums(lines - lines.min(), signal, misfit, noise)
        is_judged = (counts >= _Tuning.FEWEST) & (signals > 0)
        allowed = np.where(is_judged, noises + _Tuning.LINE_SHARE**2 * signals, np.inf)
        ratios = misfits / allowed
        if is_judged.any() and ratios.max() > _Tuning.LINE_RATIO * max(
            np.median(ratios[is_judged]), 1
        ):
            seen = f"the samples disagree in one part of k-space, most of all in {name}".format(
                ratios.argmax() + lines.min()
            )
    return seen and f"{seen}. {_CAUSES}"


def _excess(misfit: float, noise: float, signal: float) -> float:
    """Return the misfit beyond the noise as a share of the signal's norm, given three energies."""
    return float(max(misfit - noise, 0) / (signal or np.inf)) ** 0.5


def _sums(labels: Array, *energies: Array) -> list[Array]:
    """Return the number of samples with each label, followed by each energy summed by label."""
    return [np.bincount(labels, weights) for weights in (None, *energies)]


def _in_a_ring(
    most: float, parts: int, counts: Array, signals: Array, misfits: Array, noises: Array
) -> str | None:
    """Describe the first ring with too large or too small a misfit. A sample has `parts` values."""
    is_noisy = noises.sum() > _Tuning.REAL_NOISE**2 * signals.sum()
    for ring in np.flatnonzero(counts):
        # The energy of the noise in a few samples is unsteady.
        margin = _Tuning.NOISE_MARGIN + 20 / (counts[ring] * parts)
        excess = _excess(misfits[ring], margin * noises[ring], signals[ring])
        if excess > most:
            return (
                f"the samples disagree at some frequencies: the coil maps leave {excess:.0%} of "
                f"the signal beyond the noise, in the ring from {(0, *_Tuning.RINGS)[ring]:g} "
                "cycles per image"
            )
        if (
            is_noisy
            and counts[ring] >= _Tuning.FEWEST
            and misfits[ring] < _Tuning.QUIET * noises[ring]
        ):
            return "the noise is far weaker near the centre of k-space than further out"
    return None


def _lines(places: Array) -> list[tuple[str, Array]]:
    """List ways to sort the samples into lines: a template for the name, and each sample's line."""
    if (places == places.round()).all():
        return [
            (f"{name} {{}} (counted from the zero frequency)", part.astype(int))
            for name, part in (("row", places.real), ("column", places.imag))
        ]
    step = 180 / _Tuning.DIRECTIONS
    return [
        (
            "the direction of {} degrees",
            (np.angle(places, deg=True) % 180 // step * step).astype(int),
        )
    ]
