"""Reading a table of numbers from a text file, and finding its separator, header and labels."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import chain, dropwhile, islice
from operator import length_hint
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from csimage.files.formats import decoding, foreign
from csimage.files.text_lines import (
    STAMP,
    TWO_INTEGERS,
    find_separator,
    read_lines,
    split_cells,
    with_whole_stamps,
)
from csimage.files.text_numbers import decimal_marks, parse_number
from csimage.support.arrays import Array
from csimage.support.errors import InputError, warn

# A cell that marks a lost reading: empty, N/A, or a spreadsheet's error such as #DIV/0! or Err:502.
_GAP = re.compile(r"(?i)\s*(|n/?a|#n/a|null|none|#[a-z/0]+[!?]|err:\d+)[\s;]*")
# A time stamp may end in a decimal comma's fraction, or in the name of a time zone.
_STAMP_CELL = re.compile(rf"{STAMP.pattern}(?:,\d+)?\D*")
_MISTYPED_NUMBER = re.compile(r"\?|[-+]?[0-9][^ :/-]*")
# The form of a table is judged from its last rows, of which this many outvote any totals.
_LAST_ROWS = 32
# A few rows from all over the file vote too, in case the last readings were all lost.
_SPREAD_ROWS = 8
# At most this many lines above a table give the names and units of its columns.
_HEADER_LINES = 3


class Table(NamedTuple):
    """The numeric columns of a text file.

    Attributes:
        numbers: A matrix of doubles, real or complex.
        column_numbers: Each column's position in the file, from 0. Skipped columns count too.
        names: Each column's cells in the lines of the header, such as its name and then its unit.
    """

    numbers: Array
    column_numbers: list[int]
    names: list[list[str]]


def read_text(path: Path, *, may_have_gaps: bool = False) -> Table:
    """Read the table in a text file, and warn of whatever was guessed or skipped.

    With `may_have_gaps`, the file may be a data logger's. An empty cell or `N/A` then becomes NaN,
    a column of time stamps becomes a counter, and totals or remarks below the rows are skipped.
    """
    with decoding(path):
        return _Reader(path, is_log=may_have_gaps).read()


def _kind(cell: str) -> str:
    """Whether a cell is a "gap", a "stamp", a "number" or a "word".

    A mistyped number counts as a number, so that it is reported.
    """
    if _GAP.fullmatch(cell):
        return "gap"
    if _STAMP_CELL.fullmatch(cell):
        return "stamp"
    return "number" if _MISTYPED_NUMBER.fullmatch(cell) or decimal_marks(cell) else "word"


def _column_kinds(rows: list[list[str]]) -> list[str]:
    """What each column mostly holds. The table is as wide as the rows with the most numbers."""
    # Titles and headers, which have no numbers, have no vote.
    voters = [kinds for row in rows if "number" in (kinds := [*map(_kind, row)])]
    widths = Counter(len(row) for row in reversed(voters) for kind in row if kind == "number")
    width = max(widths, key=widths.__getitem__, default=0)
    return [
        "gap" if set(column) == {"gap"} else max(("number", "stamp", "word"), key=column.count)
        for column in zip(*(row for row in voters if len(row) == width), strict=True)
    ]


class _Reader:
    """Finds the lines and the columns that hold a table's numbers, and has NumPy parse them.

    Attributes:
        sample: The cells of some rows from all over the file.
        kinds: What each column holds, as `_kind` says it of a cell.
        width: The number of columns, without the empty ones at the end.
    """

    def __init__(self, path: Path, *, is_log: bool) -> None:
        self.path, self.is_log, lines = path, is_log, read_lines(path)
        if not any(lines):
            raise InputError(f"{path} is empty: it has only blank lines or comments")
        self.separator = find_separator(path, lines)
        self.lines = with_whole_stamps(lines, self.separator)
        filled = list(filter(None, self.lines))
        spread = filled[: -_LAST_ROWS : 1 + len(filled) // _SPREAD_ROWS]
        self.sample = [self._cells(line) for line in spread + filled[-_LAST_ROWS:]]
        self.kinds = _column_kinds(self.sample)
        self.width = max((i for i, kind in enumerate(self.kinds, 1) if kind != "gap"), default=0)

    def read(self) -> Table:
        start = self._start()
        headers = self._headers(start)
        if not headers and self._is_numbered_header(start):
            headers, start = [self._cells(self.lines[start])], start + 1
            if headers[0][0]:
                warn(f"{self.path} has column numbers in line {start}: skipped")
        # pandas and R put the rows' labels under an empty name. Indenting gives an empty column.
        has_labels = self.kinds[0] == "gap" or bool(headers and not any(row[0] for row in headers))
        every = range(has_labels and self.width > 1, len(self.kinds))
        parsed = [i for i in every if i < self.width and self.kinds[i] in ("number", "gap")]
        stamps = [i for i in every if self.kinds[i] == "stamp" and self.is_log]
        columns = sorted(parsed + stamps)

        end = self._end(start)
        numbers = self._numbers(start, end, parsed)
        if len(numbers) < end - start - self.lines[start:end].count(""):
            raise InputError(f"{self.path} has a quotation mark that its line does not close")
        numbers[:, stamps] = np.arange(len(numbers))[:, None]
        for column in sorted({*every} - {*columns}):
            if numbers[:, column].any():
                # A log's columns are counted from 0, as --column counts them.
                warn(f"{self.path} has words in column {column + (not self.is_log)}: skipped")
            elif headers and any(headers[0][column:]):
                warn(f"{self.path} names {len(headers[0])} columns but has values in {self.width}")
        self._warn_of_marks(parsed)
        names = [[row[i] for row in headers if row[i]] for i in columns]
        return Table(numbers.take(columns, axis=1), columns, names)

    def _cells(self, line: str) -> list[str]:
        return split_cells(line, self.separator)

    def _warn_of_marks(self, parsed: list[int]) -> None:
        """Warn if the commas may be decimal marks, or the points may be grouping thousands."""
        cells = [row[i] for row in self.sample if len(row) == len(self.kinds) for i in parsed]
        are_pairs = all(TWO_INTEGERS.fullmatch(self.separator.join(row)) for row in self.sample)
        if self.separator == "," and are_pairs and not {*cells} <= {"0", "1", "-1"}:
            warn(
                f"{self.path} was read as two columns; if its commas are decimal marks, make them "
                "points"
            )
        # Semicolons are what spreadsheets write where the comma is the decimal mark.
        marked = [cell for cell in cells if re.search(r"\d[.,]", cell) and decimal_marks(cell)]
        are_doubtful = all("," not in cell and len(decimal_marks(cell)) == 2 for cell in marked)
        if self.separator == ";" and marked and are_doubtful:
            warn(f"took the point of {marked[0]} in {self.path} for a decimal mark")

    def _values(self, row: list[str]) -> list[str]:
        """The kinds of a row's cells, except for empty cells and those in columns of words."""
        pairs = ((_kind(cell), usual) for cell, usual in zip(row, self.kinds, strict=False) if cell)
        # A date in a column of numbers is part of a title.
        return ["word" if k == "stamp" != usual else k for k, usual in pairs if usual != "word"]

    def _start(self) -> int:
        """Return the index of the first line of data, below any titles, settings and headers.

        A row with a faulty or a missing cell counts as data, so that it is reported, not skipped.
        """
        first, has_header = len(self.lines), False
        for index, row in enumerate(map(self._cells, self.lines)):
            values, is_full = self._values(row), len(row) == len(self.kinds)
            words = values.count("word")
            if values and words == len(values) and len(row) >= self.width:
                # Rows above a header are settings, such as "Gain,10".
                first, has_header = len(self.lines), True
            elif is_full and values and not words:
                return min(first, index)
            elif (
                (is_full and 2 * words <= len(values) and (values or has_header or self.width == 1))
                or (has_header and values and not words)
                or {*map(_kind, row)} == {"number"}
            ):
                first = min(first, index)
        if first == len(self.lines) or "number" not in self.kinds:
            raise foreign(self.path, "text with no table of numbers in it")
        return first

    def _end(self, start: int) -> int:
        """Return the index below the last line of data. A log may close with totals or remarks."""
        end = len(self.lines)
        while self.is_log and end > start + 1 and self._is_remark(self._cells(self.lines[end - 1])):
            end -= 1
        if skipped := [number for number, line in enumerate(self.lines[end:], end + 1) if line]:
            warn(f"{self.path} has words from line {skipped[0]} on: skipped")
        return end

    def _is_remark(self, row: list[str]) -> bool:
        """Whether a row is blank, is short and has a word, or has one where its values begin."""
        if len(row) < len(self.kinds):
            return not row or "word" in map(_kind, row)
        return self._values(row)[:1] == ["word"]

    def _headers(self, start: int) -> list[list[str]]:
        """The rows of names and units above the data, from the first that is as wide as it."""
        above = [*map(self._cells, filter(None, self.lines[:start]))][-_HEADER_LINES:]
        # In a single column, a reading with a word before it looks like a header.
        if len(self.kinds) == 1 and len(above) > 1 and re.search(r"\d[.,]\d", above[-1][-1]):
            warn(f"{self.path} has words in line {start}: skipped")
        rows = dropwhile(lambda row: len(row) < self.width or any(row[len(self.kinds) :]), above)
        return [row + [""] * (self.width - len(row)) for row in rows]

    def _is_numbered_header(self, start: int) -> bool:
        """Whether the first row is the header 0, 1, 2, ... of pandas, and unlike the data."""
        first, *rows = map(self._cells, islice(filter(None, self.lines[start:]), _LAST_ROWS))
        names = first if first[0] else first[1:]
        if not (rows and names) or names != [*map(str, range(len(names)))]:
            return False
        if not first[0]:
            return bool(rows[0][0])
        if len(names) > 1 and all("." in cell or "," in cell for cell in rows[0]):
            return True
        return len(names) > 3 and {*chain(*rows)} <= {"0", "1", "-1", "True", "False"}

    def _numbers(self, start: int, end: int, parsed: list[int]) -> Array:
        """Parse the columns `parsed` of these lines. The other columns get their cells' lengths."""
        body, width = self.lines[start:end], len(self.kinds)
        lengths = dict.fromkeys({*range(width)} - {*parsed}, len)
        # Nearly every file has only plain numbers, which NumPy parses several times faster.
        with suppress(ValueError):
            return self._load(iter(body), lengths, float)
        convert = partial(self._number, self._decimal_mark(body, parsed))
        unread = iter([line.rstrip(" ") for line in body])
        try:
            numbers = self._load(unread, lengths | dict.fromkeys(parsed, convert), complex)
        except ValueError as error:
            line = end - length_hint(unread)
            count = len(self._cells(self.lines[line - 1]))
            fault = error.__cause__ or f"it has {count} value(s), but the table has {width}"
            raise InputError(
                f"{self.path}, line {line}: {fault}; correct it, or start a remark with #"
            ) from error
        return numbers if numbers.imag.any() else numbers.real

    def _load(self, lines: Iterator[str], converters: dict[Any, Any], dtype: type) -> Array:
        # A first row of zeros tells NumPy how many cells each row must have.
        rows = chain([self.separator.join("0" * len(self.kinds))], lines)
        delimiter = self.separator.strip(" ") or None
        return np.loadtxt(rows, dtype, None, delimiter, converters, ndmin=2, quotechar='"')[1:]

    def _number(self, decimal: str, cell: str) -> float | complex:
        if (number := parse_number(cell, decimal)) is not None:
            return number
        if self.is_log and _GAP.fullmatch(cell):
            return np.nan
        cell = cell.strip()
        raise ValueError(f"{cell[:30]!r} is not a number" if cell else "a value is missing")

    def _decimal_mark(self, body: list[str], parsed: list[int]) -> str:
        """Return the decimal mark, which the first cell that allows only one of them settles."""
        text = "".join(body)
        if "," not in text or (self.separator == "," and '"' not in text):
            return "."
        doubtful: dict[str, str] = {}
        for row in map(self._cells, body):
            for cell in ("".join(row[column : column + 1]) for column in parsed):
                marks = decimal_marks(cell)
                if len(marks) == 1:
                    return marks[0]
                doubtful |= {mark: cell for mark in marks if mark in cell}
        if (cell := doubtful.get(",", "")) and (self.separator != ";" or "." in doubtful):
            raise InputError(
                f"{cell} in {self.path} could be {cell.replace(',', '.')} or "
                f"{cell.replace(',', '')}; save with decimal points and no thousands separators"
            )
        return "," if cell else "."
