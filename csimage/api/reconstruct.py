"""`reconstruct`, which recovers an image from its measurements, and its result."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Literal, cast

import numpy as np
from numpy.typing import ArrayLike

from csimage.api import notebook
from csimage.api.inputs.constraints import as_constraints
from csimage.api.inputs.noise import as_noise
from csimage.api.inputs.pixels import of_known_pixels
from csimage.api.measurements import Measurements, to_record
from csimage.engine.constraints import Constraints
from csimage.engine.pipeline import Recovered, recover
from csimage.engine.plan import ChannelGroups, Request
from csimage.engine.psnr_estimate import Estimate, estimate_error, psnrs_of
from csimage.engine.solving import Workers
from csimage.faults.calibration import Settings
from csimage.files.measurement_file import Record
from csimage.operators.base import Operator
from csimage.operators.mri.operator import CoilOperator
from csimage.solvers import candidates, table
from csimage.support.arrays import Array
from csimage.support.errors import InputError, warn
from csimage.support.levels import Levels
from csimage.support.noise import Noise
from csimage.support.notes import Notes, in_words, taking_notes
from csimage.support.options import checked, in_effect
from csimage.support.threads import available_cores

_DEFAULT_TILE = 512


@dataclass(frozen=True, eq=False)
class Reconstruction:
    """A reconstructed image, with a record of how it was found.

    If the channels were solved in several groups, `method`, `options` and `noise` are those of the
    largest group.

    Attributes:
        image: The image, in the shape and units of the sampled one. It is clipped only to `bounds`.
        method: The name of the method that ran. Passing it back with `options` repeats the run.
        options: All the method's options, defaults included. An option that was `auto` has the
            value that was found. An option that had no effect is None or has its default.
        iterations: The number of iterations; for a tiled image, the most in any tile.
        seconds: The time that the call took.
        converged: False if the method ran out of iterations before it met its stopping rule. It is
            also False if the image fits the data worse than both the starting estimate and the
            noise allow, or if the result fails a check: for example, if the values do not seem to
            belong to the operator, or contradict the bounds or the support.
        noise: The noise level that was used, in the units of the values. If the level differs from
            value to value, it is the median.
        estimate: With `estimate=True`, an object with the estimated `psnr_cosparse` and
            `psnr_standard` of the image, and with `error`, the expected size (root mean square) of
            each pixel's error. Otherwise None.
        offset: The constant that was subtracted from the values. If the channels have different
            offsets, it is a tuple.
        rejected: The flat indices of the values that were left out as lost or faulty.
        residual: The relative residual ‖y − Ax‖ / ‖y‖, after the rejected values and the offset are
            removed.
        maps: For a scan with coils, the read-only sensitivity maps as (coils, H, W); otherwise
            None. Of two sets, they are the first.
        guesses: What was guessed from the data, on import or during the reconstruction. Each key is
            the name of the argument that would set the value.
        warnings: The text of each `InputWarning` from the import or the reconstruction, even if
            Python's warning filters hid it.
    """

    image: Array = field(repr=False)
    method: str
    options: dict[str, Any]
    iterations: int
    seconds: float
    converged: bool
    noise: float
    estimate: Estimate | None
    offset: float | tuple[float, ...]
    rejected: Array
    residual: float
    maps: Array | None = field(repr=False)
    guesses: dict[str, Any]
    warnings: list[str]

    def _repr_html_(self) -> str:
        method = table.as_named(self.method, self.options, self.guesses)
        fields = {"method": method, "iterations": self.iterations, "converged": self.converged}
        fields |= {name: f"{getattr(self, name):.3g}" for name in ("seconds", "noise", "residual")}
        pictures = notebook.picture(self.image, "The reconstruction")
        if self.estimate is not None:
            fields |= {f"estimated {k}": f"{v:.2f} dB" for k, v in psnrs_of(self.estimate).items()}
            white = float(self.estimate.error.max())
            fields["error map"] = f"from 0 (black) to {white:.3g} (white)"
            pictures += notebook.picture(self.estimate.error, "The expected error", (0, white))
        fields |= {"guesses": "; ".join(in_words(self.guesses))} if self.guesses else {}
        summary = notebook.table(fields, " ".join(f"Warning: {text}." for text in self.warnings))
        return pictures + summary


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


def _with_warnings(result: Reconstruction, notes: Notes) -> Reconstruction:
    return replace(result, warnings=result.warnings + notes.warnings)


@taking_notes(_with_warnings)
def reconstruct(
    measured: Measurements,
    method: str | None = None,
    *,
    bounds: tuple[float | None, float | None] | None = None,
    support: ArrayLike | None = None,
    threads: int | None = None,
    callback: Callable[[Progress], object] | None = None,
    noise: ArrayLike | Literal["auto", "poisson"] | None = None,
    offset: float | Sequence[float] | Literal["auto"] | None = None,
    outliers: bool | Literal["auto"] | None = None,
    pairs: Literal["auto", "readings", "differences"] | None = None,
    channel_groups: ChannelGroups | None = None,
    estimate: bool = False,
    tile: int | None = _DEFAULT_TILE,
    executor: Executor | None = None,
    **options: Any,
) -> Reconstruction:
    """Recover an image from its measurements.

    Args:
        measured: The measurements, from `sample`, `load`, or a `from_` method of `Measurements`.
        method: The name of a method; `csimage methods` lists them. By default the method and its
            basis are chosen from the data by cross-validation. `"auto"` makes that choice at full
            effort.
        bounds: The range (low, high) of a real image, in the image's units. Either end may be None.
        support: A mask outside which the image is 0, whatever the bounds. It has the image's height
            and width, and may also have its channels. With bounds or a support, the method may run
            several times. Data that plainly contradicts the bounds or the support gets a warning.
        threads: How many tiles, or coils, are worked on at once; by default, one for each core.
        callback: A function that is called after each iteration, or after each tile of a tiled
            image. Its argument has `.iteration`, `.fraction` (the share of the work done) and
            `.image`. An exception from the function stops the work.
        noise: The noise's standard deviation, in place of `measured.noise`: one number, or an array
            that broadcasts to `measured.values`. `"poisson"` says that the variance grows with the
            signal. `"auto"` finds out whether it does, and estimates the level; it is the default
            where the noise is unknown. The known pixels of a picture with holes are denoised only
            if the noise is given, or is `"auto"`.
        offset: A constant that the detector adds to each value, or one constant for each channel.
            `"auto"` estimates the offset and also removes a smooth drift; it is the default for
            imported patterns. 0 switches both off.
        outliers: `"auto"` finds faulty readings, or spikes in k-space, and leaves them out; it is
            the default for imported data. False keeps every reading that is not NaN.
        pairs: How to use a camera that shows each pattern and its negative: as separate
            `"readings"`, or by their `"differences"`. `"auto"` takes the differences if the sums of
            the pairs disagree; it is the default for imported patterns.
        channel_groups: A number for each channel. Channels with the same number are solved
            together. `"auto"` separates channels that would harm each other, and `"together"` makes
            one group. The default is `"auto"`, or `"together"` for a published variant.
        estimate: Also estimate the PSNR and each pixel's error, with no reference image. That takes
            up to six more runs of the method. Low-pass sampling, blurs and coils are refused.
        tile: The side, in pixels, of the tiles that a large block-sampled image is solved in. None
            solves the image in one piece.
        executor: A `concurrent.futures` executor that solves the tiles, in place of local threads.
        **options: The method's options, which `csimage methods NAME` lists. With
            `variant="published"` the method runs exactly as its paper prints it, and has a
            different set of options. With no method, `effort` trades time for quality, from 0.05 to
            10. Any other option is then given to `fpb` if there are several channels. For one
            channel it is given to `caiht`, or to `fp` if one of the options is `basis`.

    Returns:
        An object with the image as `.image`. Its other attributes say how the image was found:
            `.method`, `.options`, `.iterations`, `.seconds`, `.converged`, `.noise`, `.estimate`,
            `.offset`, `.rejected`, `.residual`, `.maps`, `.guesses` and `.warnings`.

    Raises:
        InputError: There is no such method, or an option or a constraint is wrong.

    Examples:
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
    shortlist_for = partial(candidates.shortlist, method, options, operator)
    favourite = shortlist_for(operator.shape[0]).favourite
    constraints = as_constraints(bounds, support, record)
    if constraints is not None and favourite.variant == "published":
        raise InputError(
            f"the published {favourite.name} runs as its source prints it, without bounds or a "
            "support; leave out either them or the variant"
        )
    threads = checked("threads", threads, int | None, at_least=1) or available_cores()
    callback = checked("callback", callback, Callable[..., Any] | None)
    is_auto = isinstance(noise, str) and noise == "auto"
    stated = record.noise if noise is None else None if is_auto else _noise(noise, record)
    detector = _detector_settings(record, stated, offset, outliers, pairs)
    groups = _channel_groups(channel_groups, operator, favourite)
    tile = checked("tile", tile, int | None, at_least=64)
    if not operator.can_tile or favourite.needs_whole_image:
        if tile not in (_DEFAULT_TILE, None):
            warn("tile has no effect: this operator or these options need the image in one piece")
        tile = None
    estimate = checked("estimate", estimate, bool)

    solved, constraints, merged = _with_all_sets(operator, constraints)

    def report(iteration: int, fraction: float, image: Callable[[], Array]) -> None:
        if callback is not None:
            callback(
                Progress(iteration, fraction, lambda: record.source.cropped_image(merged(image())))
            )

    values = record.values.reshape(operator.values_shape)
    stated = stated.reshape(values.shape) if isinstance(stated, np.ndarray) else stated
    keeps_known = not is_auto and (stated is None or detector.noise == 0)
    request = Request(
        shortlist_for, constraints, detector, groups, tile, stated, keeps_known, estimate
    )
    found = recover(solved, values, request, Workers(threads, executor, report))
    choice, level = found.parts[0].choice, found.parts[0].noise
    estimated = _estimate(found, request, record, threads) if estimate else None
    seconds = time.perf_counter() - began
    return Reconstruction(
        image=record.source.cropped_image(merged(found.image)),
        method=choice.name,
        options=choice.recorded(in_effect(choice.solver, choice.options, level)),
        iterations=found.iterations,
        seconds=seconds,
        converged=found.converged,
        noise=level,
        estimate=estimated,
        offset=_one_or_each(found.calibration.offsets.tolist()),
        rejected=np.flatnonzero(found.calibration.is_left_out),
        residual=found.residual,
        maps=None if operator.maps is None else record.source.cropped(operator.maps),
        guesses=record.notes.guesses | _guesses(found, request, operator.can_find_faults),
        warnings=record.notes.warnings,
    )


