"""The measurement file: one .npz that plain NumPy opens. docs/measurement-file.md specifies it."""

import json
import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, Literal

import numpy as np

from csimage.arrays import MAX_PIXELS, Array, as_float, as_numbers, describe
from csimage.errors import InputError
from csimage.files.atomic import write_atomically
from csimage.files.npy import read_npz
from csimage.files.paths import PathLike
from csimage.measurements import Measurements, Source
from csimage.operators.base import Recipe
from csimage.operators.blocks import block_grid
from csimage.operators.operator import KINDS, Operator
from csimage.options import checked, checked_choice
from csimage.quantising import Grid
from csimage.version import __version__

FORMAT_VERSION = 1

_NUMBER_KINDS = dict.fromkeys(("values", "exact", "matrix", "mask"), "biuf")
_NUMBER_KINDS |= dict.fromkeys(("codes", "exact_at"), "iu")


def save(measured: Measurements, path: PathLike, *, embed: bool = False) -> None:
    """Write `measured` to exactly this path, whole or not at all."""
    recipe, source, grid = measured.operator._recipe, measured._source, measured._grid
    settings = {"name": recipe.name, "complex": recipe.is_complex, "block": recipe.block}
    settings |= {name: getattr(recipe, name) for name in ("count", "seed", "pattern", "lines")}
    entries: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "program_version": __version__,
        "shape": measured.shape,
        "value_range": source.value_range,
        "depth": source.depth,
        "noise": measured.noise,
        "operator": json.dumps(settings),
    }
    patterns = measured.operator._sensing.patterns()
    if embed or recipe.given is not None:
        entries["matrix" if recipe.block else "mask"] = patterns
    else:
        entries["check"] = _check_values(patterns)
    if grid is None:
        entries["values"] = measured.values
    else:
        entries["codes"], entries["exact_at"] = grid.encode(measured.values)
        entries["exact"] = measured.values.flat[entries["exact_at"]]
        entries["grid"] = json.dumps(asdict(grid))
    with write_atomically(path) as file:
        np.savez_compressed(file, **{k: v for k, v in entries.items() if v is not None})


def load(path: PathLike) -> Measurements:
    """Read a file that `Measurements.save` or the `sample` or `import` command wrote."""
    entries = read_npz(path)
    if "format_version" not in entries:
        raise InputError(
            f"{path} is not a csimage measurement file: it has no format_version. "
            "Bring in your own measurements with `csimage import`"
        )
    try:
        version = checked("format_version", entries["format_version"], int, at_least=1)
        measured = _decode(entries) if version <= FORMAT_VERSION else None
    except KeyError as error:
        raise InputError(f"{path} is damaged: it lacks {error}") from error
    except (ValueError, TypeError, IndexError, RecursionError) as error:
        raise InputError(f"{path} is damaged: {error}") from error
    if measured is None:
        raise InputError(
            f"{path} has format version {version}, newer than this csimage reads "
            f"({FORMAT_VERSION}); upgrade csimage"
        )
    if measured.operator._recipe.given is None:
        _verify(measured.operator, entries.get("check"), path)
    return measured


def _decode(entries: dict[str, Array]) -> Measurements:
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
    source = Source(
        None if limits is None else (limits[0], limits[1]),
        checked("depth", entries.get("depth"), Literal[8, 16] | None),
    )
    noise = checked("noise", entries.get("noise"), float | None, at_least=0)
    return Measurements(values, Operator(_recipe(entries, values)), noise, source, grid)


def _recipe(entries: dict[str, Array], values: Array) -> Recipe:
    """The stored operator. Its sizes are checked before anything is made in them."""
    settings = json.loads(entries["operator"].item())
    name = checked_choice("the operator", settings["name"], [*KINDS, "matrix"])
    shape = tuple(checked("shape", entries["shape"], Sequence[int], at_least=1))
    if len(shape) not in (2, 3) or shape[0] * shape[1] > MAX_PIXELS:
        raise ValueError(f"an image cannot be {describe(shape)}")
    block = checked("block", settings["block"], Sequence[int] | None, at_least=1)
    height, width = area = shape[:2] if block is None else tuple(block)
    given = entries.get("mask" if block is None else "matrix")
    if given is not None:
        given = as_numbers(given, "the pattern").astype(bool if block is None else np.float64)
        expected = area if block is None else (values.shape[-1], height * width)
        if given.shape[1:] != expected:
            raise ValueError(f"its patterns are {describe(given.shape)}, not {describe(expected)}")
    kind = KINDS.get(name)
    maker = kind and (kind.whole if block is None else kind.matrices)
    if not maker and (block is None or given is None):
        raise ValueError(f"the {name} operator is incomplete")
    if kind and kind.patterns and given is None:
        checked_choice("pattern", settings["pattern"], kind.patterns)
    recipe = Recipe(
        name,
        shape,
        checked("complex", settings["complex"], bool),
        None if block is None else (height, width),
        checked("count", settings["count"], int, at_least=given is None, at_most=height * width),
        checked("seed", settings["seed"], int, at_least=0, below=2**32),
        checked("pattern", settings["pattern"], str | None),
        checked("lines", settings["lines"], int | None, at_least=1, at_most=4 * (height + width)),
        given,
    )
    blocks = recipe.planes[0] * math.prod(block_grid(shape, (height, width)))
    if values.size != blocks * values.shape[-1] or (recipe.is_complex and len(shape) == 3):
        raise ValueError(f"values of {describe(values.shape)} do not fit {describe(shape)} pixels")
    return recipe


def _check_values(patterns: Array) -> Array:
    """One number for each pattern, which changes with any of its entries."""
    left, right = (np.cos(np.arange(side) + 0.5) for side in patterns.shape[1:])
    return np.einsum("i,pij,j->p", left, patterns, right)


def _verify(operator: Operator, stored: Array | None, path: PathLike) -> None:
    drawn = _check_values(operator._sensing.patterns())
    if stored is None or stored.shape != drawn.shape or stored.dtype.kind != "f":
        raise InputError(f"{path} is damaged: it lacks the check values of its pattern")
    if not np.allclose(stored, drawn, rtol=0, atol=1e-6):
        raise InputError(
            f"the seed in {path} gives another pattern here than where the file was made; "
            "load it there, and save it again with embed=True"
        )
