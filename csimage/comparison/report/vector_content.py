"""The tables and sentences of a report on vectors, computed once for all output formats."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from csimage.comparison.report import charts, provenance
from csimage.comparison.report.summary import Value, format_metric
from csimage.comparison.report.tables import FAILED, Number, Panel, Table, ranked
from csimage.comparison.rows import ComparisonRecord, Row, counted, grouped
from csimage.support.errors import listed


class Quantity(NamedTuple):
    """How a metric is titled, formatted and ranked.

    Attributes:
        sign: 1 if more is better, -1 if less is better, and 0 if that is not known.
    """

    title: str
    formatted: Callable[[float], str] = "{:.4g}".format
    sign: int = 0


QUANTITIES = {
    "success_percent": Quantity("Success rate (%)", sign=1),
    "snr": Quantity("Mean SNR (dB)", "{:.1f}".format, 1),
    "seconds": Quantity("Mean time (s)", partial(format_metric, "seconds"), -1),
}
# The prefix that keeps the user's metrics apart from `QUANTITIES` in the rows of a sweep.
_OWN = "own "
_ARGUMENT_NAMES = {"sparsity": "true sparsity", "group_size": "group size", "noise": "noise level"}


class VectorContent:
    """A record's sweeps, their tables, and the sentences that go with the tables.

    Attributes:
        across: The column that varies in a sweep. It is the sparsity, unless only the number of
            measurements varies.
        is_grid: Whether both sizes vary, so that there is a phase-transition diagram.
        sweeps: Each method's rows as one size varies, under a title that gives the fixed size, as
            in `m = 32`. A row whose trials all failed has None as its `success_percent`.
        transitions: Each method's `transition` in each sweep, if the sparsity varies.
        main_tables: The tables that a terminal or a notebook shows. For a grid, they are only the
            transitions and the success rates.
        remark: The sentences on the problems that go with every table.
    """

    cosparse = None

    def __init__(self, record: ComparisonRecord) -> None:
        self.record, self.settings = record, record["settings"]
        self.methods = [method["label"] for method in record["methods"]]
        self.styles = charts.styles(self.methods)
        self.counts, self.sparsities = self.settings["measurements"], self.settings["sparsities"]
        self.is_grid = len(self.counts) > 1 and len(self.sparsities) > 1
        self.across = "measurements" if self.counts[1:] and not self.is_grid else "sparsity"

        rows = [
            row
            | {_OWN + name: row[name] for name in self.settings["metrics"]}
            | {
                "success_percent": None
                if row["failures"] == row["trials"]
                else 100 * row["success"]
            }
            for row in record["results"]
        ]
        title = "m = {measurements}" if self.across == "sparsity" else "k = {sparsity}"
        self.sweeps = {
            fixed: grouped(some, "method")
            for fixed, some in grouped(rows, title.format_map).items()
        }
        self.transitions = {
            method: [
                transition({row["sparsity"]: row["success_percent"] for row in sweep[method]})
                for sweep in self.sweeps.values()
            ]
            for method in (self.methods if self.sparsities[1:] else ())
        }
        own = {_OWN + name: Quantity(f"Mean {name}") for name in self.settings["metrics"]}
        tables = [self._table(name, each) for name, each in (QUANTITIES | own).items()]
        overview = [self._transition_table()] if self.transitions else []
        self.tables = overview + tables
        self.main_tables = overview + (tables[:1] if self.is_grid else tables)

        self.remark = " ".join(self._protocol())
        self.failures, self.cautions = list(self._failures()), list(self._cautions())
        self.cautions += missing_metrics(record["results"])
        self.provenance = [
            f"Every method got the same problems, from the seed {self.settings['seed']}. "
            "The SNR of a trial is −20·log10 of its relative error, and at most 320 dB. "
            "Times are for one thread, without compiling.",
            *provenance.software(record),
            *provenance.method_descriptions(record),
        ]

    def csv_files(self) -> dict[str, str]:
        """Return the CSV files other than `results.csv`, of which there are none."""
        return {}

    def latex_files(self) -> dict[str, list[Table]]:
        """Return the tables of each LaTeX file, by its stem."""
        return {"table": self.tables}

    def _table(self, name: str, quantity: Quantity) -> Table:
        def number(row: Row, fixed: str) -> Number:
            place = f" at {fixed}" * self.is_grid  # a CSV file has no panels
            if row[name] is None:
                return FAILED._replace(metric=FAILED.metric + place)
            text, metric = quantity.formatted(row[name]), name.removeprefix(_OWN) + place
            merit = quantity.sign * float(text) if quantity.sign else None
            return Number(text, 0, metric, Value(row[name]), merit)

        panels = [
            _panel(
                fixed * self.is_grid, {m: [number(row, fixed) for row in sweep[m]] for m in sweep}
            )
            for fixed, sweep in self.sweeps.items()
        ]
        letter, sizes = ("k", self.sparsities) if self.across == "sparsity" else ("m", self.counts)
        return Table(quantity.title, "method", [f"{letter} = {n}" for n in sizes], panels, "")

    def _transition_table(self) -> Table:
        title = "The sparsity k at which the success rate falls to 50 %"
        note = "It is interpolated between the sparsities that were tried."
        return Table(title, "method", list(self.sweeps), [_panel("", self.transitions)], note)

    def _protocol(self) -> Iterator[str]:
        settings, size = self.settings, self.settings["group_size"]
        shape = f"{'m' if self.counts[1:] else self.counts[0]} x {settings['length']}"
        parts = "entries" if size == 1 else f"groups of {size} entries"
        support = f"{'k' if self.sparsities[1:] else self.sparsities[0]} non-zero {parts}"
        if settings["problem"]:
            function = settings["problem"].rpartition(":")[2]
            yield f"The {shape} matrix A and x, with {support}, are drawn by {function}."
        else:
            yield (
                f"A is a Gaussian {shape} matrix with unit columns, and x has {support}, which are "
                "standard normal."
            )
        if settings["noise"]:
            yield f"The added noise has the standard deviation {settings['noise']:g}."
        yield (
            f"Each value is from {counted(settings['trials'], 'trial')}, and a success is a "
            f"relative error of at most {settings['threshold']:g}."
        )
        for fact, words in _ARGUMENT_NAMES.items():
            told = [each["label"] for each in self.record["methods"] if fact in each["told"]]
            if told and {"noise": settings["noise"], "group_size": size > 1}.get(fact, True):
                yield f"The {words} is given to {listed(told)}."

    def _failures(self) -> Iterator[str]:
        trials = counted(len(self.counts) * len(self.sparsities) * self.settings["trials"], "trial")
        failed = (row for row in self.record["results"] if row["failures"])
        for method, rows in grouped(failed, "method").items():
            yield (
                f"{method}, in {sum(row['failures'] for row in rows)} of {trials}, which count as "
                f"no success and are left out of its other means. The first was at "
                f"m = {rows[0]['measurements']}, k = {rows[0]['sparsity']}: {rows[0]['reason']}"
            )

    def _cautions(self) -> Iterator[str]:
        rows = [row for row in self.record["results"] if row["failures"] < row["trials"]]
        if self.settings["noise"] and rows and all(row["success"] < 0.5 for row in rows):
            yield (
                f"No success rate reaches 50 %, which may be due to the noise. A success is a "
                f"relative error of at most {self.settings['threshold']:g}, and the least mean "
                f"error is {min(row['relative_error'] for row in rows):.2g}. Raise threshold "
                "(--threshold), or compare the SNR."
            )


def missing_metrics(rows: list[Row]) -> list[str]:
    """Return a line for each method on whose results a user's metric raised an error."""
    affected = (row for row in rows if row["reason"] and not row["failures"])
    return [
        f"{method} lacks a metric in {counted(len(some), 'row')}, since {some[0]['reason']}"
        for method, some in grouped(affected, "method").items()
    ]


