"""`csimage sample`."""

from typing import Any

import click

from csimage.cli import flags
from csimage.cli.info import show_summary


@click.command()
@click.argument("image")
@flags.output("FILE.npz", "The measurement file to write.")
@click.option("--rate", type=float, metavar="R", help="Values for each pixel.  [default: 0.25]")
@click.option(
    "--operator", default="gaussian", metavar="NAME", help="gaussian, fourier, hadamard or pixels."
)
@flags.pattern
@click.option("--lines", type=int, metavar="N", help="Radial Fourier lines, in place of a rate.")
@flags.block
@click.option("--seed", type=int, default=0, metavar="N", help="Chooses the pattern and the noise.")
@click.option("--noise", type=float, default=0.0, metavar="S", help="Added noise; white is 1.")
@flags.bits
@flags.matrix
@flags.mask
@flags.centred
@flags.grey
@flags.frame
@click.option("--embed", is_flag=True, help="Store the generated matrix or mask too.")
@flags.as_json
def sample(
    image: str,
    output: str,
    rate: float | None,
    matrix: str | None,
    mask: str | None,
    grey: bool,
    frame: int | None,
    embed: bool,
    as_json: bool,
    **settings: Any,
) -> None:
    """Measure IMAGE compressively."""
    from dataclasses import replace

    from csimage.api import sample as api
    from csimage.api.measurements import from_record, to_record
    from csimage.files.atomic import check_destination, refuse_overwrite
    from csimage.files.images import read_picture

    check_destination(output)
    refuse_overwrite(output, [image, matrix, mask])
    picture = read_picture(image, grey=grey, frame=frame)
    if rate is None and settings["lines"] is None:
        rate = 0.25
    settings |= {"matrix": flags.read_matrix(matrix), "mask": flags.read_mask(mask)}
    record = to_record(api.sample(picture.image, rate, **settings))
    measured = from_record(replace(record, source=replace(record.source, depth=picture.depth)))
    measured.save(output, embed=embed)
    show_summary(measured, output, as_json=as_json)
