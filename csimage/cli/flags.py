"""The flags that several commands share."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

import click

from csimage.support.options import from_text

if TYPE_CHECKING:
    from csimage.support.arrays import Array

Command = TypeVar("Command", bound=Callable[..., Any])

as_json = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
grey = click.option("--grey", is_flag=True, help="Convert a colour picture to grey (its luma).")
luma = click.option(
    "--luma",
    type=click.Choice(["full", "matlab"]),
    help="Score colour pictures on their luma alone. `full` runs from black to white, and "
    "`matlab` from 16 to 235.",
)
keep_units = click.option(
    "--keep-units",
    is_flag=True,
    help="Read 8- and 16-bit pictures in their own units, not as 0 to 1.",
)
frame = click.option(
    "--frame",
    type=int,
    metavar="N",
    help="The frame or page of the picture to read, counted from 0.",
)
matrix = click.option(
    "--matrix",
    metavar="FILE[:VAR]",
    help="Your own measurement matrix, with a column for each pixel of a block.",
)
mask = click.option(
    "--mask", metavar="FILE[:VAR]", help="Your own sampling mask, of the image's size."
)
centred = click.option(
    "--centred/--uncentred",
    default=None,
    help="Whether the zero frequency is in the centre.  [default: found from the data]",
)
pattern = click.option(
    "--pattern",
    metavar="NAME",
    help="The sampling pattern; the first named is the default. "
    "For fourier: variable-density, radial or cartesian. "
    "For hadamard: sequency, scrambled or variable-density. "
    "For multiscale: standard, gentle, steep or low-pass.",
)
bits = click.option("--bits", type=int, metavar="N", help="Quantise the values to this many bits.")
fresh = click.option(
    "--fresh", is_flag=True, help="Ignore saved results, and run everything again."
)
workers = click.option(
    "--workers",
    type=int,
    metavar="N",
    help="The number of parallel runs.  [default: one for each core]",
)
scheduler = click.option(
    "--scheduler",
    metavar="ADDRESS",
    help="Run on the Dask cluster whose scheduler has this address.",
)
block = click.option(
    "--block",
    default="32",
    metavar="N",
    callback=lambda _, __, text: None if text == "whole" else from_text(text),
    help="The side of a block, or `whole` for the whole image.  [default: 32]",
)


def output(metavar: str, text: str) -> Callable[[Command], Command]:
    """Declare the required flag -o, with `text` as its help."""
    return click.option("-o", "--output", required=True, metavar=metavar, help=text)


def read_matrix(spec: str | None) -> "Array | None":
    """Read the array that --matrix names, or return None if the flag is absent."""
    from csimage.files.arrays import pick_variable

    if spec is None:
        return None
    return pick_variable(spec, "matrix", lambda a: a.ndim == 2 and min(a.shape) > 1, is_matrix=True)


def read_mask(spec: str | None) -> "Array | None":
    """Read the array that a mask's flag names, or return None if the flag is absent."""
    from csimage.files.arrays import read_array

    def two_levels(array: "Array") -> bool:
        if array.ndim != 2 or min(array.shape) == 1:
            return False
        levels = array[array.nonzero()]
        return bool((levels == levels[:1]).all())

    return None if spec is None else read_array(spec, what="mask", fits=two_levels)


def read_noise(text: str | None) -> Any:
    """Parse --noise: a number, a word, or the file of an array with a level for each value."""
    from csimage.files.arrays import read_array

    value = text and from_text(text)
    is_file = isinstance(value, str) and value not in ("auto", "poisson")
    return read_array(str(value), what="noise", may_have_gaps=True) if is_file else value
