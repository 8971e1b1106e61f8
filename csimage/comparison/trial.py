"""One method on one picture: what a worker does. It needs no files."""

import io
import sys
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np

from csimage.api.measurements import Measurements
from csimage.api.reconstruct import reconstruct
from csimage.api.scans import FullScan
from csimage.api.score import score
from csimage.comparison.conditions import Condition
from csimage.comparison.entrants import Entrant
from csimage.comparison.pictures import printable
from csimage.files.display import UNIT_RANGE, to_levels
from csimage.files.images import Picture
from csimage.files.pictures.png import write_png
from csimage.support.arrays import Array, as_image
from csimage.support.errors import InputError
from csimage.support.levels import Levels
from csimage.support.threads import serial_blas


class Result(NamedTuple):
    """The figures of a row, and the reconstruction as a PNG file."""

    figures: dict[str, Any]
    png: bytes | None = None


@dataclass(frozen=True)
class Trial:
    """A picture, how to sample it, and who is to recover it."""

    picture: Picture | FullScan
    condition: Condition
    entrant: Entrant


def failure(error: BaseException) -> Result:
    """The result of a run that raised."""
    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
    return Result({"status": "failed", "reason": printable(f"{kind}{error}")[:500]})


def attempt(trial: Trial) -> Result:
    """Run a trial. Whatever goes wrong becomes its result."""
    try:
        with serial_blas():
            return _run(trial)
    except (Exception, SystemExit) as error:
        return failure(error)


def black_and_white(picture: Picture | FullScan) -> tuple[float, float]:
    """The values that a picture and its reconstructions are shown between."""
    levels = _levels(picture)
    return UNIT_RANGE if levels.is_unit_picture else (levels.low, levels.high)


def _levels(picture: Picture | FullScan) -> Levels:
    return Levels.of(picture.image, is_from_integers=picture.depth is not None)


def as_png(image: Array, limits: tuple[float, float]) -> bytes:
    """The image for people to look at. Channels that are not RGB are averaged."""
    if image.ndim == 3 and image.shape[2] != 3:
        image = image.mean(axis=2)
    file = io.BytesIO()
    write_png(file, to_levels(image, limits, 8))
    return file.getvalue()


def _run(trial: Trial) -> Result:
    image, entrant = trial.picture.image, trial.entrant
    scan = trial.picture if isinstance(trial.picture, FullScan) else None
    measured = trial.condition.measure(scan or image)
    if entrant.function is None:
        reconstruct(measured, "linear", threads=1)  # the factorisation serves all methods alike
    result, seconds = _timed(lambda: _recover(entrant, measured))
    estimate = np.asarray(getattr(result, "image", result))
    if estimate.dtype.kind not in "biufc":
        raise InputError(f"the method must return an image, not {type(result).__name__}")
    levels = _levels(trial.picture)
    estimate = estimate if scan is None else scan.comparable(estimate)
    is_picture = scan is None and np.isrealobj(image) and levels.is_unit_picture
    if is_picture and estimate.dtype.kind == "f" and np.isfinite(estimate).all():
        estimate = estimate.clip(0, 1)  # as the published protocols do
    figures = asdict(score(image, estimate, peak=levels.peak))
    iterations, converged = getattr(result, "iterations", None), getattr(result, "converged", None)
    figures |= {
        "rate": measured.rate,
        "seconds": seconds,
        "iterations": None if iterations is None else int(iterations),
        "converged": None if converged is None else bool(converged),
        "status": "ok",
    }
    shown = as_image(estimate).reshape(image.shape)
    return Result(figures, as_png(shown, black_and_white(trial.picture)))


def _recover(entrant: Entrant, measured: Measurements) -> Any:
    if entrant.function is not None:
        return entrant.function(measured, **entrant.options)
    return reconstruct(measured, entrant.method, threads=1, **entrant.options)


def _timed(work: Callable[[], Any]) -> tuple[Any, float]:
    """The result and the seconds. Work that had to compile or import is done and timed again."""
    from numba.core import event

    for _ in range(2):
        modules = len(sys.modules)
        with event.install_recorder("numba:compiler_lock") as compiling:
            began = time.perf_counter()
            result = work()
            seconds = time.perf_counter() - began
        if not compiling.buffer and len(sys.modules) == modules:
            break
    return result, seconds
