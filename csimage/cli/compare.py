"""`csimage compare`."""

from pathlib import Path
from typing import Any

import click

from csimage.cli import flags
from csimage.cli.terminal import progress_bar, tell
from csimage.support.options import from_text


def _listed(_: click.Context, __: click.Parameter, text: str | None) -> list[Any] | None:
    return None if text is None else [from_text(word.strip()) for word in text.split(",")]


@click.command()
@click.argument("images", nargs=-1, metavar="[IMAGE|FOLDER]...")
@flags.output("FOLDER", "Where the tables, the pictures and the page go.")
@click.option(
    "--methods",
    metavar="A,B",
    help="Names, with options as in caiht:step=constant, or your own as module:function.  "
    "[default: caiht,tv,fp,fpb,lowrank,linear]",
)
@click.option("--rates", metavar="R,R", callback=_listed, help="[default: 0.1,0.25,0.5]")
@click.option(
    "--operator",
    "--operators",
    default="gaussian",
    metavar="A,B",
    callback=_listed,
    help="Of gaussian, fourier, hadamard, multiscale and pixels.",
)
@click.option("--noise", default="0", metavar="S,S", callback=_listed, help="Levels; white is 1.")
@click.option(
    "--seed", "--seeds", default="0", metavar="N,N", callback=_listed, help="One run each."
)
@flags.block
@flags.pattern
@flags.bits
@flags.matrix
@flags.mask
@flags.centred
@flags.grey
@click.option("--fresh", is_flag=True, help="Run everything again, whatever is saved.")
@click.option(
    "--workers", type=int, metavar="N", help="Runs at once.  [default: one for each core]"
)
@flags.scheduler
@flags.as_json
def compare(
    images: tuple[str, ...],
    output: str,
    matrix: str | None,
    mask: str | None,
    scheduler: str | None,
    as_json: bool,
    **settings: Any,
) -> int:
    """Compare methods on pictures, and write PSNR reports.

    With no pictures named, it uses six of scikit-image's. After an interruption the same command
    continues. The exit status is 1 if any run failed.
    """
    from csimage.cli.cluster import connect
    from csimage.comparison import comparing
    from csimage.files.atomic import refuse_overwrite

    for name in comparing.REPORTS:
        refuse_overwrite(Path(output, name), [*images, matrix, mask])
    settings |= {"matrix": flags.read_matrix(matrix), "mask": flags.read_mask(mask)}
    with connect(scheduler) as executor, progress_bar("Comparing") as advance:
        comparison = comparing.compare(
            images or None,
            output=output,
            executor=executor,
            callback=lambda progress: advance(progress.fraction),
            **settings,
        )
    click.echo(Path(output, "results.json").read_text() if as_json else comparison)
    tell(f"The report is {Path(output, 'report.html')}")
    if comparison.failed:
        tell(f"Error: {len(comparison.failed)} of {len(comparison.rows)} runs failed")
    return 1 if comparison.failed else 0
