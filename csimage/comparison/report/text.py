"""A report's results as plain text: for the terminal, and as CSV files."""

import csv
import io
import re
from collections.abc import Iterable, Iterator

from csimage.comparison.report.tables import QUOTED, Grid, Table
from csimage.comparison.rows import ComparisonRecord, flat_rows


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
            [grid.title, metric, method.removesuffix(QUOTED), method.endswith(QUOTED)]
            + [numbers.get((method, rate)) for rate in rates]
            for metric, numbers in _numbers(grid, psnrs)
            for method in dict.fromkeys(method for method, _ in numbers)
        ]
        rows += [
            [grid.title, f"peak of {name}", None, False, *[peak] * len(rates)]
            for name, peak in peaks.items()
        ]
    return as_csv(rows)


def by_picture_csv(grids: list[Grid], psnrs: Iterable[str], peaks: dict[str, float]) -> str:
    """Return `by-picture.csv`, which has a column for each method."""
    methods = list(dict.fromkeys(method for grid in grids for method in grid.entries))
    titles = (re.sub(f"{QUOTED}$", " (quoted)", method) for method in methods)
    rows: list[list[object]] = [["sampling", "figure", "picture", *titles]]
    for grid in grids:
        rows += [
            [grid.title, metric, picture, *(numbers.get((method, picture)) for method in methods)]
            for metric, numbers in _numbers(grid, psnrs)
            for picture in grid.others
        ]
        rows += [[grid.title, "peak", name, *[peak] * len(methods)] for name, peak in peaks.items()]
    return as_csv(rows)


def _numbers(
    grid: Grid, psnrs: Iterable[str]
) -> Iterator[tuple[str, dict[tuple[str, str], float]]]:
    """Yield the name of each metric or deviation, with its values by method and column."""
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


def table_csv(table: Table) -> str:
    """Return one table as CSV. Each metric of a cell, and each deviation, gets its own rows."""
    rows: dict[tuple[object, ...], None] = {}  # a metric that two panels repeat is listed once
    for panel in table.panels:
        numbers: dict[str, dict[str, list[float | None]]] = {}
        for label, cells in panel.rows:
            for column, number in ((i, n) for i, cell in enumerate(cells) for n in cell):
                metric = "mean" if table.has_metric_columns else number.metric
                for name, part in zip(
                    (metric, f"{metric} deviation"), number.value or (), strict=False
                ):
                    if part is not None:
                        row = numbers.setdefault(name, {}).setdefault(label, [None] * len(cells))
                        row[column] = float(f"{part:.7g}")
        for name, by_label in numbers.items():
            rows |= {(name, label, *row): None for label, row in by_label.items()}
    return as_csv([("figure", table.corner, *table.columns), *rows])


def as_csv(rows: Iterable[Iterable[object]]) -> str:
    """Format rows as CSV. Text that a spreadsheet would run as a formula gets a leading `'`."""
    file = io.StringIO()
    csv.writer(file).writerows(
        [re.sub(r"^(?= *[-=+@])", "'", cell) if isinstance(cell, str) else cell for cell in row]
        for row in rows
    )
    return file.getvalue()