def _with_all_sets(
    operator: Operator, constraints: Constraints | None
) -> tuple[Operator, Constraints | None, Callable[[Array], Array]]:
    """Return the operator and the constraints to solve with, and the map from solution to image.

    A scan with two sets of maps is solved for two images, which are then merged. Any other problem
    is solved as it is.
    """
    if not isinstance(operator, CoilOperator) or operator.second_maps is None:
        return operator, constraints, np.asarray
    if constraints is not None and constraints.support is not None:
        constraints = replace(constraints, support=np.tile(constraints.support, (2, 1)))
    return operator.with_both_sets, constraints, operator.merged


def _estimate(found: Recovered, request: Request, record: Record, threads: int) -> Estimate:
    """Estimate the error of the part of the solved image that the user gets."""
    source = record.source
    levels = source.levels() or Levels.of(source.cropped_image(found.image))
    return estimate_error(found, request, threads, levels, source.crop and source.cropped_image)


def _guesses(found: Recovered, request: Request, can_find_faults: bool) -> dict[str, Any]:
    """Return the arguments and options whose values this reconstruction took from the data."""
    labels = {c: label for label, part in enumerate(found.parts) for c in part.group.channels}
    parts = [found.parts[labels[channel]] for channel in sorted(labels)]
    guesses: dict[str, Any] = {}
    if len(found.parts) > 1 and request.channel_groups == "auto":
        guesses["channel_groups"] = tuple(labels[channel] for channel in sorted(labels))
    favourite, others, _ = request.shortlist(len(parts))
    if others:
        guesses["method"] = _one_or_each([part.choice.name for part in parts])
    for choice in (part.choice for part in found.parts):
        stated = table.choose(choice.name, "image", {}) if others else favourite
        for name in (
            name for name, value in choice.options.items() if value != stated.options[name]
        ):
            guesses[name] = _one_or_each([part.choice.options.get(name) for part in parts])
    if found.even and found.even.is_poisson:
        guesses |= {"noise": "poisson"} if request.noise is None else {}
    elif not found.even and any(part.noise != request.detector.noise for part in parts):
        guesses["noise"] = _one_or_each([part.noise for part in parts])
    if can_find_faults and request.detector.offset == "auto":
        guesses["offset"] = _one_or_each(found.calibration.offsets.tolist())
    if found.calibration.differences and request.detector.pairs == "auto":
        guesses["pairs"] = "differences"
    return guesses


