"""The command `csimage reconstruct`."""

from contextlib import nullcontext
from dataclasses import asdict, fields
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from csimage.cli import batch, flags
from csimage.cli.terminal import compile_notice, progress_bar, show_fields, show_json
from csimage.support.errors import InputError, warn
from csimage.support.notes import in_words
from csimage.support.options import from_text, from_texts

if TYPE_CHECKING:
    from csimage.files.output_folder import OutputFolder
    from csimage.files.writing import Storage
    from csimage.support.arrays import Array


@click.command(context_settings={"ignore_unknown_options": True})
@click.argument(
    "words", nargs=-1, type=click.UNPROCESSED, metavar="FILE.npz|FOLDER... [--OPTION VALUE]..."
)
@flags.output(
    "IMAGE", "The picture to write, or a folder. .npy, .mat, .csv and .tif keep every value."
)
@click.option(
    "--format",
    "extension",
    metavar="EXT",
    help="The pictures' format, if -o is a folder.  [default: png]",
)
@click.option(
    "--method",
    metavar="NAME",
    help="A method that `csimage methods` lists. `auto` is the default at full effort.  "
    "[default: chosen from the data]",
)
@click.option(
    "--reference",
    metavar="IMAGE",
    help="Score the result against this picture. Given a folder, use the picture that is named "
    "like the measurement file.",
)
@click.option(
    "--bounds",
    metavar="LOW,HIGH",
    help="The image's range. Either end may be left out, as in `0,`.",
)
@click.option("--support", metavar="MASK", help="A mask, outside which the image is 0.")
@flags.frame
@flags.keep_units
@click.option(
    "--noise",
    metavar="S|FILE|poisson|auto",
    help="The noise's standard deviation, or a file with one for each value. `poisson` says that "
    "it grows with the signal, and `auto` estimates it.  "
    "[default: the file's level, or else auto]",
)
@click.option(
    "--offset",
    metavar="auto|B",
    help="A constant that the detector adds to each value.  [default: auto for imported data]",
)
@click.option(
    "--outliers/--no-outliers",
    default=None,
    help="Leave out faulty readings and spikes.  [default: yes for imported data]",
)
@click.option(
    "--pairs",
    type=click.Choice(["auto", "readings", "differences"]),
    help="How to use patterns that come with their negatives. `auto` takes the differences if the "
    "sums disagree.  [default: auto for imported data]",
)
@click.option(
    "--channel-groups",
    metavar="auto|together|N,N,...",
    help="A number for each channel. Channels with the same number are solved together.  "
    "[default: auto]",
)
@click.option("--estimate", is_flag=True, help="Estimate the PSNR, with no reference picture.")
@click.option(
    "--error-map",
    metavar="FILE",
    help="Write each pixel's expected error, which implies --estimate. If -o is a folder, name "
    "another folder.",
)
@click.option(
    "--threads", type=int, metavar="N", help="The number of threads.  [default: one for each core]"
)
@click.option(
    "--tile",
    default="512",
    metavar="N",
    help="Solve a large image in tiles of this side, or in one piece with `none`.  [default: 512]",
)
@flags.scheduler
@flags.as_json
def reconstruct(
    words: tuple[str, ...],
    output: str,
    extension: str | None,
    method: str | None,
    reference: str | None,
    bounds: str | None,
    support: str | None,
    noise: str | None,
    error_map: str | None,
    frame: int | None,
    keep_units: bool,
    scheduler: str | None,
    as_json: bool,
    **settings: Any,
) -> int:
    """Recover the image from a measurement file.

    By default the method is chosen from the data, and `--effort` trades time for quality, from 0.05
    to 10. Any option of a method is a flag too, as in `--iterations 60` or `--basis pixels`.
    `csimage methods NAME` lists them.

    Given several files or a folder, the command writes a picture named after each file. If a file
    fails, the rest are still processed, and the exit status is 1.
    """
    from csimage.cli.cluster import connect
    from csimage.files.writing import check_format
    from csimage.solvers.table import parse

    files, pairs = _split(words)
    method, inline = (None, {}) if method is None else parse(method)
    options = from_texts(pairs, inline)
    settings |= {
        "offset": settings["offset"] and from_text(settings["offset"]),
        "tile": settings["tile"] and from_text(settings["tile"]),
        "bounds": _bounds(bounds),
        "support": flags.read_mask(support),
        "noise": flags.read_noise(noise),
        "estimate": settings["estimate"] or error_map is not None,
    }
    if "," in (labels := settings["channel_groups"] or ""):
        settings["channel_groups"] = [from_text(label) for label in labels.split(",")]

    if error_map is not None and Path(error_map).resolve() == Path(output).resolve():
        raise InputError(f"-o and --error-map both name {output}; give the map another name")

    reading = {"frame": frame, "keep_units": keep_units}
    if keep_units and reference is None:
        warn("--keep-units has no effect without --reference: a result has the units of its values")

    with connect(scheduler) as executor, compile_notice():
        arguments = settings | {"method": method, "executor": executor} | options

        maps: dict[str, _MapFile] = {} if error_map is None else {files[0]: _MapFile(error_map)}

        def recover(file: str, picture: str) -> dict[str, Any]:
            truth = _reference_for(reference, file)
            return _recover(
                file, picture, maps.get(file), truth, [support, noise], reading, arguments
            )

        if batch.is_batch(files, output):
            extension = f".{(extension or 'png').lstrip('.')}"
            check_format(f"pictures{extension}")
            plan = partial(batch.plan, files, _measurement_files, "measurement files (.npz)")
            if error_map is not None:
                if (place := Path(error_map)).is_file() or (place.suffix and not place.is_dir()):
                    raise InputError(
                        f"-o is a folder, so --error-map must name one, not {error_map}"
                    )
                folder = batch.folder_of(paths := plan(error_map, extension))
                maps = {file: _MapFile(path, folder) for file, path in paths.items()}
            return batch.run(plan(output, extension), recover, _in_one_line, as_json=as_json)
        if extension is not None:
            warn("--format has no effect on a single file, whose name gives its format")
        _show(recover(files[0], output), as_json=as_json)
    return 0


