"""Reading and writing the measurement file, an .npz that docs/measurement-file.md specifies."""

import json
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from csimage.files.arrays import open_variables
from csimage.files.atomic import write_atomically
from csimage.files.formats import PICTURE_FORMATS, check_unpacked, identify
from csimage.files.paths import PathLike
from csimage.files.quantising import Grid
from csimage.files.writing import Storage
from csimage.operators.base import Operator
from csimage.operators.blur.operator import BlurOperator
from csimage.operators.general.functions import of_matrix
from csimage.operators.general.operator import GeneralOperator
from csimage.operators.mri.kspace import GridSampling, TrajectorySampling
from csimage.operators.mri.operator import CoilOperator
from csimage.operators.recipe import Recipe
from csimage.operators.table import KINDS, build
from csimage.support.arrays import Array, as_float, as_numbers, describe, resized
from csimage.support.errors import InputError, warn
from csimage.support.levels import Integers, Levels
from csimage.support.limits import MAX_PIXELS
from csimage.support.noise import Noise
from csimage.support.notes import Notes
from csimage.support.options import checked, checked_choice
from csimage.support.version import __version__

# Each version only added entries to the one before, so one reader serves them all.
NEWEST_VERSION = 4
# The fields of a recipe that say how its patterns are drawn.
_DRAWING = ("count", "seed", "pattern", "lines")
# The dtype kinds of the entries that NumPy and SciPy would convert without an error.
_NUMBER_KINDS = dict.fromkeys(("values", "exact", "psf"), "biuf")
_NUMBER_KINDS |= dict.fromkeys(("codes", "map_indices", "map_indptr"), "iu")


@dataclass(frozen=True)
class Source:
    """What is known of the sampled image. It is used to present the result; no solver sees it.

    Attributes:
        value_range: The image's least and greatest value. It is None for imported measurements.
        depth: The bits for each sample, if the image was an integer picture.
        is_counts: Whether a file of version 3 or less holds signed or wide integers that were
            scaled. Their peak is their largest magnitude.
        crop: The size of the result, if it differs from the field that is solved for.
        storage: How an imported picture with holes was stored.
    """

    value_range: tuple[float, float] | None = None
    depth: int | None = None
    is_counts: bool = False
    crop: tuple[int, int] | None = None
    storage: Storage | None = None

    def levels(self) -> Levels | None:
        """Return the levels of the sampled image, or None if its range is unknown."""
        if self.value_range is None:
            return None
        if self.is_counts:
            largest = Levels(*self.value_range).largest
            return Levels(-largest, largest)
        # The divisor is not stored, and the peak does not depend on it.
        return Levels(*self.value_range, Integers(1) if self.depth else None)

    def cropped(self, images: Array) -> Array:
        """Crop or pad the last two axes from the solved field to the size of the result."""
        return images if self.crop is None else resized(images, self.crop)

    def cropped_image(self, image: Array) -> Array:
        """Like `cropped`, for the first two axes of an image that may have channels."""
        return image if self.crop is None else resized(image, (*self.crop, *image.shape[2:]))


@dataclass(frozen=True, eq=False)
class Record:
    """What a measurement file holds. `grid` is the quantiser, if the values were quantised."""

    operator: Operator
    values: Array
    noise: Noise
    source: Source
    grid: Grid | None
    notes: Notes


def write(record: Record, path: PathLike, *, embed: bool = False) -> None:
    """Write the record atomically to exactly this path."""
    recipe, grid = record.operator.recipe, record.grid
    settings = {"name": recipe.name, "complex": recipe.is_complex, "block": recipe.block}
    settings |= {name: getattr(recipe, name) for name in _DRAWING}
    patterns, fingerprint = record.operator.stored_patterns, record.operator.fingerprint()
    entries: dict[str, Any] = {
        "format_version": NEWEST_VERSION,
        "program_version": __version__,
        "shape": recipe.shape,
        "crop": record.source.crop,
        "value_range": record.source.value_range,
        "depth": record.source.depth,
        "counts": record.source.is_counts or None,
        "storage": record.source.storage and json.dumps(record.source.storage._asdict()),
        "noise": record.noise,
        "operator": json.dumps(settings),
        "guesses": json.dumps(record.notes.guesses) if recipe.name == "coils" else None,
        "notes": None if record.notes == Notes() else json.dumps(asdict(record.notes)),
    }
    if fingerprint is None:
        entries |= _map_entries(record.operator)
    elif patterns is not None and (embed or recipe.given is not None):
        entries["matrix" if recipe.block else "mask"] = patterns
    else:
        if embed:
            warn("embed has no effect: these patterns are no mask, and are stored as their seed")
        entries["check"] = _check_values(fingerprint)
    if grid is None:
        entries["values"] = record.values
    else:
        entries["codes"], entries["exact_at"] = grid.encode(record.values)
        entries["exact"] = record.values.flat[entries["exact_at"]]
        entries["grid"] = json.dumps(asdict(grid))
    with write_atomically(path) as file:
        np.savez_compressed(file, **{k: v for k, v in entries.items() if v is not None})


