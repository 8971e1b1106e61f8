"""The command `csimage score`."""

from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from csimage.cli import flags
from csimage.cli.terminal import USER_ERRORS, explain, show_json, tell
from csimage.support.errors import InputError

if TYPE_CHECKING:
    from csimage.api.score import Luma, Score


@click.command()
@click.argument("reference")
@click.argument("estimate")
@click.option(
    "--peak",
    type=float,
    metavar="P",
    help="The peak of PSNR and SSIM, in the reference's own units (255 for 8-bit white).  "
    "[default: a picture's white, or else the largest magnitude]",
)
@flags.grey
@flags.luma
@flags.frame
@flags.keep_units
@flags.as_json
def score(
    reference: str,
    estimate: str,
    peak: float | None,
    grey: bool,
    luma: "Luma | None",
    frame: int | None,
    keep_units: bool,
    as_json: bool,
) -> int:
    """Print both PSNRs and the SSIM of ESTIMATE against REFERENCE.

    Given two folders, it matches their pictures by name, and also prints the means. An estimate's
    name may add a suffix or a prefix. The exit status is 1 if a picture is missing or cannot be
    scored. --frame applies only to the reference.
    """
    from csimage.api.score import score_pictures
    from csimage.comparison.estimates import with_channels_of
    from csimage.files.images import read_picture

    def score_files(truth: str | Path, result: str | Path) -> "Score":
        read = partial(read_picture, grey=grey and luma is None, keep_units=keep_units)
        original, found = read(truth, frame=frame), read(result)
        found = found._replace(image=with_channels_of(original.image, found.image))
        return score_pictures(original, found, peak, luma)

    if Path(reference).is_dir() != Path(estimate).is_dir():
        raise InputError(
            f"of {reference} and {estimate} one is a folder; give two, or two pictures"
        )
    if Path(reference).is_dir():
        return _score_folders(Path(reference), Path(estimate), score_files, as_json=as_json)
    result = score_files(reference, estimate)
    if as_json:
        show_json(asdict(result))
    else:
        click.echo(result)
    return 0


def _score_folders(
    references: Path,
    estimates: Path,
    score_files: Callable[[Path, Path], "Score"],
    *,
    as_json: bool,
) -> int:
    from csimage.comparison.elsewhere import ResultFolder
    from csimage.comparison.names import printable
    from csimage.files.images import pictures_in

    pictures = pictures_in(references)
    scores, errors, results = {}, {}, ResultFolder(estimates, [each.name for each in pictures])
    for picture in pictures:
        try:
            file, guessed = results.find(picture.name)
            if guessed:
                tell(f"{printable(picture.name)} is matched with {guessed}")
            scores[printable(picture.name)] = asdict(score_files(picture, file))
        except USER_ERRORS as error:
            errors[printable(picture.name)] = explain(error)
    means = {}
    for name in (name for name in next(iter(scores.values()), ()) if name != "peak"):
        values = [each[name] for each in scores.values() if each[name] is not None]
        means[name] = sum(values) / len(values) if values else None
    if as_json:
        show_json({"pictures": scores, "mean": means, "errors": errors})
    elif scores:
        _show_table(scores | {f"mean of {len(scores)}": means})
    for name, reason in errors.items():
        tell(f"Error: {name}: {reason}")
    return 1 if errors else 0


def _show_table(rows: dict[str, dict[str, Any]]) -> None:
    from csimage.api.score import COSPARSE_NOTE
    from csimage.comparison.report.summary import format_metric
    from csimage.comparison.rows import QUALITIES

    names, width = QUALITIES, max(map(len, rows))
    click.echo(" " * width + "".join(f"{name:>15}" for name in names))
    for label, metrics in rows.items():
        cells = "".join(f"{format_metric(name, metrics[name]):>15}" for name in names)
        peak = f"  with a peak of {metrics['peak']:.6g}" if metrics.get("peak") else ""
        click.echo(f"{label:<{width}}{cells}{peak}")
    click.echo(COSPARSE_NOTE)