def _channel_groups(given: Any, operator: Operator, choice: table.Choice) -> ChannelGroups:
    """Return the checked `channel_groups` argument, or its default."""
    given = checked("channel_groups", given, ChannelGroups | None)
    if given is None:
        return "together" if choice.variant == "published" else "auto"
    if given != "together" and not operator.has_separate_channels:
        warn("channel_groups has no effect: it needs real channels that are each measured alone")
    elif isinstance(given, list) and len(given) != operator.shape[0]:
        raise InputError(f"channel_groups needs {operator.shape[0]} numbers, one for each channel")
    return cast(ChannelGroups, given)


def _one_or_each(values: list[Any]) -> Any:
    """Return the value that all channels share, or else a tuple of each channel's value."""
    return values[0] if len(set(values)) == 1 else tuple(values)


def _noise(noise: Any, record: Record) -> Noise:
    """Check the noise. With missing pixels, levels may have the image's shape too."""
    operator = record.operator
    if isinstance(noise, str):
        return checked("noise", noise, float | Literal["auto", "poisson"])
    if operator.samples_pixels and np.ndim(noise) > 1 and np.shape(noise) != record.values.shape:
        return as_noise(
            noise, np.broadcast_to(0, operator.recipe.shape), partial(of_known_pixels, operator)
        )
    return as_noise(noise, record.values, np.asarray)