def _map_entries(operator: Operator) -> dict[str, Any]:
    """Return the entries for an operator with no stored patterns: a blur, a scan or a matrix."""
    if isinstance(operator, BlurOperator):
        return {"psf": operator.psf}
    if isinstance(operator, CoilOperator):
        entries = {"maps": operator.maps, "second_maps": operator.second_maps}
        if isinstance(operator.sampling, GridSampling):
            return entries | {"mask": operator.sampling.mask[None]}
        assert isinstance(operator.sampling, TrajectorySampling)
        return entries | {"trajectory": operator.sampling.trajectory}
    assert isinstance(operator, GeneralOperator)
    if (matrix := operator.functions.matrix) is None:
        raise InputError(
            "an operator made of functions cannot be saved, since the file holds no code; give it "
            "as a dense or sparse matrix, or save the values with numpy.save"
        )
    if isinstance(matrix, np.ndarray):
        return {"map": matrix}
    rows = matrix.tocsr()
    return {"map_data": rows.data, "map_indices": rows.indices, "map_indptr": rows.indptr}


def is_measurement_file(path: PathLike) -> bool:
    """Whether the file is an .npz with a `format_version`. The rest of it is not checked."""
    if not Path(path).is_file() or identify(Path(path)) != ".npz":
        return False
    with open_variables(Path(path)) as variables:
        return "format_version" in variables


def read(path: PathLike) -> Record:
    """Read a measurement file of any version up to this program's."""
    if (kind := identify(Path(path))) in PICTURE_FORMATS:
        raise InputError(
            f"{path} is a {kind} picture, but this takes a measurement file (.npz). To measure the "
            f"picture, run `csimage sample {path} -o measured.npz`. To fill holes in it, run "
            f"`csimage import {path} --pixels --missing MASK -o measured.npz`"
        )
    if not is_measurement_file(path):
        raise InputError(
            f"{path} is not a csimage measurement file; `csimage import` makes one from an "
            "instrument's data, and `csimage sample` from a picture"
        )
    with open_variables(Path(path)) as variables:
        check_unpacked(Path(path), sum(variable.nbytes for variable in variables.values()))
        entries = {name: variable.read() for name, variable in variables.items()}
    try:
        version = checked("format_version", entries["format_version"], int, at_least=1)
        record = _decode(entries) if version <= NEWEST_VERSION else None
        is_same = record is None or _has_same_patterns(record.operator, entries)
    except (KeyError, ValueError, TypeError, IndexError, AttributeError) as error:
        reason = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{path} is damaged: {reason}") from error
    if record is None:
        raise InputError(
            f"{path} has format version {version}, newer than this csimage reads "
            f"({NEWEST_VERSION}); upgrade csimage"
        )
    if not is_same:
        raise InputError(
            f"the seed in {path} gives another pattern here than where the file was made; "
            "load it there, and save it again with embed=True"
        )
    return record


def _decode(entries: dict[str, Array]) -> Record:
    """Build the record. `read` reports any error as damage to the file.

    The archive's checksums vouch for the bytes, so the entries are only checked against each other.
    """
    for name, kinds in _NUMBER_KINDS.items():
        if name in entries and entries[name].dtype.kind not in kinds:
            raise ValueError(f"its {name} cannot be of type {entries[name].dtype}")
    grid = None
    if "grid" in entries:
        grid = Grid(**json.loads(entries["grid"].item()))
        entries["values"] = grid.decode(
            entries["codes"], entries["exact_at"], as_float(entries["exact"])
        )
    values = as_numbers(entries["values"], "the array of values", may_have_gaps=True)
    operator = _operator(entries)
    if values.shape != operator.public_shape:
        raise ValueError(
            f"its values are {describe(values.shape)}, not {describe(operator.public_shape)}"
        )
    limits = checked("value_range", entries.get("value_range"), Sequence[float] | None)
    crop = _sides(entries, "crop") if "crop" in entries else None
    source = Source(
        None if limits is None else (limits[0], limits[1]),
        checked("depth", entries.get("depth"), Literal[8, 16] | None),
        checked("counts", entries.get("counts", False), bool),
        None if crop is None else (crop[0], crop[1]),
        Storage(**json.loads(entries["storage"].item())) if "storage" in entries else None,
    )
    noise = entries.get("noise")
    if noise is None or not noise.ndim:
        noise = checked("noise", noise, float | Literal["poisson"] | None, at_least=0)
    elif noise.shape != values.shape or not (noise > 0).all():
        raise ValueError("its noise is not a positive level for each value")
    return Record(operator, values, noise, source, grid, _notes(entries))


