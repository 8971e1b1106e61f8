"""`compare`: every method on every picture under every condition."""

import platform
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from csimage.api.scans import FullScan
from csimage.comparison import tables, workers
from csimage.comparison.conditions import Condition, conditions, described, digest
from csimage.comparison.entrants import Entrant, enter
from csimage.comparison.page import render
from csimage.comparison.pictures import Subject, gather
from csimage.comparison.store import Store, key_of, versions
from csimage.comparison.summary import Row
from csimage.comparison.trial import Trial, as_png, black_and_white, failure
from csimage.files.paths import PathLike
from csimage.support import strict_json
from csimage.support.errors import InputError
from csimage.support.options import checked
from csimage.support.threads import available_cores

#: Each file's text, from the record and the folder. The slow page is last, so the tables are safe.
REPORTS: dict[str, Callable[[dict[str, Any], Path], str]] = {
    "results.csv": lambda record, _: tables.comma_separated(record["results"]),
    "results.json": lambda record, _: strict_json.dumps(record),
    "report.md": lambda record, _: tables.markdown(record["results"]),
    "table.tex": lambda record, _: tables.latex(record["results"]),
    "report.html": render,
}


@dataclass(frozen=True, eq=False)
class Comparison:
    """What `compare` found. Printing it gives the table of means.

    Attributes:
        rows: A dict for each run, with the columns of `results.csv`.
    """

    rows: list[Row] = field(repr=False)

    @property
    def failed(self) -> list[Row]:
        """The rows whose status is not `ok`."""
        return [row for row in self.rows if row["status"] != "ok"]

    def __str__(self) -> str:
        return tables.terminal(self.rows)


@dataclass(frozen=True)
class Progress:
    """What `callback` is given: how many of the runs that were left to do are done."""

    done: int
    total: int

    @property
    def fraction(self) -> float:
        """The share of the work done."""
        return self.done / self.total


class _Run(NamedTuple):
    row: Row
    key: str
    subject: Subject
    condition: Condition
    entrant: Entrant


def compare(
    images: Any = None,
    methods: Any = None,
    rates: float | Sequence[float] | None = None,
    *,
    output: PathLike | None = None,
    operator: str | Sequence[str] = "gaussian",
    noise: float | Sequence[float] = 0.0,
    seed: int | Sequence[int] = 0,
    block: int | None = 32,
    pattern: str | None = None,
    bits: int | None = None,
    matrix: ArrayLike | None = None,
    mask: ArrayLike | None = None,
    centred: bool | None = None,
    grey: bool = False,
    fresh: bool = False,
    workers: int | None = None,
    executor: Executor | None = None,
    callback: Callable[[Progress], object] | None = None,
) -> Comparison:
    """Run every method on the same measurements of every picture, and report.

    Args:
        images: Files, folders or arrays, or a dict of them by name. By default, six of
            scikit-image's test pictures. A full scan is as for `sample`, and is scored on the
            magnitude, against the root sum of squares of its coils.
        methods: A list, or a dict by label. Each is a name (`caiht:step=constant`), your own
            function from `Measurements` to an image (or `module:function`), or a pair of one of
            those and a dict of options.
        rates: By default 0.1, 0.25 and 0.5. A matrix or mask replaces them.
        output: A folder for the tables, the pictures and the page. Each run is saved there as it
            finishes, and the same call continues from them.
        operator, noise, seed: As for `sample`; each may be a list.
        block, pattern, bits, matrix, mask, centred: As for `sample`.
        grey: Use the luma of colour pictures.
        fresh: Run everything again, whatever is saved.
        workers: How many runs go at once, each on one thread; by default one for each core.
            Functions given as objects run in this process, one at a time.
        executor: Takes all the runs in place of local processes.
        callback: Called with a `Progress` after each run. An exception from it stops the work.

    A run that fails becomes a row with its reason, and the rest go on.

    Returns:
        An object with `.rows` and `.failed`, which prints as the table of means.

    Raises:
        InputError: A method, a condition or the output folder cannot be used.

    Example:
        >>> comparison = csimage.compare(np.tri(32), ["linear", "tv"], 0.25, workers=1)
        >>> [row["method"] for row in comparison.rows]
        ['linear', 'tv']
    """
    shared = {"block": block, "pattern": pattern, "bits": bits, "centred": centred}
    ways = conditions(rates, operator, noise, seed, matrix=matrix, mask=mask, **shared)
    entrants, subjects = enter(methods), gather(images, grey=checked("grey", grey, bool))
    count = checked("workers", workers, int | None, at_least=1) or available_cores()
    callback = checked("callback", callback, Callable[..., Any] | None)
    store = None if output is None else Store(Path(output))

    rows, runs, sources = _plan(subjects, ways, entrants, store, fresh)
    with closing(_results(runs, count, executor)) as results:
        for done, (run, result) in enumerate(results, 1):
            name = f"{run.entrant.label}_{run.condition.operator}_{run.condition.rate or ''}"
            saved = store and store.keep(run.key, result, run.subject.name, name)
            run.row.update(saved or result.figures)
            if callback is not None:
                callback(Progress(done, len(runs)))
    if store is not None:
        settings = described(ways[0].shared) | {"grey": grey}
        for name in ("operator", "rate", "noise", "seed"):
            settings[f"{name}s"] = list(dict.fromkeys(getattr(way, name) for way in ways))
        _write_reports(store, rows, sources, entrants, settings)
    return Comparison(rows)


