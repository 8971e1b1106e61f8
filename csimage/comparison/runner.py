"""Running a comparison of pictures or vectors: resuming it, doing its jobs, and reporting it."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from contextlib import closing, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from csimage.comparison import report
from csimage.comparison.earlier import EarlierReports
from csimage.comparison.rows import ComparisonRecord, Row, flat_rows
from csimage.comparison.store import Store
from csimage.comparison.task import Job
from csimage.comparison.workers import results
from csimage.files.paths import PathLike
from csimage.support.options import checked
from csimage.support.threads import available_cores


@dataclass(frozen=True, eq=False)
class Comparison:
    """The results of `compare` or `compare_vectors`.

    Printing it gives the tables. A notebook also shows charts.

    Attributes:
        rows: A dict for each row of `results.csv`. For pictures, a row is one run. For vectors, it
            is one method at one number of measurements and one sparsity. `pandas.DataFrame(rows)`
            makes a data frame of them.
    """

    rows: list[Row] = field(repr=False)
    _record: ComparisonRecord = field(repr=False)

    @property
    def failed(self) -> list[Row]:
        """The rows whose status is not `ok`, because a run or a trial failed."""
        return [row for row in self.rows if row["status"] != "ok"]

    def __str__(self) -> str:
        return report.for_terminal(self._record)

    def _repr_html_(self) -> str:
        return report.for_notebook(self._record)


@dataclass(frozen=True)
class Progress:
    """The state of a comparison, as given to its `callback`.

    Attributes:
        done: The number of tasks that this call has finished. A task is a run in `compare`, and a
            batch of trials in `compare_vectors`.
        total: The number of tasks that this call has to do. Saved ones are not counted.
    """

    done: int
    total: int

    @property
    def fraction(self) -> float:
        """The fraction of the tasks that are finished, from 0 to 1."""
        return self.done / self.total


def run(
    record: ComparisonRecord,
    plan: Callable[[Store | None], Iterable[Job]],
    output: PathLike | None,
    *,
    add: bool = False,
    fresh: bool,
    workers: int | None,
    executor: Executor | None,
    callback: Callable[[Progress], object] | None,
) -> Comparison:
    """Fill the record with results, and write its report if there is an output folder.

    `plan` adds the rows to the record, and yields the jobs that fill them. The other arguments are
    those of `compare`.
    """
    add, fresh = checked("add", add, bool), checked("fresh", fresh, bool)
    count = checked("workers", workers, int | None, at_least=1) or available_cores()
    callback = checked("callback", callback, Callable[..., Any] | None)
    with nullcontext() if output is None else Store(Path(output), report.FILES) as store:
        earlier = store and EarlierReports(store, record["kind"], add=add)
        left = []
        for job in plan(store):
            saved = store.recall(job.key) if store and job.key and not fresh else {}
            if job.needs in saved:
                job.finish(saved)
            else:
                left.append(job)
        if earlier:
            earlier.announce(record)
        with closing(results(left, count, executor)) as finished:
            for done, (job, result) in enumerate(finished, 1):
                if store and job.key:
                    store.keep(job.key, result)
                job.finish(result)
                if callback is not None:
                    callback(Progress(done, len(left)))
        if store and earlier:
            earlier.give_way_to(record)
            report.write(record, store)
    return Comparison(flat_rows(record), record)