def _sides(entries: dict[str, Array], name: str) -> tuple[int, ...]:
    """The shape of an image, which must be within the limit before any such array is made."""
    shape = tuple(checked(name, entries[name], Sequence[int], at_least=1))
    if len(shape) not in (2, 3) or shape[0] * shape[1] > MAX_PIXELS:
        raise ValueError(f"an image cannot be {describe(shape)}")
    return shape


def _notes(entries: dict[str, Array]) -> Notes:
    stored = json.loads(entries["notes"].item()) if "notes" in entries else asdict(Notes())
    of_scan = json.loads(entries["guesses"].item()) if "guesses" in entries else {}
    pairs = (of_scan | stored["guesses"]).items()
    guesses = {name: tuple(value) if isinstance(value, list) else value for name, value in pairs}
    return Notes(guesses, stored["warnings"])


def _operator(entries: dict[str, Array]) -> Operator:
    settings = json.loads(entries["operator"].item())
    name = checked_choice("the operator", settings["name"], [*KINDS, "matrix", "coils", "blur"])
    shape, is_complex = _sides(entries, "shape"), settings["complex"]
    block = settings["block"] and tuple(settings["block"])
    if name == "coils":
        return _coil_operator(entries, shape, is_complex)
    if name == "blur":
        psf, size = as_numbers(entries["psf"], "the PSF"), entries["values"].shape[-2:]
        if psf.ndim != 2 or not psf.sum() or (np.add(size, psf.shape) > shape[:2]).any():
            raise ValueError(f"its PSF does not suit a field of {describe(shape)}")
        return BlurOperator(Recipe(name, shape), psf.astype(np.float64), size)
    if "map" in entries or "map_data" in entries:
        functions = of_matrix(_matrix(entries, math.prod(block or shape)), shape, block)
        return GeneralOperator(Recipe("matrix", shape, is_complex, block), functions)
    given = entries.get("matrix" if block else "mask")
    if given is not None:
        sides = (entries["values"].shape[-1], math.prod(block)) if block else shape[:2]
        if given.shape[1:] != sides:
            raise ValueError(f"its patterns are {describe(given.shape)}, not {describe(sides)}")
        if not block or given.dtype not in (np.uint8, np.int8, np.float32):
            given = given.astype(np.float64 if block else bool, copy=False)
    drawing = {key: settings[key] for key in _DRAWING}
    return build(Recipe(name, shape, is_complex, block, **drawing, given=given))


def _coil_operator(entries: dict[str, Array], shape: tuple[int, ...], is_complex: bool) -> Operator:
    maps = entries["maps"].astype(np.complex64)
    second = entries["second_maps"].astype(np.complex64) if "second_maps" in entries else None
    if second is not None and second.shape != maps.shape:
        raise ValueError("its two sets of maps differ in shape")
    if maps.shape[1:] != shape:
        raise ValueError(f"its maps are {describe(maps.shape)}, for an image of {describe(shape)}")
    sampling = (
        TrajectorySampling(entries["trajectory"].astype(np.float64), (shape[0], shape[1]))
        if "trajectory" in entries
        else GridSampling(entries["mask"].reshape(shape) != 0)
    )
    return CoilOperator(maps, sampling, is_complex, second)


def _matrix(entries: dict[str, Array], columns: int) -> Any:
    if "map" in entries:
        return entries["map"].reshape(len(entries["map"]), columns)
    from scipy.sparse import csr_array

    data, starts = as_numbers(entries["map_data"], "the matrix"), entries["map_indptr"]
    sparse = csr_array((data, entries["map_indices"], starts), (len(starts) - 1, columns))
    sparse.check_format()
    return sparse


def _has_same_patterns(operator: Operator, entries: dict[str, Array]) -> bool:
    """Whether any patterns that were drawn from the seed have the stored checksums."""
    fingerprint = operator.fingerprint()
    if fingerprint is None or operator.recipe.given is not None:
        return True
    return np.allclose(entries["check"], _check_values(fingerprint), rtol=0, atol=1e-6)


def _check_values(patterns: Array) -> Array:
    """Return a checksum for each pattern: a weighted sum of its entries."""
    left, right = (np.cos(np.arange(side) + 0.5) for side in patterns.shape[1:])
    return np.einsum("i,pij,j->p", left, patterns, right)
