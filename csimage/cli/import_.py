"""The command `csimage import`."""

import math
import re
from pathlib import Path
from typing import Any

import click

import csimage
from csimage.cli import flags
from csimage.cli.info import show_summary, summary
from csimage.support.errors import InputError

#: Each flag that says what kind of data VALUES is, with the other flags that apply to that kind.
_KINDS = {
    "patterns": ("column", "keep_units"),
    "matrix": ("shape", "order", "column"),
    "pixels": ("known", "missing", "missing_value", "keep_units"),
    "blur": ("missing", "missing_value", "keep_units"),
    "kspace": (
        "mask",
        "centred",
        "real",
        "origin",
        "coil_axis",
        "maps",
        "trajectory",
        "units",
        "shape",
        "slice",
    ),
}


@click.command("import")
@click.argument("values", metavar="VALUES[:VAR]")
@flags.output("FILE.npz", "The measurement file to write.")
@click.option(
    "--patterns",
    metavar="FILE[:VAR]|FOLDER",
    help="VALUES is a single-pixel camera's readings for these patterns: a stack in one file, or "
    "a folder with a picture of each.",
)
@flags.matrix
@click.option(
    "--shape", metavar="HxW", help="The image's height and width, with --matrix or --trajectory."
)
@click.option(
    "--order",
    type=click.Choice(["row", "column"]),
    help="How a block's pixels were flattened; MATLAB goes by column.  [default: row]",
)
@click.option(
    "--column",
    metavar="NAME|N",
    help="The column of a log that holds the readings, by name or counted from 0.  "
    "[default: the one that is not a clock or a counter]",
)
@click.option(
    "--pixels",
    is_flag=True,
    help="VALUES is a picture or a grid with holes. NaN, --known, --missing or --missing-value "
    "marks them.",
)
@click.option(
    "--blur",
    metavar="PSF[:VAR]",
    help="VALUES is a picture that was blurred by this point spread function. A PSF of unsigned "
    "integers, as in a PNG, is scaled to a sum of 1.",
)
@flags.keep_units
@click.option("--known", metavar="MASK", help="A mask that is non-zero where the pixels are known.")
@click.option("--missing", metavar="MASK", help="A mask that is non-zero in the holes.")
@click.option("--missing-value", type=float, metavar="V", help="The value that means no data.")
@click.option("--kspace", is_flag=True, help="VALUES is an MRI scan's k-space.")
@flags.mask
@flags.centred
@click.option("--real", is_flag=True, help="The k-space's image is real, not complex.")
@click.option(
    "--origin",
    type=click.Choice(["centre", "corner"]),
    help="The pixel that the k-space's phases refer to.  [default: found from the data]",
)
@click.option(
    "--coil-axis",
    type=int,
    metavar="N",
    help="The axis that holds the coils.  [default: the shortest]",
)
@click.option(
    "--maps",
    metavar="FILE[:VAR]",
    help="The coils' sensitivity maps.  [default: estimated by ESPIRiT]",
)
@click.option(
    "--trajectory",
    metavar="FILE[:VAR]",
    help="Each sample's row and column frequency, for a non-Cartesian scan.",
)
@click.option(
    "--units",
    type=click.Choice(["cycles", "radians", "grid", "1/mm", "rad/mm", "1/m", "rad/m"]),
    help="The units of the trajectory.  [default: found from its extent]",
)
@click.option("--slice", type=int, metavar="N", help="The slice to import, counted from 0.")
@click.option(
    "--noise",
    metavar="S|FILE|poisson",
    help="The noise's standard deviation, or a file with one for each value. `poisson` says that "
    "it grows with the signal.  [default: estimated by reconstruct]",
)
@flags.as_json
def import_(values: str, output: str, noise: str | None, as_json: bool, **given: Any) -> None:
    """Make a measurement file from your own instrument's data.

    Arrays may be in .npy, .npz, .mat, HDF5, .cfl or text files, and scans also in ISMRMRD.
    FILE:VAR names one of several variables.

    \b
    csimage import log.csv --patterns patterns/ -o scene.npz
    csimage import y.csv --matrix patterns.mat --shape 64x64 -o scene.npz
    csimage import photo.png --pixels --missing scratches.png -o photo.npz
    csimage import heights.tif --pixels --missing-value -32768 -o heights.npz
    csimage import shaken.png --blur psf.npy -o shaken.npz
    csimage import scan.h5 --kspace --slice 10 -o scan.npz
    """
    from csimage.api.measurements import keeping_notes
    from csimage.files.atomic import check_destination, refuse_overwrite

    # False means that a flag is absent, except for `centred`, where it means --uncentred.
    used = [
        name
        for name, value in given.items()
        if value is not None and (value is not False or name == "centred")
    ]
    kinds = [name for name in _KINDS if name in used]
    for name in used:
        owners = [kind for kind in _KINDS if name in _KINDS[kind]]
        if owners and not set(owners) & set(kinds):
            raise click.UsageError(
                f"--{name.replace('_', '-')} goes with --{' or --'.join(owners)}."
            )
    if len(kinds) != 1 or (kinds == ["matrix"] and not given["shape"]):
        raise click.UsageError(
            "Give one of --patterns, --matrix and --shape, --pixels, --blur, or --kspace."
        )
    check_destination(output)
    inputs = (
        given[name]
        for name in ("patterns", "matrix", "mask", "known", "missing", "maps", "trajectory", "blur")
    )
    refuse_overwrite(output, [values, noise, *inputs])

    read = {
        "patterns": _from_patterns,
        "matrix": _from_matrix,
        "pixels": _from_picture,
        "blur": _from_picture,
        "kspace": _from_kspace,
    }
    measured = keeping_notes(read[kinds[0]])(values, given, flags.read_noise(noise))
    measured.save(output)
    show_summary(summary(measured, output), as_json=as_json)


