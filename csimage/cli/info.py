"""The command `csimage info`, and the summary that `sample` and `import` print too."""

from pathlib import Path
from typing import Any

import click

import csimage
from csimage.cli import flags
from csimage.cli.terminal import show_fields, show_json


@click.command()
@click.argument("file", metavar="FILE.npz")
@flags.as_json
def info(file: str, as_json: bool) -> None:
    """Describe a measurement file."""
    show_summary(summary(csimage.load(file), file), as_json=as_json)


def summary(measured: "csimage.Measurements", file: str) -> dict[str, Any]:
    """Return the fields that describe a measurement file."""
    from csimage.api.measurements import to_record
    from csimage.support.arrays import describe

    record = to_record(measured)
    recipe, limits = record.operator.recipe, record.source.value_range
    return {
        "file": file,
        "shape": measured.shape,
        **({"solved_shape": describe(recipe.shape)} if record.source.crop else {}),
        "complex": recipe.is_complex,
        "value_range": limits,
        "operator": recipe.name,
        "pattern": recipe.pattern,
        "block": recipe.block,
        "seed": recipe.seed if recipe.count else None,
        **({} if record.operator.maps is None else {"coils": len(record.operator.maps)}),
        "values": measured.values.size,
        "rate": measured.rate,
        "noise": "a level for each value" if hasattr(measured.noise, "shape") else measured.noise,
        "bits": record.grid and record.grid.bits,
        "bytes": Path(file).stat().st_size,
        "guesses": record.notes.guesses,
        "warnings": record.notes.warnings,
    }


def show_summary(fields: dict[str, Any], *, as_json: bool) -> None:
    """Print the fields from `summary`, as JSON or as a line each."""
    from csimage.support.arrays import describe

    if as_json:
        show_json(fields)
        return
    limits = fields["value_range"]
    formatted = {
        "shape": describe(fields["shape"]),
        "complex": fields["complex"] or None,
        "value_range": limits and f"{limits[0]:.4g} to {limits[1]:.4g}",
        "block": describe(fields["block"]) if fields["block"] else "the whole image",
        "noise": "unknown" if fields["noise"] is None else fields["noise"],
    }
    show_fields(fields | formatted)
