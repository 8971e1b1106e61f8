"""`compare_vectors`, which runs every solver on the same random sparse-recovery problems."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

from csimage.comparison.conditions import as_list
from csimage.comparison.methods import ComparedMethod, parse_methods
from csimage.comparison.names import printable
from csimage.comparison.report.vector_content import missing_metrics
from csimage.comparison.runner import Comparison, Progress, run
from csimage.comparison.store import blank_record
from csimage.comparison.task import failure
from csimage.comparison.vectors import plan
from csimage.comparison.vectors.batch import PROBLEM_ARGUMENTS, told
from csimage.comparison.vectors.problems import Ensemble
from csimage.files.paths import PathLike
from csimage.support.errors import InputError, warn
from csimage.support.limits import MAX_MATRIX_ENTRIES
from csimage.support.options import checked
from csimage.support.user_functions import Function, name_of


def compare_vectors(
    methods: Any,
    *,
    measurements: int | Sequence[int],
    length: int,
    sparsities: int | Sequence[int],
    trials: int = 100,
    group_size: int = 1,
    noise: float = 0.0,
    seed: int = 0,
    output: PathLike | None = None,
    threshold: float = 1e-3,
    problem: Function | str | None = None,
    metrics: Mapping[str, Function | str] | None = None,
    fresh: bool = False,
    workers: int | None = None,
    executor: Executor | None = None,
    callback: Callable[[Progress], object] | None = None,
) -> Comparison:
    """Run every solver on the same random problems y = Ax, and report how often it finds x.

    By default A is Gaussian with unit columns, and the non-zero entries of x are standard normal.

    Args:
        methods: A list of solvers, or a dict of them by label, written as in `compare`. A solver is
            a method that `solve` takes, or your own function of A and y that returns x or an object
            with `.x`. Your function is also given `sparsity`, `group_size` and `noise`, if it has
            arguments of those names.
        measurements: The number of rows of A, or a list of such numbers. Several numbers and
            several sparsities give a phase-transition diagram.
        length: The number of entries of x.
        sparsities: The numbers of non-zero entries of x, or of non-zero groups if `group_size` is
            above 1.
        trials: The number of problems for each number of measurements and each sparsity.
        group_size: The non-zero entries come in aligned groups of this many consecutive entries.
        noise: The standard deviation of Gaussian noise that is added to y.
        seed: The seed of the random problems.
        output: A folder for the tables, the figures and the HTML page. Trials are saved there in
            batches, so repeating an interrupted call continues the work.
        threshold: The largest relative error that counts as a success.
        problem: Your own generator of problems. It is called with a seed, the number of
            measurements, the length and the sparsity, and returns `(A, x)` or `(A, x, y)`.
        metrics: Your own metrics by name, each a function of the true x and the estimate. The mean
            of each becomes a column of the rows. It is None where the metric raised an error.
        fresh: Ignore saved trials, and run everything again.
        workers: How many batches of trials go at once, each on one thread. The default is one for
            each core. Functions that are given as objects run in this process, one at a time.
        executor: A `concurrent.futures.Executor` that takes the batches in place of local
            processes.
        callback: A function that is called with a `Progress` after each batch. If it raises an
            exception, the comparison stops.

    Returns:
        A `Comparison`, which has `.rows` and `.failed` and prints as tables. In a row,
        `success` is the fraction of trials that succeeded, and `snr` (in dB), `seconds` and
        `relative_error` are means.

    Raises:
        InputError: A method, a size or the output folder cannot be used, or another comparison
            is writing there.

    Examples:
        >>> comparison = csimage.compare_vectors(
        ...     ["bp"], measurements=20, length=60, sparsities=[2, 19], trials=3, workers=1
        ... )
        >>> [row["success"] for row in comparison.rows]
        [1.0, 0.0]
    """
    compared = [_checked_solver(each) for each in parse_methods(methods, domain="vector")]
    ensemble = Ensemble(
        checked("length", length, int, at_least=1),
        checked("group_size", group_size, int, at_least=1),
        checked("noise", noise, float, at_least=0),
        checked("seed", seed, int, at_least=0, below=2**32),
        checked("problem", problem, Callable[..., Any] | None),
    )
    own_metrics = _checked_metrics(metrics)
    settings = {
        "measurements": _sizes("measurements", measurements),
        "sparsities": _sizes("sparsities", sparsities),
        "trials": checked("trials", trials, int, at_least=1),
        "threshold": checked("threshold", threshold, float, above=0, below=1),
        **{name: getattr(ensemble, name) for name in ("length", "group_size", "noise", "seed")},
        "problem": ensemble.own and name_of(ensemble.own),
        "metrics": list(own_metrics),
    }
    _check_problems(ensemble, settings["measurements"], settings["sparsities"])
    described = [each.described | {"told": told(each)} for each in compared]
    record = blank_record("vectors", settings, described)
    has_objects = any(map(callable, [problem, *(metrics or {}).values()]))
    jobs = list(plan.jobs(record, compared, ensemble, own_metrics, has_objects=has_objects))
    comparison = run(
        record,
        lambda _: jobs,
        output,
        fresh=fresh,
        workers=workers,
        executor=executor,
        callback=callback,
    )
    for line in missing_metrics(comparison.rows):
        warn(line)
    return comparison


def _sizes(name: str, given: Any) -> list[int]:
    return sorted({checked(name, each, int, at_least=1) for each in as_list(name, given)})


def _checked_solver(method: ComparedMethod) -> ComparedMethod:
    """Refuse a function that cannot be called with A, y, its options and `PROBLEM_ARGUMENTS`."""
    if method.function is not None and method.open_arguments:
        arguments = dict.fromkeys(told(method)) | method.options
        try:
            inspect.signature(method.function).bind(None, None, **arguments)
        except TypeError as error:
            raise InputError(
                f"cannot call {method.label} with A and y: {error}. Arguments named "
                f"{', '.join(PROBLEM_ARGUMENTS)} are filled in; give any other as an option"
            ) from None
    return method


def _checked_metrics(metrics: Any) -> dict[str, Function]:
    if not isinstance(metrics, Mapping | None):
        raise InputError(f"metrics must be a dict of functions by name, not {metrics!r:.60}")
    named = {printable(str(name)): each for name, each in (metrics or {}).items()}
    if taken := [name for name in named if name in plan.COLUMNS]:
        raise InputError(f"the rows already have a column {taken[0]}; give the metric another name")
    return {n: checked(f"the metric {n}", each, Callable[..., Any]) for n, each in named.items()}


def _check_problems(ensemble: Ensemble, measurements: list[int], sparsities: list[int]) -> None:
    length, size = ensemble.length, ensemble.group_size
    if length % size:
        raise InputError(f"group_size must divide the length {length}; got {size}")
    if sparsities[-1] > length // size:
        parts = "entries" if size == 1 else f"groups of {size}"
        raise InputError(
            f"the sparsity {sparsities[-1]} is above the {length // size} {parts} of x"
        )
    if ensemble.own is None and measurements[-1] * length > MAX_MATRIX_ENTRIES:
        raise InputError(
            f"a matrix of {measurements[-1]} x {length} is past the limit of "
            f"{MAX_MATRIX_ENTRIES:,} entries; give a problem with a sparse matrix or an operator"
        )
    try:
        ensemble.draw(0, measurements[0], sparsities[0])
    except Exception as error:  # the user's code may raise anything
        raise InputError(f"cannot draw a problem: {failure(error)['reason']}") from error