def _from_patterns(values: str, given: dict[str, Any], noise: Any) -> "csimage.Measurements":
    from csimage.files.pattern_stacks import read_patterns
    from csimage.files.readings import read_readings

    patterns = read_patterns(given["patterns"], [Path(values)], keep_units=given["keep_units"])
    counts = [patterns.shape[0]] + (
        [] if Path(given["patterns"]).is_dir() else [patterns.shape[-1]]
    )

    def are_pairs(array: Any) -> bool:
        return 2 in array.shape and math.prod(array.shape) in counts

    readings = read_readings(
        values,
        counts,
        given["column"],
        lambda array: array.ndim < 3 and (max(array.shape) in counts or are_pairs(array)),
        may_be_pairs=True,
    )
    # Three columns are taken for colour channels. Any other number but a pair is ambiguous.
    if readings.ndim == 2 and min(readings.shape) not in (1, 3) and not are_pairs(readings):
        raise InputError(
            f"{values} has {min(readings.shape)} columns; choose the readings with --column"
        )
    return csimage.Measurements.from_patterns(readings, patterns, noise=noise)


def _from_matrix(values: str, given: dict[str, Any], noise: Any) -> "csimage.Measurements":
    from csimage.files.readings import read_readings

    shape, matrix = _parse_shape(given["shape"]), flags.read_matrix(given["matrix"])
    assert matrix is not None
    readings = read_readings(
        values,
        [len(matrix)],
        given["column"],
        lambda array: len(matrix) in array.shape and array.shape != matrix.shape,
    )
    return csimage.Measurements.from_blocks(
        readings, matrix, shape, order=given["order"] or "row", noise=noise
    )


def _from_picture(values: str, given: dict[str, Any], noise: Any) -> "csimage.Measurements":
    from csimage.api.measurements import of_blur, of_pixels
    from csimage.files.arrays import pick_variable
    from csimage.files.images import read_samples

    samples, storage = read_samples(values)
    holes = flags.read_mask(given["missing"]), given["missing_value"]
    settings = {"keep_units": given["keep_units"], "noise": noise, "storage": storage}
    if given["pixels"]:
        return of_pixels(samples, flags.read_mask(given["known"]), *holes, **settings)
    return of_blur(samples, pick_variable(given["blur"], "PSF", None), *holes, **settings)


def _from_kspace(values: str, given: dict[str, Any], noise: Any) -> "csimage.Measurements":
    from csimage.api.measurements import of_scan
    from csimage.files.scanner_files import read_scan

    scan = read_scan(
        values, *(given[name] for name in ("slice", "coil_axis", "trajectory", "maps"))
    )
    overrides = {name: given[name] for name in ("centred", "origin") if given[name] is not None}
    return of_scan(
        scan._replace(**overrides),
        flags.read_mask(given["mask"]),
        shape=_parse_shape(given["shape"]) if given["shape"] else None,
        units=given["units"],
        real=given["real"],
        noise=noise,
    )


def _parse_shape(text: str) -> list[int]:
    if not re.fullmatch(r"[0-9]+( *[xX×,] *[0-9]+){1,2}", text):
        raise click.UsageError(f"Write --shape as HxW, such as 256x256, not {text!r}.")
    return [int(side) for side in re.findall(r"[0-9]+", text)]
