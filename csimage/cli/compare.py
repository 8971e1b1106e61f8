"""The command `csimage compare`, and the helpers that `compare-vectors` shares with it."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from csimage.cli import flags
from csimage.cli.terminal import progress_bar, tell
from csimage.support.options import from_text


def _parse_list(_: click.Context, __: click.Parameter, texts: tuple[str, ...]) -> list[Any] | None:
    return [from_text(word.strip()) for text in texts for word in text.split(",")] or None


def list_option(
    *names: str, metavar: str, text: str, default: str | None = None, required: bool = False
) -> Callable[[flags.Command], flags.Command]:
    """Declare a flag that takes a comma-separated list, and that may also be repeated."""
    unless_given: dict[str, Any] = {"default": [default]} if default else {"required": required}
    return click.option(
        *names, multiple=True, metavar=metavar, callback=_parse_list, help=text, **unless_given
    )


@click.command()
@click.argument("images", nargs=-1, metavar="[IMAGE|FOLDER]...")
@flags.output("FOLDER", "Where the tables, the pictures and the page go.")
@click.option(
    "--methods",
    multiple=True,
    metavar="A,B",
    help="Method names, with any options as in `caiht:step=constant`, or your own function as "
    "`module:function`. `LABEL=tv` gives a method a label.  "
    "[default: caiht,tv,fp,fpb,lowrank,linear]",
)
@list_option("--rates", metavar="R,R", text="Sampling rates.  [default: 0.1,0.25,0.5]")
@list_option(
    "--operator",
    default="gaussian",
    metavar="A,B",
    text="Any of gaussian, fourier, hadamard, multiscale and pixels.",
)
@list_option(
    "--noise", default="0", metavar="S,S", text="Standard deviations of added noise; white is 1."
)
@list_option(
    "--seed",
    default="0",
    metavar="N,N",
    text="Random seeds. Each gives different patterns and noise.",
)
@flags.block
@flags.pattern
@flags.bits
@click.option(
    "--matrix",
    multiple=True,
    metavar="FILE[:VAR]",
    help="Your own measurement matrix. May be repeated.",
)
@click.option(
    "--mask", multiple=True, metavar="FILE[:VAR]", help="Your own sampling mask. May be repeated."
)
@flags.centred
@flags.grey
@flags.luma
@flags.keep_units
@click.option(
    "--peak",
    type=float,
    metavar="P",
    help="The peak of PSNR and SSIM for all pictures, in their own units (255 for 8-bit white).  "
    "[default: white, or else the largest magnitude]",
)
@click.option(
    "--results",
    multiple=True,
    metavar="LABEL=FOLDER",
    help="Score another program's pictures as one more method.",
)
@click.option(
    "--published",
    metavar="FILE.csv",
    help="Show the published scores in this file beside the results.",
)
@click.option(
    "--save-measurements", is_flag=True, help="Save the measurements for another program."
)
@click.option(
    "--psnr",
    type=click.Choice(["both", "standard", "cosparse"]),
    default="both",
    help="Which PSNR the tables and figures show.",
)
@click.option(
    "--trace",
    is_flag=True,
    help="Plot the PSNR at each iteration, from extra runs that are not timed.",
)
@click.option(
    "--strip",
    metavar="PICTURE",
    help="The picture in the side-by-side figure.  [default: the first]",
)
@list_option(
    "--crop",
    metavar="TOP,LEFT,SIDE",
    text="The square to enlarge in the side-by-side figure, in pixels.",
)
@click.option("--add", is_flag=True, help="Merge the folder's earlier runs into the report.")
@flags.fresh
@flags.workers
@flags.scheduler
@flags.as_json
def compare(
    images: tuple[str, ...],
    matrix: tuple[str, ...],
    mask: tuple[str, ...],
    results: tuple[str, ...],
    **settings: Any,
) -> int:
    """Compare methods on pictures, and write tables, figures and an HTML page.

    If no pictures are named, six of scikit-image's are used. After an interruption, repeat the
    command to continue. The exit status is 1 if any run failed.
    """
    from csimage.comparison import comparing, report
    from csimage.files.atomic import refuse_overwrite

    for name in report.FILES:
        refuse_overwrite(
            Path(settings["output"], name), [*images, *matrix, *mask, settings["published"]]
        )
    settings |= {
        "images": images or None,
        "matrix": {name: flags.read_matrix(spec) for name, spec in _named(matrix).items()} or None,
        "mask": {name: flags.read_mask(spec) for name, spec in _named(mask).items()} or None,
        "results": _labelled(results),
    }
    return run_and_show(comparing.compare, "runs", **settings)


def run_and_show(
    function: Callable[..., Any],
    subject: str,
    /,
    *,
    output: str,
    methods: tuple[str, ...],
    scheduler: str | None,
    as_json: bool,
    **settings: Any,
) -> int:
    """Run `compare` or `compare_vectors`, print the comparison, and return the exit status.

    `subject` fills the gap in the message "2 of 8 ... failed".
    """
    from csimage.cli.cluster import connect
    from csimage.comparison.methods import split_methods

    with connect(scheduler) as executor, progress_bar("Comparing") as advance:
        comparison = function(
            methods=[word for text in methods for word in split_methods(text)] if methods else None,
            output=output,
            executor=executor,
            callback=lambda progress: advance(progress.fraction),
            **settings,
        )
    click.echo(Path(output, "results.json").read_text("utf-8") if as_json else comparison)
    tell(f"The report is {Path(output, 'report.html')}")
    if comparison.failed:
        tell(f"Error: {len(comparison.failed)} of {len(comparison.rows)} {subject} failed")
    return 1 if comparison.failed else 0


def _named(specs: tuple[str, ...]) -> dict[str, str]:
    """Name each `FILE[:VAR]` by its file's stem, or by its full text if two share a stem."""
    from csimage.comparison.names import masked
    from csimage.files.paths import split_spec

    stems = [split_spec(spec)[0].stem for spec in specs]
    pairs = zip(stems, specs, strict=True)
    return {stem if stems.count(stem) == 1 else masked(spec): spec for stem, spec in pairs}


def _labelled(results: tuple[str, ...]) -> dict[str, str]:
    """Parse each `LABEL=FOLDER`. A folder without a label is labelled with its own name."""
    folders: dict[str, str] = {}
    for text in results:
        # Both the label and the folder may contain `=`.
        splits = [(text[:at], text[at + 1 :]) for at, letter in enumerate(text) if letter == "="]
        existing = (split for split in splits if split[1] and Path(split[1]).is_dir())
        label, folder = next(existing, splits[-1] if splits else ("", ""))
        if not folder or Path(text).is_dir():
            label, folder = Path(text).resolve().name, text
        if folders.setdefault(label, folder) != folder:
            raise click.UsageError(f"--results has the label {label} twice.")
    return folders
