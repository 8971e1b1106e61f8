"""The PSNR of a reconstruction and the map of its errors, estimated with no reference image."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from csimage.engine.error_model import ErrorModel
from csimage.engine.pipeline import Recovered
from csimage.engine.plan import Part, Request
from csimage.engine.trial import Trial
from csimage.engine.uneven_noise import evened
from csimage.operators.base import Tile
from csimage.support.arrays import Array
from csimage.support.blas import serial_blas
from csimage.support.levels import Levels
from csimage.support.long_steps import announce
from csimage.support.threads import sharing_work, side_by_side

# A tiled image is cut into windows of about a tile's size. The PSNR comes from so many at most.
_SIDE, _MOST_WINDOWS = 384, 12


@dataclass(frozen=True)
class Estimate:
    """How far a reconstruction is estimated to lie from the true image.

    Attributes:
        psnr_cosparse: The PSNR in dB, by the cosparse paper's definition.
        psnr_standard: The PSNR in dB, by the standard definition.
    """

    psnr_cosparse: float
    psnr_standard: float
    _find_error: Callable[[], Array] = field(repr=False, compare=False)

    @cached_property
    def error(self) -> Array:
        """The expected size (root mean square) of each pixel's error, in the image's units.

        It has the image's shape, and is computed when it is first read.
        """
        return self._find_error()

    def __getstate__(self) -> dict[str, Any]:
        """Pickle the map, in place of the function that computes it."""
        return vars(self) | {"error": self.error, "_find_error": None}


def psnrs_of(estimate: Estimate) -> dict[str, float]:
    """Return both PSNRs by name."""
    return {"psnr_cosparse": estimate.psnr_cosparse, "psnr_standard": estimate.psnr_standard}


def estimate_error(
    found: Recovered,
    request: Request,
    threads: int,
    levels: Levels,
    crop: Callable[[Array], Array] | None,
) -> Estimate:
    """Estimate the error of a reconstruction, given the true image's levels.

    `crop` cuts the result out of the solved image, if they differ.
    """
    recipe, unit = found.operator.recipe, levels.largest or 1.0
    groups = [_GroupErrors(part, unit, request.keeps_known) for part in _unscaled(found, request)]

    @cache
    def find_error() -> Array:
        planes = np.zeros(recipe.planes, found.image.real.dtype)
        with sharing_work(threads), serial_blas():
            for group in groups:
                group.write_map(planes)
        error = np.abs(recipe.to_image(planes))
        return np.ascontiguousarray(crop(error) if crop else error, planes.dtype)

    announce("Estimating the error")
    with sharing_work(threads), serial_blas():
        total, count = sum(group.total() for group in groups), math.prod(recipe.shape)
    if crop:
        total, count = np.sum((find_error() / np.float64(unit)) ** 2), find_error().size
    cosparse = -10 * math.log10(total) if total else math.inf
    standard = cosparse + 10 * math.log10(count) + 20 * math.log10(levels.peak / unit)
    return Estimate(cosparse, standard, find_error)


def _unscaled(found: Recovered, request: Request) -> list[Part]:
    """Return the plan, for an image in the user's units.

    Under photon noise the image is solved for in units of a pilot image. The pilot has seen the
    values that would be held back, and would give them away.
    """
    if found.even is None or found.even.scales is None:
        return found.parts
    even = evened(found.operator, found.calibration.values, request.noise, may_scale=False)
    assert even is not None
    whole = Tile(even.operator, even.values)
    return [
        part._replace(scaled=part.group.of(*whole[:2]) if found.parts[1:] else whole)
        for part in found.parts
    ]


class _GroupErrors:
    """The errors in one group of channels. A few windows stand for all in the total."""

    def __init__(self, part: Part, unit: float, keeps_known: bool) -> None:
        operator, values, *_ = part.scaled
        self._part, self._unit = part, unit
        self._windows = Trial(operator, values, _SIDE if len(part.tiles) > 1 else None).windows
        self._model_of = partial(ErrorModel, part, unit=unit, keeps_known=keeps_known)
        self._models: list[ErrorModel] = []

    def total(self) -> float:
        """Return the sum of the squared errors, in squared units."""
        windows = self._windows[:_MOST_WINDOWS]
        self._models = side_by_side(self._model_of, windows)
        means = side_by_side(lambda model: model.mean_square, self._models)
        mean = np.average(means, weights=[math.prod(each.operator.shape) for each in windows])
        pixels = math.prod(self._part.scaled.operator.shape[1:])
        return float(mean * pixels * np.sum(self._part.group.scales**2))

    def write_map(self, planes: Array) -> None:
        """Write each pixel's expected error to the group's channels of the planes."""
        channels, scales = self._part.group

        def write(index: int) -> None:
            window, is_known = self._windows[index], index < len(self._models)
            model = self._models[index] if is_known else self._model_of(window)
            sizes = self._unit * scales[:, None, None] * np.sqrt(model.squares())
            planes[channels, *window.extent] = sizes

        side_by_side(write, range(len(self._windows)))