class _MapFile(NamedTuple):
    """The file for an error map, and the folder that guards it if there are many."""

    path: str
    folder: "OutputFolder | None" = None

    def write(self, error: "Array", storage: "Storage | None", source: str) -> None:
        """Write the map of the measurement file `source`, in the units of the written picture."""
        from csimage.files.writing import write_with_header

        white, header = (storage.white or 1, storage.header) if storage else (1, None)
        with self.folder.guarded(Path(source)) if self.folder else nullcontext():
            write_with_header(self.path, white * error, None, header)
        if self.folder:
            self.folder.announce_moves()


def _bounds(text: str | None) -> tuple[Any, ...] | None:
    """Parse LOW,HIGH into two bounds, with None for a bound that is left out."""
    if text is None:
        return None
    bounds = tuple(from_text(word.strip() or "none") for word in text.split(","))
    if len(bounds) != 2 or any(isinstance(bound, str | bool) for bound in bounds):
        raise click.UsageError(f"--bounds takes LOW,HIGH, as in 0,1 or -5, or ,2.5; got {text!r}")
    return bounds


def _measurement_files(folder: str) -> list[Path]:
    """List a folder's measurement files. Pictures in their place get an error with the remedy."""
    from csimage.files.images import find_images, natural_order

    files = (file for file in Path(folder).iterdir() if file.suffix.lower() == ".npz")
    found = sorted((file for file in files if not file.name.startswith(".")), key=natural_order)
    if not found and find_images(folder):
        raise InputError(
            f"{folder} holds pictures, but reconstruct takes measurement files (.npz). To measure "
            f"the pictures, run `csimage sample {folder} -o measured`, then reconstruct the folder "
            "`measured`. To fill holes in a picture, run "
            "`csimage import PICTURE --pixels --missing MASK -o measured.npz`"
        )
    return found


def _reference_for(reference: str | None, file: str) -> str | None:
    """Return the reference picture. If `reference` is a folder, pick the one named like `file`."""
    from csimage.files.images import find_images

    if reference is None or not Path(reference).is_dir():
        return reference
    found = [picture for picture in find_images(reference) if picture.stem == Path(file).stem]
    if len(found) != 1:
        raise InputError(f"{reference} has {len(found)} pictures called {Path(file).stem}, not one")
    return str(found[0])


