"""`csimage info`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from csimage.cli import flags
from csimage.cli.terminal import show_fields, show_json

if TYPE_CHECKING:
    from csimage.api.measurements import Measurements


@click.command()
@click.argument("file", metavar="FILE.npz")
@flags.as_json
def info(file: str, as_json: bool) -> None:
    """Describe a measurement file."""
    from csimage.api.measurements import load

    show_summary(load(file), file, as_json=as_json)


def show_summary(measured: "Measurements", file: str, *, as_json: bool) -> None:
    """Print what a measurement file holds."""
    from csimage.api.measurements import to_record
    from csimage.support.arrays import describe

    record = to_record(measured)
    recipe, limits = record.operator.recipe, record.source.value_range
    fields: dict[str, Any] = {
        "file": file,
        "shape": measured.shape,
        "complex": recipe.is_complex,
        "value_range": limits,
        "operator": recipe.name,
        "pattern": recipe.pattern,
        "block": recipe.block,
        "seed": recipe.seed if recipe.count else None,
        "values": measured.values.size,
        "rate": measured.rate,
        "noise": measured.noise,
        "bits": record.grid and record.grid.bits,
        "bytes": Path(file).stat().st_size,
    }
    if as_json:
        show_json(fields)
        return
    in_words = {
        "shape": describe(measured.shape),
        "complex": recipe.is_complex or None,
        "value_range": limits and f"{limits[0]:.4g} to {limits[1]:.4g}",
        "block": describe(recipe.block) if recipe.block else "the whole image",
        "noise": "unknown" if measured.noise is None else measured.noise,
    }
    show_fields(fields | in_words)
