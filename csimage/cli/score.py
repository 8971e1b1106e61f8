"""`csimage score`."""

import click

from csimage.cli import flags
from csimage.cli.terminal import show_json


@click.command()
@click.argument("reference")
@click.argument("estimate")
@click.option("--peak", type=float, metavar="P", help="The white level; 1 for pictures.")
@flags.grey
@flags.frame
@flags.as_json
def score(
    reference: str, estimate: str, peak: float | None, grey: bool, frame: int | None, as_json: bool
) -> None:
    """Print both PSNRs and the SSIM of ESTIMATE against REFERENCE.

    --frame picks from the reference.
    """
    from dataclasses import asdict

    from csimage.api.score import score_pictures
    from csimage.files.images import read_picture

    pictures = read_picture(reference, grey=grey, frame=frame), read_picture(estimate, grey=grey)
    result = score_pictures(*pictures, peak=peak)
    if as_json:
        show_json(asdict(result))
    else:
        click.echo(result)
