"""Reading an instrument's values from a file, such as a log with counters and clocks in it."""

import numpy as np

from csimage.files.arrays import Fits, read_array
from csimage.files.formats import identify
from csimage.files.paths import PathLike, split_spec
from csimage.files.text import Table, read_text
from csimage.support.arrays import Array, as_numbers
from csimage.support.errors import InputError, listed, warn

# A column shorter than this may rise throughout by chance, so it is never taken for a clock.
_SHORTEST_CLOCK = 8
# A table with more columns than this is not treated as a log.
_MOST_COLUMNS = 32
# The relative error allowed in a total, which a spreadsheet may have rounded.
_ROUNDING = 1e-3


def read_readings(
    spec: PathLike,
    counts: list[int],
    column: str | None,
    fits: Fits | None = None,
    *,
    may_be_pairs: bool = False,
) -> Array:
    """Return the readings in FILE or FILE:VAR, with NaN for those that were lost.

    Args:
        counts: The possible numbers of patterns. The number of readings is a multiple of one.
        column: The name of the readings' column in a log, or its number from 0. None finds it.
        fits: The test that chooses among a file's variables, as in `read_array`.
        may_be_pairs: Whether a row may hold two readings, of a pattern and of its negative.
    """
    path, variable = split_spec(spec)
    if variable is None and identify(path) == "text":
        table = read_text(path, may_have_gaps=True)
        numbers = as_numbers(table.numbers, f"the table in {spec}", may_have_gaps=True)
    else:
        numbers = read_array(spec, what="values", fits=fits, may_have_gaps=True)
        if numbers.ndim != 2 and column is None:
            return numbers
        numbers = numbers.reshape(len(np.atleast_1d(numbers)), -1)
        table = _unnamed(numbers)

    def is_half(rows: int) -> bool:
        return may_be_pairs and 2 * rows in counts and rows not in counts

    def fits_patterns(rows: int) -> bool:
        return rows > 0 and any(rows % count == 0 or is_half(rows) for count in counts)

    if fits_patterns(len(numbers) - 1) and not any(map(fits_patterns, numbers.shape)):
        # There is one row too many. It may be the column numbers that pandas writes as a header, an
        # empty row below a title, or a row of totals.
        if np.isnan(numbers[0]).all() or np.array_equal(numbers[0], table.column_numbers):
            numbers = numbers[1:]
        elif _ends_in_totals(numbers):
            warn(f"the last row of {spec} holds the totals or the means of the others: skipped")
            numbers = numbers[:-1]
    is_in_rows = 1 < len(numbers) <= _MOST_COLUMNS and fits_patterns(numbers.shape[1])
    if is_in_rows and not fits_patterns(len(numbers)) and (column or any(map(_is_clock, numbers))):
        table = _unnamed(numbers.T)
    else:
        table = table._replace(numbers=numbers)
    if column is not None:
        return _chosen(table, column, spec)
    return _without_clocks(table, counts, spec, 2 if is_half(len(table.numbers)) else 1)


def _unnamed(numbers: Array) -> Table:
    return Table(numbers, list(range(numbers.shape[1])), [[]] * numbers.shape[1])


def _ends_in_totals(numbers: Array) -> bool:
    """Whether each number of the last row is the sum or the mean of those above it."""
    columns = numbers[:, np.isfinite(numbers[-1])]
    totals, counts = np.nansum(columns[:-1], axis=0), np.isfinite(columns[:-1]).sum(axis=0)
    is_total = np.isclose([columns[-1], counts * columns[-1]], totals, rtol=_ROUNDING, atol=0)
    return bool(columns.size and is_total.any(axis=0).all())


def _is_clock(column: Array) -> bool:
    """Whether a column rises and never falls, as a counter or a clock does and readings do not."""
    steps = np.diff(column.real)
    return len(column) >= _SHORTEST_CLOCK and bool((steps >= 0).all() and steps.any())


def _labels(table: Table, *indices: int) -> str:
    """The numbers and names of some columns, for a message."""
    names = ((table.column_numbers[i], " / ".join(table.names[i])) for i in indices)
    labels = (f"{number} ({name!r})" if name else number for number, name in names)
    return listed(labels, _MOST_COLUMNS)


def _chosen(table: Table, column: str, spec: PathLike) -> Array:
    """Return the column that the user chose: by exact name, by name in any case, or by number."""
    every = range(len(table.names))
    found = (
        [i for i in every if column in table.names[i]]
        or [i for i in every if column.casefold() in map(str.casefold, table.names[i])]
        or [i for i in every if column == str(table.column_numbers[i])]
    )
    listing = _labels(table, *(found or every))
    if not found:
        raise InputError(f"{spec} has no column of numbers called {column!r}; it has {listing}")
    if len(found) > 1:
        raise InputError(f"{column!r} could be column {listing} of {spec}; give its number")
    if _is_clock(table.numbers[:, found[0]]):
        warn(
            f"column {listing} of {spec} only rises, like a counter or a clock; columns are "
            "counted from 0"
        )
    return table.numbers[:, found[0]]


def _without_clocks(table: Table, counts: list[int], spec: PathLike, wanted: int) -> Array:
    """Drop a table's counters and clocks, and return the readings.

    A log gives its varying columns that are not clocks, and must have `wanted` of them. A table
    with a row for each block loses a first column of block numbers. Any other table is unchanged.
    """
    numbers, width = table.numbers, len(table.column_numbers)
    if width - 1 in counts and _is_clock(numbers[:, 0]):
        warn(f"took column {_labels(table, 0)} of {spec} for the blocks' numbers")
        return numbers[:, 1:]
    if width == 1 and _is_clock(numbers[:, 0]):
        warn(f"the only column of numbers in {spec} never falls, like a counter or a clock")
    if width in counts or not 1 < width <= _MOST_COLUMNS or not any(map(_is_clock, numbers.T)):
        return numbers
    left = [
        i for i, each in enumerate(numbers.T) if not _is_clock(each) and len(np.unique(each)) > 1
    ]
    listing = _labels(table, *(left or range(width)))
    if wanted == 2 and len(left) != 2:
        raise InputError(
            f"{spec} has half as many rows as there are patterns. Pairs need two columns of "
            f"readings, but it has column {listing}"
        )
    if len(left) != wanted:
        raise InputError(
            f"the readings in {spec} could be in column {listing}; choose with --column"
        )
    if wanted == 1:
        warn(
            f"took the readings from column {listing} of {spec}, which is no counter or clock; "
            "--column chooses another"
        )
    return numbers[:, left].squeeze()
