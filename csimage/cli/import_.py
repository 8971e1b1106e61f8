"""`csimage import`."""

import re

import click

from csimage.cli import flags
from csimage.cli.info import show_summary


@click.command("import")
@click.argument("values", metavar="VALUES[:VAR]")
@flags.output("FILE.npz", "The measurement file to write.")
@flags.matrix
@click.option("--shape", metavar="HxW", help="The image's height and width, with --matrix.")
@click.option(
    "--order",
    type=click.Choice(["row", "column"]),
    help="How a block's pixels were flattened; MATLAB goes by column.  [default: row]",
)
@click.option("--kspace", is_flag=True, help="VALUES is the k-space of one coil.")
@flags.mask
@flags.centred
@click.option("--real", is_flag=True, help="The k-space is of a real image.")
@click.option(
    "--origin",
    type=click.Choice(["centre", "corner"]),
    help="The pixel that the k-space's phases refer to.  [default: found from the data]",
)
@click.option("--noise", type=float, metavar="S", help="[default: estimated by reconstruct]")
@flags.as_json
def import_(
    values: str,
    output: str,
    matrix: str | None,
    shape: str | None,
    order: str | None,
    kspace: bool,
    mask: str | None,
    centred: bool | None,
    real: bool,
    origin: str | None,
    noise: float | None,
    as_json: bool,
) -> None:
    """Make a measurement file from your own instrument's data.

    Arrays may be in .npy, .npz, .mat or text files. FILE:VAR names one of several variables.

    \b
    csimage import y.csv --matrix patterns.mat --shape 64x64 -o scene.npz
    csimage import scan.mat --kspace -o scan.npz
    """
    from csimage.api.measurements import Measurements
    from csimage.files.arrays import read_array
    from csimage.files.atomic import check_destination, refuse_overwrite

    if kspace and (matrix or shape or order):
        raise click.UsageError("--kspace takes no --matrix, --shape or --order.")
    if not kspace and (mask or real or origin or centred is not None):
        raise click.UsageError("--mask, --centred, --real and --origin go with --kspace.")
    check_destination(output)
    refuse_overwrite(output, [values, matrix, mask])
    if kspace:
        spectrum = read_array(values, what="k-space", fits=lambda a: a.dtype.kind == "c")
        measured = Measurements.from_kspace(
            spectrum, flags.read_mask(mask), centred=centred, real=real, origin=origin, noise=noise
        )
    else:
        size, patterns = _parse_shape(shape), flags.read_matrix(matrix)
        if size is None or patterns is None:
            raise click.UsageError("Give --matrix and --shape, or --kspace.")
        count, whole = len(patterns), patterns.shape
        data = read_array(
            values, what="values", fits=lambda a: count in a.shape and a.shape != whole
        )
        measured = Measurements.from_blocks(data, patterns, size, order=order or "row", noise=noise)
    measured.save(output)
    show_summary(measured, output, as_json=as_json)


def _parse_shape(text: str | None) -> list[int] | None:
    if text is not None and not re.fullmatch(r"[0-9]+( *[xX×,] *[0-9]+){1,2}", text):
        raise click.UsageError(f"Write --shape as HxW, such as 256x256, not {text!r}.")
    return None if text is None else [int(side) for side in re.findall(r"[0-9]+", text)]
