"""The command `csimage compare-vectors`."""

from typing import Any

import click

from csimage.cli import flags
from csimage.cli.compare import list_option, run_and_show


@click.command("compare-vectors")
@flags.output("FOLDER", "Where the tables, the figures and the page go.")
@click.option(
    "--methods",
    multiple=True,
    required=True,
    metavar="A,B",
    help="Method names, with any options as in `sl0:decay=0.5`, or your own function as "
    "`module:function`. `LABEL=bp` gives a method a label.",
)
@list_option(
    "--measurements",
    metavar="M,M",
    text="Numbers of rows of A. Several give a phase-transition diagram.",
    required=True,
)
@click.option("--length", type=int, required=True, metavar="N", help="The number of entries of x.")
@list_option(
    "--sparsities",
    metavar="K,K",
    text="Numbers of non-zero entries of x, or of non-zero groups.",
    required=True,
)
@click.option(
    "--trials",
    default=100,
    show_default=True,
    metavar="N",
    help="The number of problems of each size.",
)
@click.option(
    "--group-size",
    default=1,
    show_default=True,
    metavar="N",
    help="The length of each group of non-zero entries.",
)
@click.option(
    "--noise",
    default=0.0,
    show_default=True,
    metavar="S",
    help="The standard deviation of noise added to y.",
)
@click.option(
    "--seed", default=0, show_default=True, metavar="N", help="The seed of the random problems."
)
@click.option(
    "--threshold",
    default=1e-3,
    show_default=True,
    metavar="E",
    help="The largest relative error that counts as a success.",
)
@click.option(
    "--problem",
    metavar="MODULE:FUNCTION",
    help="Your own problem generator, from (seed, measurements, length, sparsity) to (A, x).",
)
@flags.fresh
@flags.workers
@flags.scheduler
@flags.as_json
def compare_vectors(**settings: Any) -> int:
    """Compare solvers on random sparse vectors: success rate, SNR and time.

    The problems are y = Ax, by default with a Gaussian A. After an interruption, repeat the command
    to continue. The exit status is 1 if a solver raised an error, crashed or gave no finite vector.
    """
    from csimage.comparison.vectors import comparing

    return run_and_show(comparing.compare_vectors, "rows have trials that", **settings)