def _detector_settings(
    record: Record, noise: Any, offset: Any, outliers: Any, pairs: Any
) -> Settings:
    """Check the detector's arguments. Their defaults differ for imported and simulated data."""
    offset = checked("offset", offset, float | Sequence[float] | Literal["auto"] | None)
    outliers = checked("outliers", outliers, bool | Literal["auto"] | None)
    pairs = checked("pairs", pairs, Literal["auto", "readings", "differences"] | None)
    is_imported, can_find = record.source.value_range is None, record.operator.can_find_faults
    wants_faults = bool(outliers) and record.operator.places is None
    for name, is_asked in (("offset", offset == "auto"), ("outliers", wants_faults)):
        if is_asked and not can_find:
            warn(f'{name}="auto" has no effect: it needs the patterns as a dense real matrix')
    if offset is None:
        offset = "auto" if is_imported else 0.0
    channels = record.operator.values_shape[0]
    if isinstance(offset, list) and len(offset) != channels:
        raise InputError(f"offset needs one number, or {channels}, one for each channel")
    return Settings(
        noise=noise if isinstance(noise, float) else None,
        offset=[offset] * channels if isinstance(offset, float) else offset,
        find_faults=is_imported and not isinstance(noise, np.ndarray)
        if outliers is None
        else bool(outliers),
        check=is_imported,
        pairs=pairs or ("auto" if is_imported else "readings"),
    )