def _recover(
    file: str,
    output: str,
    error_map: _MapFile | None,
    reference: str | None,
    other_inputs: list[str | None],
    reading: dict[str, Any],
    arguments: dict[str, Any],
) -> dict[str, Any]:
    """Reconstruct one file, write its picture, and return the fields to report."""
    from csimage.api import reconstruct as api
    from csimage.api.measurements import load, to_record
    from csimage.api.scans import FullScan, read_picture_or_scan
    from csimage.api.score import check_shapes, score_pictures
    from csimage.engine.psnr_estimate import psnrs_of
    from csimage.files.atomic import refuse_overwrite
    from csimage.files.images import Picture, read_picture
    from csimage.files.writing import LOSSLESS, check_writable, write_with_header
    from csimage.solvers.forms import form_that_ran

    measured = load(file)
    channels, is_scan = (*measured.shape, 1)[2], measured.operator.name == "coils"
    for path in (output, error_map.path) if error_map else (output,):
        check_writable(path, channels)
        refuse_overwrite(path, [file, reference, *other_inputs])
    if reference is not None:
        truth = read_picture_or_scan(reference, grey=channels == 1 and not is_scan, **reading)
        check_shapes(truth.image.shape, measured.shape)

    with progress_bar("Reconstructing") as advance:
        result = api.reconstruct(
            measured, callback=lambda done: advance(done.fraction), **arguments
        )
        error = result.estimate.error if error_map and result.estimate else None
    source = to_record(measured).source
    depth = None if source.storage or Path(output).suffix.lower() in LOSSLESS else source.depth
    image = source.storage.restored(result.image) if source.storage else result.image
    write_with_header(output, image, depth, source.storage and source.storage.header)
    if error_map and error is not None:
        refuse_overwrite(error_map.path, [output])  # the two names may be links to one file
        error_map.write(error, source.storage, file)
    if not result.converged:
        warn(f"{result.method} stopped without converging")

    report: dict[str, Any] = {}
    if reference is not None:  # score the picture as written, as `csimage score` would see it
        written = read_picture(output) if depth else Picture(result.image)
        if isinstance(truth, FullScan):
            written = Picture(truth.comparable(result.image, result.maps))
        report |= asdict(score_pictures(truth, written, None))
    if result.estimate is not None:
        report |= {f"estimated_{name}": value for name, value in psnrs_of(result.estimate).items()}
    return report | {
        "method": result.method,
        "iterations": result.iterations,
        "seconds": result.seconds,
        "converged": result.converged,
        "noise": result.noise,
        "offset": result.offset,
        "rejected": result.rejected.tolist(),
        "residual": result.residual,
        "guesses": result.guesses,
        "warnings": result.warnings,
        "form": form_that_ran(result.method, result.options, result.iterations),
        "output": output,
        **({"error_map": error_map.path} if error_map else {}),
        "options": result.options,
    }


def _show(report: dict[str, Any], *, as_json: bool) -> None:
    from csimage.api.score import Score
    from csimage.solvers.table import as_named

    if as_json:
        show_json(report)
        return
    if "psnr_cosparse" in report:
        click.echo(f"{Score(*(report.pop(field.name) for field in fields(Score)))}\n")
    if isinstance(report["offset"], tuple):
        report["offset"] = ", ".join(f"{offset:.4g}" for offset in report["offset"])
    report["method"] = as_named(report["method"], report["options"], report["guesses"])
    show_fields(report | {"rejected": len(report["rejected"]), "options": None})


def _in_one_line(report: dict[str, Any]) -> str:
    from csimage.solvers.table import as_named

    offsets = report["offset"] if isinstance(report["offset"], tuple) else [report["offset"]]
    known = report.keys() | report["options"].keys()
    guesses = {name: value for name, value in report["guesses"].items() if name not in known}
    parts = [
        *(f"{name} {value:.2f} dB" for name, value in report.items() if "psnr" in name),
        as_named(report["method"], report["options"], report["guesses"]),
        f"noise {report['noise']:.3g}",
        "offset " + " ".join(f"{offset:.4g}" for offset in offsets),
        f"rejected {len(report['rejected'])}",
        f"residual {report['residual']:.2g}",
        *(f"guessed {guess}" for guess in in_words(guesses)),
    ]
    return ", ".join(parts) + (f"; {report['form']}" if report["form"] else "")


def _split(words: tuple[str, ...]) -> tuple[list[str], list[tuple[str, str]]]:
    """Split the arguments that Click did not recognise into files and the method's options."""
    files, options, rest = [], [], iter(words)
    for word in rest:
        if not word.startswith("--"):
            files.append(word)
            continue
        name, equals, value = word[2:].partition("=")
        text = value if equals else next(rest, "--")
        if text.startswith("--"):
            raise click.UsageError(f"--{name} is no flag of this command, or it lacks its value.")
        options.append((name, text))
    if not files:
        raise click.UsageError("Name a measurement file, or a folder of them.")
    if stray := [name for name in files if name.startswith("-") and not Path(name).exists()]:
        raise click.UsageError(f"No such option: {stray[0]}")
    if reserved := dict(options).keys() & {"measured", "callback", "executor"}:
        raise click.UsageError(f"No such option: --{reserved.pop()}")
    return files, options