def _plan(
    subjects: list[Subject],
    ways: list[Condition],
    entrants: list[Entrant],
    store: Store | None,
    fresh: bool,
) -> tuple[list[Row], list[_Run], list[dict[str, Any]]]:
    """All the rows, the runs that are still to do, and a record of each readable picture."""
    rows, runs, sources = [], [], []
    keyed_ways = [(way, key_of(way.identity())) for way in ways]
    keyed_entrants = [(entrant, key_of(entrant.identity())) for entrant in entrants]
    for subject in subjects:
        blank = dict.fromkeys(tables.COLUMNS) | {"image": subject.name}
        try:
            picture = subject.read()
        except (InputError, OSError) as error:
            rows.append(blank | failure(error).figures)
            continue
        is_scan = isinstance(picture, FullScan)
        checksum = digest(picture.spectra if isinstance(picture, FullScan) else picture.image)
        source = {"name": subject.name, "path": subject.path, "shape": picture.image.shape}
        sources.append(source | {"sha256": checksum})
        if store is not None:
            png = as_png(picture.image, black_and_white(picture))
            sources[-1]["picture"] = store.keep_picture(checksum, png, subject.name, "original")
        for (way, way_key), (entrant, entrant_key) in product(keyed_ways, keyed_entrants):
            key = key_of(subject.name, checksum, picture.depth, way_key, entrant_key)
            row = blank | {"method": entrant.label, "operator": way.operator, "rate": way.rate}
            row |= {"requested_rate": way.rate, "noise": way.noise, "seed": way.seed}
            row |= {"operator": "fourier"} if is_scan and way.operator == "gaussian" else {}
            saved = None if store is None or fresh else store.recall(key)
            rows.append(row | (saved or {}))
            if saved is None:
                runs.append(_Run(rows[-1], key, subject, way, entrant))
    return rows, runs, sources


def _results(runs: list[_Run], count: int, executor: Executor | None) -> workers.Results[_Run]:
    if executor is not None:
        runs = [run._replace(entrant=run.entrant.portable()) for run in runs]
        yield from workers.on_executor(_trials(runs), executor)
        return
    alone = count == 1 or len(runs) == 1
    local = [run for run in runs if alone or run.entrant.is_local]
    others = [run for run in runs if not (alone or run.entrant.is_local)]
    yield from workers.in_processes(_trials(others), count)
    yield from workers.here(_trials(local))


def _trials(runs: list[_Run]) -> Iterator[tuple[_Run, Trial]]:
    """The pictures are read again as their turn comes, so that they are never all in memory."""
    subject = None
    for run in runs:
        if run.subject is not subject:
            subject, picture = run.subject, run.subject.read()
        yield run, Trial(picture, run.condition, run.entrant)


def _write_reports(
    store: Store,
    rows: list[Row],
    sources: list[dict[str, Any]],
    entrants: list[Entrant],
    settings: dict[str, Any],
) -> None:
    record = {
        "format_version": 1,
        "date": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": versions() | {"python": platform.python_version()},
        "machine": f"{platform.system()} {platform.machine()}",
        "settings": settings,
        "methods": [{"label": e.label, "method": e.method, "options": e.options} for e in entrants],
        "images": sources,
        "results": rows,
    }
    for name, compose in REPORTS.items():
        store.write(name, compose(record, store.folder).encode())
