"""Planning a comparison of vectors: a row for each method and size, filled by batches of trials."""

import math
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import product

from csimage.comparison.methods import ComparedMethod
from csimage.comparison.rows import ComparisonRecord, Row
from csimage.comparison.store import key_of
from csimage.comparison.task import Job
from csimage.comparison.vectors.batch import Batch
from csimage.comparison.vectors.problems import Ensemble
from csimage.support.user_functions import Function, fingerprint

_MEANS = ("seconds", "relative_error", "iterations", "converged")
COLUMNS = (
    *("method", "measurements", "sparsity", "success", "snr", *_MEANS),
    *("trials", "failures", "status", "reason"),
)
# More trials in a batch mean fewer files, but more work lost to an interruption or a crash.
_BATCH = 25
# The rounding error of doubles. It keeps an exact result from making the mean SNR infinite.
_LEAST_ERROR = 1e-16


def jobs(
    record: ComparisonRecord,
    methods: list[ComparedMethod],
    ensemble: Ensemble,
    metrics: dict[str, Function],
    *,
    has_objects: bool,
) -> Iterator[Job]:
    """Add the rows to the record, and yield a job for each batch.

    The methods alternate, so that changes in load affect them equally. `has_objects` says whether
    the user gave the problem or a metric as an object.
    """
    settings = record["settings"]
    sizes = list(product(settings["measurements"], settings["sparsities"]))
    problems = ensemble._replace(own=None), ensemble.own and fingerprint(ensemble.own)
    shared = problems, {name: fingerprint(each) for name, each in metrics.items()}
    keys = {each.label: key_of(shared, each.identity()) for each in methods}
    rows = {
        (label, m, k): dict.fromkeys(COLUMNS) | {"method": label, "measurements": m, "sparsity": k}
        for label, (m, k) in product(keys, sizes)
    }
    record["results"] = list(rows.values())
    outcomes: dict[tuple[str, int, int], dict[int, Row]] = {cell: {} for cell in rows}

    def fill(cell: tuple[str, int, int], trials: range, result: Row) -> None:
        # A batch whose process died has only a reason, which stands for all its trials.
        found = result.get("trials", [result] * len(trials))
        outcomes[cell] |= zip(trials, found, strict=True)
        if len(outcomes[cell]) == settings["trials"]:
            in_order = [outcome for _, outcome in sorted(outcomes.pop(cell).items())]
            rows[cell] |= _summarised(in_order, settings["threshold"], metrics)

    for (m, k), first, method in product(sizes, range(0, settings["trials"], _BATCH), methods):
        trials = range(first, min(first + _BATCH, settings["trials"]))
        yield Job(
            key_of(keys[method.label], m, k, trials),
            method.is_local or has_objects,
            partial(Batch, method, ensemble, m, k, trials, metrics),
            partial(fill, (method.label, m, k), trials),
        )


def _summarised(trials: list[Row], threshold: float, metrics: Iterable[str]) -> Row:
    """Return the success rate and the mean metrics of these trials.

    A trial that failed counts as no success, and is left out of the other means. A metric that
    raised in any trial has no mean, since a mean of the other trials could mislead.
    """
    finished = [trial for trial in trials if "reason" not in trial]
    reasons = [trial["reason"] for trial in trials if "reason" in trial]
    errors = [trial["relative_error"] for trial in finished]
    broken = {name: why for trial in finished for name, why in trial["failures"].items()}
    causes = [*reasons[:1], *(f"the metric {name} failed: {why}" for name, why in broken.items())]
    return {
        "success": sum(error <= threshold for error in errors) / len(trials),
        "snr": _mean(-20 * math.log10(max(error, _LEAST_ERROR)) for error in errors),
        **{
            name: None if name in broken else _mean(trial[name] for trial in finished)
            for name in (*_MEANS, *metrics)
        },
        "trials": len(trials),
        "failures": len(reasons),
        "status": "failed" if reasons else "ok",
        "reason": "; ".join(causes) or None,
    }


def _mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return sum(known) / len(known) if known else None
