"""From measurements back to an image."""

import time
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal

from csimage.api.measurements import Measurements, to_record
from csimage.engine.pipeline import Request, recover
from csimage.engine.psnr_estimate import Estimate, check_is_random, estimate_psnr
from csimage.solvers import table
from csimage.support.arrays import Array
from csimage.support.errors import InputError
from csimage.support.levels import Levels
from csimage.support.options import checked, parameters, resolve
from csimage.support.threads import available_cores, serial_blas


@dataclass(frozen=True, eq=False)
class Reconstruction:
    """An image, and how it was found.

    Attributes:
        image: In the shape and units of the sampled image, and not clipped.
        method: The method's name.
        options: All its options, defaults included.
        iterations: How many were run; for a tiled image, the most in any tile.
        seconds: The time that the call took.
        converged: False if the method ran out of iterations before its stopping rule was met, or
            if the image fits the data worse than both the start and the noise allow.
        noise: The noise level that was used, in the units of the values.
        estimate: With `estimate=True`, its probable `psnr_cosparse` and `psnr_standard`.
    """

    image: Array = field(repr=False)
    method: str
    options: dict[str, Any]
    iterations: int
    seconds: float
    converged: bool
    noise: float
    estimate: Estimate | None = None


@dataclass(frozen=True, eq=False)
class Progress:
    """What a callback receives after each iteration; for a tiled image, after each tile."""

    iteration: int
    fraction: float
    _image: Callable[[], Array] = field(repr=False)

    @property
    def image(self) -> Array:
        """The estimate so far. Read it inside the callback."""
        return self._image()


def reconstruct(
    measured: Measurements,
    method: str | None = None,
    *,
    threads: int | None = None,
    callback: Callable[[Progress], object] | None = None,
    noise: float | Literal["auto"] | None = None,
    estimate: bool = False,
    tile: int | None = 512,
    executor: Executor | None = None,
    **options: Any,
) -> Reconstruction:
    """Recover an image from its measurements.

    Args:
        measured: From `sample`, `load`, or one of the constructors of `Measurements`.
        method: `csimage methods` lists them. The default is `caiht` for one channel and `fpb`
            for several.
        threads: How many tiles are solved at once; by default, one for each core.
        callback: Called with a `Progress`. An exception from it stops the work.
        noise: The noise's standard deviation, in place of `measured.noise`. `"auto"` estimates
            it, which is the default where the level is unknown.
        estimate: Also estimate the PSNR, from a second reconstruction with some values held back.
        tile: The side in pixels of the tiles that a large block-sampled image is solved in.
            None solves it whole.
        executor: Solves the tiles in place of local threads.
        **options: The method's own, which `csimage methods NAME` lists.

    Returns:
        The image as `.image`, with how it was found.

    Raises:
        InputError: There is no such method, or an option is wrong.

    Example:
        >>> image = np.tri(64)
        >>> result = csimage.reconstruct(csimage.sample(image, 0.25), "tv")
        >>> csimage.score(image, result.image).psnr_standard > 30
        True
    """
    began = time.perf_counter()
    if not isinstance(measured, Measurements):
        raise InputError(
            f"reconstruct takes Measurements, not {type(measured).__name__}; "
            "get them from csimage.sample or csimage.load"
        )
    record = to_record(measured)
    operator = record.operator
    if method is None:
        method = table.default_for(operator.recipe.planes[0])
    solver = table.find(method, "image")
    options = resolve(method, solver, options)
    threads = checked("threads", threads, int | None, at_least=1) or available_cores()
    callback = checked("callback", callback, Callable[..., Any] | None)
    noise = checked("noise", noise, float | Literal["auto"] | None, at_least=0)
    tile = checked("tile", tile, int | None, at_least=64)
    for name, parameter in parameters(solver).items():
        if parameter.option.whole_image and options[name] != parameter.default:
            tile = None
    if checked("estimate", estimate, bool):
        check_is_random(operator.recipe)

    stated = measured.noise if noise is None else None if noise == "auto" else noise

    def report(iteration: int, fraction: float, image: Callable[[], Array]) -> None:
        if callback is not None:
            callback(Progress(iteration, fraction, image))

    values = record.values.reshape(operator.sensing.values_shape)
    found = recover(
        operator, values, Request(solver, options, stated, tile, threads, executor, report)
    )
    psnrs = None
    if estimate:
        limits, depth = record.source.value_range, record.source.depth
        levels = Levels(*limits, depth is not None) if limits else Levels.of(found.image)
        with serial_blas():
            psnrs = estimate_psnr(
                operator,
                values,
                partial(solver, **options),
                found.noise,
                levels,
                is_tiled=found.is_tiled,
            )
    seconds = time.perf_counter() - began
    return Reconstruction(
        found.image, method, options, found.iterations, seconds, found.converged, found.noise, psnrs
    )
