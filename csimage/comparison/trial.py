"""The task of a worker in `compare`: sampling, reconstructing and scoring one picture."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np

from csimage.api.measurements import Measurements
from csimage.api.reconstruct import reconstruct
from csimage.api.scales import compare_scales
from csimage.api.scans import FullScan
from csimage.api.score import Luma, Score, score, score_pictures
from csimage.comparison.conditions import SamplingCondition
from csimage.comparison.estimates import as_estimate
from csimage.comparison.methods import ComparedMethod
from csimage.comparison.picture_files import as_png
from csimage.comparison.rows import PSNRS
from csimage.comparison.task import Result, failure, timed
from csimage.files.images import Picture
from csimage.solvers.forms import form_that_ran
from csimage.solvers.table import as_named
from csimage.support.arrays import Array
from csimage.support.errors import InputError
from csimage.support.levels import Levels
from csimage.support.notes import collecting_notes


class Peak(NamedTuple):
    """The peak value with which a picture's results are scored.

    Attributes:
        value: The peak, on the scale of the picture as it was read.
        stated: The peak that reports print, in the data's own units. It is None if the peak is the
            picture's white.
        is_given: Whether the user set a peak that differs from the default.
        clips: Whether estimates are clipped to the range from 0 (black) to 1 (white).
    """

    value: float
    stated: float | None
    is_given: bool
    clips: bool

    @classmethod
    def of(cls, picture: Picture | FullScan, given: float | None) -> "Peak":
        """Return the picture's default peak, or `given`, which is in the units of `score`."""
        levels, white = _levels(picture), picture.integers.white if picture.integers else 1
        if given is not None:
            value, stated = (given / white, given) if given > 1 else (given, given * white)
            if value != levels.peak:
                return cls(value, stated, is_given=True, clips=False)
        return cls(levels.peak, levels.stated_peak, is_given=False, clips=levels.is_unit_picture)


@dataclass(frozen=True)
class Trial:
    """A picture, its sampling condition, and the method that reconstructs it.

    Attributes:
        luma: The luma on which a colour picture is scored. None scores all channels.
        peak: The user's peak, in the picture's own units.
        trace: Whether to score each iteration too, in a second run that is not timed.
        made_elsewhere: A function that reads the reconstruction, if another program made it.
    """

    picture: Picture | FullScan
    condition: SamplingCondition
    method: ComparedMethod
    luma: Luma | None = None
    peak: float | None = None
    trace: bool = False
    made_elsewhere: Callable[[], Array] | None = None

    def run(self) -> Result:
        """Measure the picture, recover it, and score the estimate."""
        return _run(self)


def _levels(picture: Picture | FullScan) -> Levels:
    return Levels.of(picture.image, picture.integers)


def _run(trial: Trial) -> Result:
    method = trial.method
    measured, peak = trial.condition.measure(trial.picture), Peak.of(trial.picture, trial.peak)
    is_ours, seconds = method.function is None and method.folder is None, None
    if is_ours:
        # This caches the operator's factorisation, so that no method is timed with it.
        with collecting_notes(silent=True):
            reconstruct(measured, "linear", threads=1)
    with collecting_notes(silent=True) as notes:
        if trial.made_elsewhere is None:
            result, seconds = timed(lambda: _recover(method, measured))
        else:
            result = trial.made_elsewhere()
    estimate = as_estimate(result, trial.picture.image.shape)
    mismatch = None if is_ours else compare_scales(trial.picture.image, estimate)
    if mismatch and mismatch.is_gross:
        raise InputError(mismatch.message)
    estimate = _comparable(trial, peak, estimate)
    fields = asdict(score(trial.picture.image, estimate, peak=peak.value, luma=trial.luma))
    iterations, converged = getattr(result, "iterations", None), getattr(result, "converged", None)
    doubts = notes.warnings + ([mismatch.message] if mismatch else [])
    is_chosen = is_ours and result.method != method.name
    fields |= {
        "peak": peak.stated,
        "rate": measured.rate,
        "seconds": seconds,
        "iterations": None if iterations is None else int(iterations),
        "converged": None if converged is None else bool(converged),
        "chosen": as_named(result.method, result.options, result.guesses) if is_chosen else None,
        "form": form_that_ran(result.method, result.options, result.iterations)
        if is_ours
        else None,
        "warning": "; ".join(doubts) or None,
        "status": "ok",
    }
    if trial.trace:
        fields["trace"] = None
        try:
            if is_ours or "callback" in method.open_arguments:
                with collecting_notes(silent=True):  # the timed run gave the same warnings
                    fields["trace"] = _trace(trial, peak, measured, result)
        except Exception as error:  # the timed run's scores are still valid
            doubts.append(f"it has no trace: {failure(error).fields['reason']}")
            fields["warning"] = "; ".join(doubts)
    return Result(fields, as_png(trial.picture, estimate))


def _comparable(trial: Trial, peak: Peak, estimate: Array) -> Array:
    """Prepare an estimate for scoring: match it to a scan's reference, or clip it to [0, 1]."""
    if isinstance(trial.picture, FullScan):
        return trial.picture.comparable(estimate)
    is_real = np.isrealobj(trial.picture.image) and np.isrealobj(estimate)
    if is_real and peak.clips:
        return estimate.clip(0, 1)  # as the published protocols do
    return estimate


def _trace(trial: Trial, peak: Peak, measured: Measurements, result: Any) -> dict[str, list[float]]:
    """Run the method again without tiles, and return both PSNRs after each iteration."""
    scores: list[Score] = []
    truth = Picture(trial.picture.image)

    def observe(*arguments: Any, **named: Any) -> None:
        iterate = _iterate_among([*arguments, *named.values()], truth.image.shape)
        estimate = Picture(_comparable(trial, peak, iterate))
        scores.append(score_pictures(truth, estimate, peak.value, trial.luma, is_iterate=True))

    if trial.method.function is not None:
        trial.method.function(measured, callback=observe, **trial.method.options)
        if not scores:
            raise InputError("it never called its callback")
    else:
        is_chosen = result.method != trial.method.name
        options: dict[str, Any] = trial.method.options | (result.options if is_chosen else {})
        options["tile"] = None
        reconstruct(measured, result.method, threads=1, callback=observe, **options)
    return {name: [round(getattr(each, name), 3) for each in scores] for name in PSNRS}


def _iterate_among(arguments: list[Any], shape: tuple[int, ...]) -> Array:
    """Find the estimate among a callback's arguments: `(x)`, `(i, x)` or an object's `.image`."""
    for argument in arguments:
        if np.ndim(image := getattr(argument, "image", argument)) > 0:
            return as_estimate(image, shape)
    raise InputError("its callback must be given the estimate so far")


def _recover(method: ComparedMethod, measured: Measurements) -> Any:
    if method.function is not None:
        idle = {"callback": lambda *_, **__: None} if method.open_arguments.get("callback") else {}
        return method.function(measured, **idle, **method.options)
    return reconstruct(measured, method.name, threads=1, **method.options)
