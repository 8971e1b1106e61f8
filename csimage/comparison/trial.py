"""The task of a worker in `compare`: sampling, reconstructing and scoring one picture."""

from base64 import b64encode
from collections.abc import Callable
from dataclasses import asdict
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
from csimage.comparison.names import without_folders
from csimage.comparison.picture_files import as_png
from csimage.comparison.pictures import Original
from csimage.comparison.rows import PSNRS, Row
from csimage.comparison.task import failure, timed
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
    def of(cls, picture: Original, given: float | None) -> "Peak":
        """Return the picture's default peak, or `given`, which is in the data's own units."""
        levels = Levels.of(picture.image, picture.integers)
        white = picture.integers.white if picture.integers else 1
        if given is not None and given / white != levels.peak:
            return cls(given / white, given, is_given=True, clips=False)
        return cls(levels.peak, levels.stated_peak, is_given=False, clips=levels.is_unit_picture)


class Trial(NamedTuple):
    """A picture, its sampling condition, and the method that reconstructs it.

    Attributes:
        luma: The luma on which a colour picture is scored. None scores all channels.
        made_elsewhere: A function that reads a picture's reconstruction, if another program made
            it. It also returns the file's name, if that is not the picture's.
        trace: Whether to score each iteration too, in a second run that is not timed.
        is_shown: Whether a report shows the estimate. The result's `png` then holds it in base 64.
    """

    picture: Original
    condition: SamplingCondition
    method: ComparedMethod
    peak: Peak
    luma: Luma | None
    made_elsewhere: Callable[[Array], tuple[Array, str | None]] | None
    trace: bool
    is_shown: bool

    def run(self) -> Row:
        """Measure the picture, recover it, and score the estimate."""
        method, truth = self.method, self.picture.image
        measured = self.condition.measure(self.picture)
        is_ours = method.function is None and method.folder is None
        if is_ours:
            # This caches the operator's factorisation, so that no method is timed with it.
            with collecting_notes(silent=True):
                reconstruct(measured, "linear", threads=1)
        with collecting_notes(silent=True) as notes:
            if self.made_elsewhere is None:
                (result, seconds), file = timed(lambda: _recover(method, measured)), None
            else:
                (result, file), seconds = self.made_elsewhere(truth), None
        estimate = as_estimate(result, truth)
        mismatch = None if is_ours else compare_scales(truth, estimate)
        if mismatch and mismatch.is_gross:
            raise InputError(mismatch.message)
        estimate = self._comparable(estimate)
        fields = asdict(score(truth, estimate, peak=self.peak.value, luma=self.luma))
        fields |= {"peak": self.peak.stated, "rate": measured.rate, "seconds": seconds}
        fields |= {"file": file} if file else {}
        for name, kind in (("iterations", int), ("converged", bool)):
            value = getattr(result, name, None)
            fields[name] = None if value is None else kind(value)
        if is_ours:
            fields["form"] = form_that_ran(result.method, result.options, result.iterations)
            if result.method != method.name:
                fields["chosen"] = as_named(result.method, result.options, result.guesses)
        doubts = notes.warnings + ([mismatch.message] if mismatch else [])
        if self.trace:
            can_trace = is_ours or "callback" in method.open_arguments
            try:
                fields["trace"] = self._trace(measured, result) if can_trace else None
            except Exception as error:  # the timed run's scores are still valid
                fields["trace"] = None
                doubts.append(f"it has no trace: {failure(error)['reason']}")
        fields |= {"warning": without_folders("; ".join(doubts)) or None, "status": "ok"}
        if self.is_shown:
            fields["png"] = b64encode(as_png(self.picture, estimate)).decode()
        return fields

    def _comparable(self, estimate: Array) -> Array:
        """Prepare an estimate for scoring: match it to a scan's reference, or clip it to [0, 1]."""
        if isinstance(self.picture, FullScan):
            return self.picture.comparable(estimate)
        # The published protocols clip too.
        is_real = np.isrealobj(self.picture.image) and np.isrealobj(estimate)
        return estimate.clip(0, 1) if is_real and self.peak.clips else estimate

    def _trace(self, measured: Measurements, result: Any) -> dict[str, list[float]]:
        """Run the method again without tiles, and return both PSNRs after each iteration."""
        scores: list[Score] = []
        truth, method = Picture(self.picture.image), self.method

        def observe(*arguments: Any, **named: Any) -> None:
            iterate = _iterate_among([*arguments, *named.values()], truth.image)
            estimate = Picture(self._comparable(iterate))
            scores.append(
                score_pictures(truth, estimate, self.peak.value, self.luma, is_iterate=True)
            )

        with collecting_notes(silent=True):  # the timed run gave the same warnings
            if method.function is not None:
                method.function(measured, callback=observe, **method.options)
                if not scores:
                    raise InputError("it never called its callback")
            else:
                chosen = result.options if result.method != method.name else {}
                options: dict[str, Any] = method.options | chosen | {"tile": None}
                reconstruct(measured, result.method, threads=1, callback=observe, **options)
        return {name: [round(getattr(each, name), 3) for each in scores] for name in PSNRS}


def _iterate_among(arguments: list[Any], truth: Array) -> Array:
    """Find the estimate among a callback's arguments: `(x)`, `(i, x)` or an object's `.image`."""
    for argument in arguments:
        if np.ndim(image := getattr(argument, "image", argument)) > 0:
            return as_estimate(image, truth)
    raise InputError("its callback must be given the estimate so far")


def _recover(method: ComparedMethod, measured: Measurements) -> Any:
    if method.function is not None:
        idle = {"callback": lambda *_, **__: None} if method.open_arguments.get("callback") else {}
        return method.function(measured, **idle, **method.options)
    return reconstruct(measured, method.name, threads=1, **method.options)
