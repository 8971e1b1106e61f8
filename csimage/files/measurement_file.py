"""Reading and writing the measurement file, an .npz that docs/measurement-file.md specifies."""

import json
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from csimage.files.atomic import write_atomically
from csimage.files.formats import PICTURE_FORMATS, identify
from csimage.files.npy import read_members, read_npz
from csimage.files.paths import PathLike
from csimage.files.quantising import Grid
from csimage.operators.base import Operator
from csimage.operators.blocks.grid import block_grid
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
from csimage.support.notes import Notes
from csimage.support.options import checked, checked_choice
from csimage.support.version import __version__

NEWEST_VERSION = 3

# The dtype kinds that each numeric entry may have.
_NUMBER_KINDS = dict.fromkeys(("values", "exact", "matrix", "mask"), "biuf")
_NUMBER_KINDS |= dict.fromkeys(("codes", "exact_at", "map_indices", "map_indptr"), "iu")
_NUMBER_KINDS |= dict.fromkeys(("map", "map_data"), "fc") | {"maps": "c", "trajectory": "f"}


@dataclass(frozen=True)
class Source:
    """What is known of the sampled image. It is used to present the result; no solver sees it.

    Attributes:
        value_range: The image's least and greatest value. It is None for imported measurements.
        depth: The bits for each sample, if the image was an integer picture.
        is_counts: Whether the image had integers whose type says nothing about their range.
        crop: The size of the result, if it differs from the field that is solved for.
    """

    value_range: tuple[float, float] | None = None
    depth: int | None = None
    is_counts: bool = False
    crop: tuple[int, int] | None = None

    def levels(self) -> Levels | None:
        """Return the levels of the sampled image, or None if its range is unknown."""
        if self.value_range is None:
            return None
        # The divisor is not stored, and the peak does not depend on it.
        is_from_integers = self.depth is not None or self.is_counts
        return Levels(*self.value_range, Integers(1, self.is_counts) if is_from_integers else None)

    def cropped(self, images: Array) -> Array:
        """Crop or pad the last two axes from the solved field to the size of the result."""
        return images if self.crop is None else resized(images, self.crop)


@dataclass(frozen=True, eq=False)
class Record:
    """What a measurement file holds. `grid` is the quantiser, if the values were quantised."""

    operator: Operator
    values: Array
    noise: float | None
    source: Source
    grid: Grid | None
    notes: Notes


