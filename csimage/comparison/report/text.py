"""A report's results as plain text: for the terminal, and as CSV files."""

import csv
import io
import re
from collections.abc import Iterable, Iterator

from csimage.comparison.report.tables import FAILED, QUOTED, Grid, Quoted, Table
from csimage.comparison.rows import ComparisonRecord, flat_rows

#: What a CSV file calls the rate that counts padding and rounding.
TRUE_PERCENT = "true rate (%)"


def aligned(table: Table) -> str:
    """Return a table in aligned columns, under its title and its note."""
    rows = []
    for title, entries in table.panels:
        rows.append([title or table.corner, *table.columns])
        rows += [
            [label, *(" / ".join(n.text for n in c) for c in cells)] for label, cells in entries
        ]
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    lines = ["  ".join(["", row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in rows]
    return "\n".join([f"{table.title}. {table.note}".strip(), *lines])


def rows_csv(record: ComparisonRecord) -> str:
    """Return `results.csv`."""
    rows = flat_rows(record)
    return as_csv([rows[0], *(row.values() for row in rows)])


def by_rate_csv(grids: list[Grid], psnrs: Iterable[str], peaks: dict[str, float]) -> str:
    """Return `by-rate.csv`, which has a column for each rate."""
    rates = list(dict.fromkeys(rate for grid in grids for rate in grid.others))
    rows: list[list[object]] = [["sampling", "figure", "method", "quoted", *rates]]
    for grid in grids:
        rows += [
            [grid.title, metric, _name(method, ""), isinstance(method, Quoted)]
            + [numbers.get((method, rate)) for rate in rates]
            for metric, numbers in _numbers(grid, psnrs)
            for method, entries in grid.entries.items()
            if any((method, rate) in numbers for rate in rates) or {} in entries.values()
        ]
        if percents := _true_percents(grid):
            rows.append([grid.title, TRUE_PERCENT, None, False, *map(percents.get, rates)])
        rows += [
            [grid.title, f"peak of {name}", None, False, *[peak] * len(rates)]
            for name, peak in peaks.items()
        ]
    return as_csv(rows)


def by_picture_csv(grids: list[Grid], psnrs: Iterable[str], peaks: dict[str, float]) -> str:
    """Return `by-picture.csv`, which has a column for each method."""
    methods = list(dict.fromkeys(method for grid in grids for method in grid.entries))
    titles = (_name(method, " (quoted)") for method in methods)
    rows: list[list[object]] = [["sampling", "figure", "picture", *titles]]
    for grid in grids:
        rows += [
            [grid.title, metric, picture, *(numbers.get((method, picture)) for method in methods)]
            for metric, numbers in _numbers(grid, psnrs)
            for picture in grid.others
        ]
        rows += [
            [grid.title, figure, name, *[value] * len(methods)]
            for figure, values in ((TRUE_PERCENT, _true_percents(grid)), ("peak", peaks))
            for name, value in values.items()
        ]
    return as_csv(rows)


def _name(method: str, mark: str) -> str:
    """Return a method's label, with `mark` in place of a quoted method's dagger."""
    return method.removesuffix(QUOTED) + mark if isinstance(method, Quoted) else method


def _true_percents(grid: Grid) -> dict[str, float]:
    return {other: round(100 * rate, 5) for other, rate in grid.true_rates.items()}


def _numbers(
    grid: Grid, psnrs: Iterable[str]
) -> Iterator[tuple[str, dict[tuple[str, str], float]]]:
    """Yield the name of each metric or deviation, with its values by method and column.

    If there are failures, the last name is `failed`, and has a 1 for each.
    """
    for metric in (*psnrs, "ssim"):
        for part, name in enumerate((metric, f"{metric} deviation")):
            numbers = {
                (method, other): round(number, 5)
                for method, entries in grid.entries.items()
                for other, metrics in entries.items()
                if metric in metrics and (number := metrics[metric][part]) is not None
            }
            if numbers:
                yield name, numbers
    if failed := [
        (m, other) for m, some in grid.entries.items() for other in some if not some[other]
    ]:
        yield FAILED.metric, dict.fromkeys(failed, 1)


def table_csv(table: Table) -> str:
    """Return one table as CSV. Each metric of a cell, and each deviation, gets its own rows."""
    rows: dict[tuple[object, ...], None] = {}  # a metric that two panels repeat is listed once
    for panel in table.panels:
        numbers: dict[str, dict[str, list[float | None]]] = {}
        for label, cells in panel.rows:
            for column, number in ((i, n) for i, cell in enumerate(cells) for n in cell):
                metric = "mean" if table.has_metric_columns and number != FAILED else number.metric
                for name, part in zip(
                    (metric, f"{metric} deviation"), number.value or (), strict=False
                ):
                    if part is not None:
                        row = numbers.setdefault(name, {}).setdefault(label, [None] * len(cells))
                        row[column] = float(f"{part:.7g}")
        for name, by_label in numbers.items():
            rows |= {(name, label, *row): None for label, row in by_label.items()}
    if table.true_rate:
        rows[TRUE_PERCENT, None, *[round(100 * table.true_rate, 5)] * len(table.columns)] = None
    return as_csv([("figure", table.corner, *table.columns), *rows])


def as_csv(rows: Iterable[Iterable[object]]) -> str:
    """Format rows as CSV. Text that a spreadsheet would run as a formula gets a leading `'`."""
    file = io.StringIO()
    csv.writer(file).writerows(
        [re.sub(r"^(?= *[-=+@])", "'", cell) if isinstance(cell, str) else cell for cell in row]
        for row in rows
    )
    return file.getvalue()