def transition(successes: Mapping[int, float | None]) -> Number:
    """Return the sparsity at which the success rate first falls below 50 %, interpolated linearly.

    `successes` has the rates in per cent by rising sparsity, with None where every trial failed. If
    the transition lies outside these sparsities, the number's metric ends in `<` or `≥`.
    """
    if all(success is None for success in successes.values()):
        return FAILED
    points = [(sparsity, success or 0) for sparsity, success in successes.items()]
    least, most = min(successes), max(successes)
    if points[0][1] < 50:
        return Number(f"below {least}", 0, "transition <", Value(least), -math.inf)
    for (low, before), (high, after) in pairwise(points):
        if after < 50:
            sparsity = low + (before - 50) / (before - after) * (high - low)
            return Number(f"{sparsity:.1f}", 0, "transition", Value(sparsity), round(sparsity, 1))
    return Number(f"{most} or more", 0, "transition ≥", Value(most), most + 0.01)


def _panel(title: str, lines: dict[str, list[Number]]) -> Panel:
    """Rank each column. Many methods tie at 0 % or 100 %, so the worst value gets no mark."""
    columns = list(zip(*lines.values(), strict=True))
    rows = [
        (method, [[ranked(*pair, marks_worst=False)] for pair in zip(line, columns, strict=True)])
        for method, line in lines.items()
    ]
    return Panel(title, rows)
