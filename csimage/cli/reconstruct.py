"""`csimage reconstruct`."""

from pathlib import Path
from typing import Any

import click

from csimage.cli import flags
from csimage.cli.terminal import compile_notice, progress_bar, show_fields, show_json, tell
from csimage.support.options import from_text


@click.command(context_settings={"ignore_unknown_options": True})
@click.argument("words", nargs=-1, type=click.UNPROCESSED, metavar="FILE.npz [--OPTION VALUE]...")
@flags.output("IMAGE", "The picture to write; .npy and .tif keep every value.")
@click.option("--method", metavar="NAME", help="[default: caiht for grey, fpb for colour]")
@click.option("--reference", metavar="IMAGE", help="Score the result against this picture.")
@flags.frame
@click.option("--noise", metavar="S", help="The noise's deviation, or `auto`, over the file's.")
@click.option("--estimate", is_flag=True, help="Estimate the PSNR, with no reference picture.")
@click.option("--threads", type=int, metavar="N", help="[default: one for each core]")
@click.option("--tile", default="512", metavar="N", help="Solve in tiles of this side, or `none`.")
@flags.scheduler
@flags.as_json
def reconstruct(
    words: tuple[str, ...],
    output: str,
    method: str | None,
    reference: str | None,
    frame: int | None,
    noise: str | None,
    estimate: bool,
    threads: int | None,
    tile: str,
    scheduler: str | None,
    as_json: bool,
) -> None:
    """Recover the image from a measurement file.

    Any option of the method is a flag too, as in `--iterations 60`. `csimage methods NAME` lists
    them.
    """
    from dataclasses import asdict

    from csimage.api import reconstruct as api
    from csimage.api.measurements import load, to_record
    from csimage.api.score import check_shapes, score_pictures
    from csimage.cli.cluster import connect
    from csimage.files.atomic import refuse_overwrite
    from csimage.files.images import check_writable, read_picture, write_image
    from csimage.solvers.table import parse

    file, options = _split(words)
    if method is not None:
        method, inline = parse(method)
        options = inline | options
    measured = load(file)
    channels = (*measured.shape, 1)[2]
    check_writable(output, channels)
    refuse_overwrite(output, [file, reference])
    if reference is not None:
        truth = read_picture(reference, grey=channels == 1, frame=frame)
        check_shapes(truth.image.shape, measured.shape)

    with (
        connect(scheduler) as executor,
        compile_notice(),
        progress_bar("Reconstructing") as advance,
    ):
        result = api.reconstruct(
            measured,
            method,
            threads=threads,
            callback=lambda progress: advance(progress.fraction),
            noise=None if noise is None else from_text(noise),
            estimate=estimate,
            tile=from_text(tile),
            executor=executor,
            **options,
        )
    lossless = Path(output).suffix.lower() in (".npy", ".tif", ".tiff")
    depth = None if lossless else to_record(measured).source.depth
    write_image(output, result.image, depth=depth)
    if not result.converged:
        tell(f"Warning: {result.method} stopped without converging")

    score = None
    if reference is not None:  # of the picture as it was written, as `csimage score` would see it
        written = read_picture(output) if depth else (result.image, None)
        score = score_pictures(truth, written, None)
    guessed = asdict(result.estimate) if result.estimate else {}
    fields: dict[str, Any] = {f"estimated_{name}": value for name, value in guessed.items()}
    fields |= {name: getattr(result, name) for name in ("method", "iterations", "seconds")}
    fields |= {"converged": result.converged, "noise": result.noise, "output": output}
    if as_json:
        show_json((asdict(score) if score else {}) | fields | {"options": result.options})
        return
    if score is not None:
        click.echo(f"{score}\n")
    show_fields(fields)


def _split(words: tuple[str, ...]) -> tuple[str, dict[str, Any]]:
    """The file's name and the method's options, from the words that are no flags of the command."""
    files, options, rest = [], {}, iter(words)
    for word in rest:
        if not word.startswith("--"):
            files.append(word)
            continue
        name, equals, value = word[2:].partition("=")
        text = value if equals else next(rest, "--")
        if text.startswith("--"):
            raise click.UsageError(f"--{name} is no flag of this command, or it lacks its value.")
        options[name.replace("-", "_")] = from_text(text)
    if len(files) != 1:
        raise click.UsageError(f"Name one measurement file, not {len(files)}: {' '.join(files)}")
    if reserved := options.keys() & {"measured", "callback", "executor"}:
        raise click.UsageError(f"No such option: --{reserved.pop()}")
    return files[0], options