def write(record: Record, path: PathLike, *, embed: bool = False) -> None:
    """Write the record atomically to exactly this path, in the oldest version that can hold it."""
    recipe, grid = record.operator.recipe, record.grid
    settings = {"name": recipe.name, "complex": recipe.is_complex, "block": recipe.block}
    settings |= {name: getattr(recipe, name) for name in ("count", "seed", "pattern", "lines")}
    patterns, fingerprint = record.operator.stored_patterns, record.operator.fingerprint()
    needs_version_2 = fingerprint is None or recipe.name == "multiscale"
    version = 2 if needs_version_2 or np.isnan(record.values).any() else 1
    entries: dict[str, Any] = {
        "format_version": 3 if record.source.crop else version,
        "program_version": __version__,
        "shape": recipe.shape,
        "crop": record.source.crop,
        "value_range": record.source.value_range,
        "depth": record.source.depth,
        "counts": record.source.is_counts or None,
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
    """Return the entries for an operator with no stored patterns: a scan or a general matrix."""
    if isinstance(coils := operator, CoilOperator):
        entries = {"maps": coils.maps}
        if isinstance(coils.sampling, GridSampling):
            return entries | {"mask": coils.sampling.mask[None]}
        assert isinstance(coils.sampling, TrajectorySampling)
        return entries | {"trajectory": coils.sampling.trajectory}
    assert isinstance(operator, GeneralOperator)
    if (matrix := operator.functions.matrix) is None:
        raise InputError(
            "an operator made of functions cannot be saved, since the file holds no code; give it "
            "as a dense or sparse matrix, or save the values with numpy.save"
        )
    if isinstance(matrix, np.ndarray):
        return {"map": matrix}
    return {"map_data": matrix.data, "map_indices": matrix.indices, "map_indptr": matrix.indptr}


def is_measurement_file(path: PathLike) -> bool:
    """Whether the file is an .npz with a `format_version`. The rest of it is not checked."""
    file = Path(path)
    return (
        file.is_file() and identify(file) == ".npz" and bool(read_members(file, "format_version"))
    )


def read(path: PathLike) -> Record:
    """Read a measurement file of any version up to this program's."""
    if (kind := identify(Path(path))) in PICTURE_FORMATS:
        raise InputError(
            f"{path} is a {kind} picture, but this takes a measurement file (.npz). To measure the "
            f"picture, run `csimage sample {path} -o measured.npz`. To fill holes in it, run "
            f"`csimage import {path} --pixels --missing MASK -o measured.npz`"
        )
    entries = read_npz(path)
    if "format_version" not in entries:
        raise InputError(
            f"{path} is not a csimage measurement file: it has no format_version. "
            "Bring in your own measurements with `csimage import`"
        )
    try:
        version = checked("format_version", entries["format_version"], int, at_least=1)
        record = _decode(entries) if version <= NEWEST_VERSION else None
    except KeyError as error:
        raise InputError(f"{path} is damaged: it lacks {error}") from error
    except (ValueError, TypeError, IndexError, RecursionError) as error:
        raise InputError(f"{path} is damaged: {error}") from error
    if record is None:
        raise InputError(
            f"{path} has format version {version}, newer than this csimage reads "
            f"({NEWEST_VERSION}); upgrade csimage"
        )
    fingerprint = record.operator.fingerprint()
    if fingerprint is not None and record.operator.recipe.given is None:
        _verify(fingerprint, entries.get("check"), path)
    return record


def _decode(entries: dict[str, Array]) -> Record:
    """Check the entries and build the record. `read` reports any error as damage to the file."""
    for name, kinds in _NUMBER_KINDS.items():
        if name in entries and entries[name].dtype.kind not in kinds:
            raise ValueError(f"its {name} cannot be of type {entries[name].dtype}")
    grid = None
    if "grid" in entries:
        stored = json.loads(entries["grid"].item())
        grid = Grid(
            checked("bits", stored["bits"], int, at_least=1, at_most=16),
            checked("low", stored["low"], float),
            checked("step", stored["step"], float, at_least=0),
        )
        values = grid.decode(entries["codes"], entries["exact_at"], as_float(entries["exact"]))
    else:
        values = entries["values"]
    limits = checked("value_range", entries.get("value_range"), Sequence[float] | None)
    crop = checked("crop", entries.get("crop"), Sequence[int] | None, at_least=1)
    if crop is not None and (len(crop) != 2 or math.prod(crop) > MAX_PIXELS):
        raise ValueError(f"an image cannot be cropped to {describe(crop)}")
    source = Source(
        None if limits is None else (limits[0], limits[1]),
        checked("depth", entries.get("depth"), Literal[8, 16] | None),
        checked("counts", entries.get("counts", False), bool),
        None if crop is None else (crop[0], crop[1]),
    )
    noise = checked("noise", entries.get("noise"), float | None, at_least=0)
    values = as_numbers(values, "the array of values", may_have_gaps=True)
    operator = _operator(entries, values)
    if crop is not None and len(operator.recipe.shape) != 2:
        raise ValueError("only an image of one channel can be cropped")
    if values.shape != operator.public_shape:
        raise ValueError(
            f"its values are {describe(values.shape)}, not {describe(operator.public_shape)}"
        )
    return Record(operator, values, noise, source, grid, _notes(entries))


def _notes(entries: dict[str, Array]) -> Notes:
    stored = json.loads(entries["notes"].item()) if "notes" in entries else asdict(Notes())
    of_scan = json.loads(entries["guesses"].item()) if "guesses" in entries else {}
    guesses = (dict(of_scan) | dict(stored["guesses"])).items()
    return Notes(
        {str(name): tuple(value) if isinstance(value, list) else value for name, value in guesses},
        [str(text) for text in stored["warnings"]],
    )


def _operator(entries: dict[str, Array], values: Array) -> Operator:
    """Build the stored operator. Its sizes are checked before any array of that size is made."""
    settings = json.loads(entries["operator"].item())
    name = checked_choice("the operator", settings["name"], [*KINDS, "matrix", "coils"])
    shape = tuple(checked("shape", entries["shape"], Sequence[int], at_least=1))
    if len(shape) not in (2, 3) or shape[0] * shape[1] > MAX_PIXELS:
        raise ValueError(f"an image cannot be {describe(shape)}")
    block = checked("block", settings["block"], Sequence[int] | None, at_least=1)
    height, width = area = shape[:2] if block is None else tuple(block)
    is_complex = checked("complex", settings["complex"], bool)
    if is_complex and len(shape) == 3:
        raise ValueError("a complex image cannot have channels")
    if name == "coils":
        return _coil_operator(entries, shape, is_complex)
    if "map" in entries or "map_data" in entries:
        side = None if block is None else (height, width)
        functions = of_matrix(_matrix(entries, math.prod(side or shape)), shape, side)
        return GeneralOperator(Recipe("matrix", shape, is_complex, side), functions)
    given = entries.get("mask" if block is None else "matrix")
    if given is not None:
        given = as_numbers(given, "the pattern")
        if block is None or given.dtype not in (np.uint8, np.int8, np.float32):
            given = given.astype(bool if block is None else np.float64, copy=False)
        expected = area if block is None else (values.shape[-1], height * width)
        if given.shape[1:] != expected:
            raise ValueError(f"its patterns are {describe(given.shape)}, not {describe(expected)}")
    kind = KINDS.get(name)
    maker = kind and (kind.whole if block is None else kind.matrices)
    if not maker and (block is None or given is None):
        raise ValueError(f"the {name} operator is incomplete")
    if name == "multiscale" and block is None and given is not None:
        raise ValueError("the multiscale operator has no mask")
    if kind and kind.patterns and given is None:
        checked_choice("pattern", settings["pattern"], kind.patterns)
    recipe = Recipe(
        name,
        shape,
        is_complex,
        None if block is None else (height, width),
        checked("count", settings["count"], int, at_least=given is None, at_most=height * width),
        checked("seed", settings["seed"], int, at_least=0, below=2**32),
        checked("pattern", settings["pattern"], str | None),
        checked("lines", settings["lines"], int | None, at_least=1, at_most=4 * (height + width)),
        given,
    )
    blocks = recipe.planes[0] * math.prod(block_grid(shape, (height, width)))
    if values.size != blocks * values.shape[-1]:
        raise ValueError(f"values of {describe(values.shape)} do not fit {describe(shape)} pixels")
    return build(recipe)


def _coil_operator(entries: dict[str, Array], shape: tuple[int, ...], is_complex: bool) -> Operator:
    maps = as_numbers(entries["maps"], "the array of maps").astype(np.complex64)
    if len(shape) != 2 or maps.shape[1:] != shape or not maps.any():
        raise ValueError(f"its maps are {describe(maps.shape)}, for an image of {describe(shape)}")
    if "trajectory" not in entries:
        mask = entries["mask"].reshape(shape) != 0
        return CoilOperator(maps, GridSampling(mask), is_complex)
    points = as_numbers(entries["trajectory"], "the trajectory")
    if points.shape[1:] != (2,) or np.abs(points).max() > 1:
        raise ValueError("its trajectory is not pairs of frequencies")
    sampling = TrajectorySampling(points.astype(np.float64), (shape[0], shape[1]))
    return CoilOperator(maps, sampling, is_complex)


def _matrix(entries: dict[str, Array], columns: int) -> Any:
    if "map" in entries:
        matrix = as_numbers(entries["map"], "the matrix")
        if matrix.shape[1:] != (columns,):
            raise ValueError(f"its matrix is {describe(matrix.shape)}, not {columns} columns wide")
        return matrix
    from scipy.sparse import csr_array

    data, starts = as_numbers(entries["map_data"], "the matrix"), entries["map_indptr"]
    sparse = csr_array((data, entries["map_indices"], starts), (len(starts) - 1, columns))
    sparse.check_format()
    return sparse


def _check_values(patterns: Array) -> Array:
    """Return a checksum for each pattern: a weighted sum of its entries."""
    left, right = (np.cos(np.arange(side) + 0.5) for side in patterns.shape[1:])
    return np.einsum("i,pij,j->p", left, patterns, right)


def _verify(patterns: Array, stored: Array | None, path: PathLike) -> None:
    """Refuse a file whose stored checksums differ from those of the regenerated patterns."""
    drawn = _check_values(patterns)
    if stored is None or stored.shape != drawn.shape or stored.dtype.kind != "f":
        raise InputError(f"{path} is damaged: it lacks the check values of its pattern")
    if not np.allclose(stored, drawn, rtol=0, atol=1e-6):
        raise InputError(
            f"the seed in {path} gives another pattern here than where the file was made; "
            "load it there, and save it again with embed=True"
        )
