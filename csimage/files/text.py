"""A table of numbers in a text file: finding its separator, its header and its labels."""

import csv
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from csimage.files.formats import decoding, foreign
from csimage.files.text_lines import read_lines, with_stamps_as_counters
from csimage.files.text_numbers import decimal_mark, parse_number
from csimage.support.arrays import Array
from csimage.support.errors import InputError, warn

_Lines = list[tuple[int, str]]

# Lines that settle the separator. More would cost time and add nothing.
_SAMPLE_LINES = 200
_NUMERIC_LINE = re.compile(r"(?i)(?:[-+0-9.,;|\s\"'’()*]|(?<=[0-9.])(?:im|[deij])|true|false)++")
# What stands where a number should: a mark for a missing value, or a number with a slip in it.
_FAULTY = re.compile(r"(?i)n/?a|null|none|#.*|[-?]|[-+]?[0-9][^ :/-]*")
_GAP = re.compile(r"(?i)|n/?a|#n/a|null|none")
_TWO_INTEGERS = re.compile(r"\s*([-+]?[0-9]+)(?:,([0-9]+(?:[eE][-+]?[0-9]+)?))?\s*")


class Table(NamedTuple):
    """A matrix of doubles, real or complex, and its columns' places in the file and their names."""

    numbers: Array
    places: list[int]
    names: list[str]


def read_text(path: Path, *, may_have_gaps: bool = False) -> Table:
    """The table in a file.

    With `may_have_gaps` it may be a log, in which an empty cell or `N/A` becomes NaN, and a time
    stamp becomes a counter.
    """
    with decoding(path):
        lines = read_lines(path)
        if not lines:
            raise InputError(f"{path} is empty: it has only blank lines or comments")
        lines = with_stamps_as_counters(lines) if may_have_gaps else lines
        numeric = [line for line in lines if _NUMERIC_LINE.fullmatch(line[1])] or lines
        separator = _separator(lines, numeric)
        # Where commas separate, only a quoted cell can have one in it.
        marked = numeric if separator != "," else _quoted_cells(numeric)
        decimal = decimal_mark(marked, path, semicolons=separator == ";")
        table, notes = _Parser(path, lines, separator, decimal, may_have_gaps).read()
    if (
        separator == ","
        and len(table.places) == 2
        and _may_be_one_column(lines)
        and table.numbers.max() > 1
    ):
        notes.append("was read as two columns; if its commas are decimal marks, make them points")
    for note in notes:
        warn(f"{path} {note}")
    return table


def _separator(lines: _Lines, numeric: _Lines) -> str | None:
    """The character between cells; None for runs of spaces."""
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0][1]):
        return declared[1]
    sample = "\n".join(line.strip(" \t,;|") for _, line in numeric[-_SAMPLE_LINES:])
    sample = re.sub(r'"[^"\n]*"', "0", sample)
    for separator in ";|":
        if separator in sample:
            return separator
    if re.search(r"[^,\s] *\t", sample):
        return "\t"
    if "," not in sample or re.search(r"[0-9ij)] +[-+(.0-9]", sample):
        return None
    return None if _has_decimal_commas(numeric) else ","


def _may_be_one_column(lines: _Lines) -> bool:
    return all(_TWO_INTEGERS.fullmatch(line) for _, line in lines)


def _has_decimal_commas(numeric: _Lines) -> bool:
    """Whether lines like `0,25` are one column: no program writes 05 or -0 as a whole number."""
    if not _may_be_one_column(numeric):
        return False
    whole = sum("," not in line for _, line in numeric[:-1])
    return whole > 0 or any(re.search(r",0[0-9]|-0,|[eE]", line) for _, line in numeric)


def _quoted_cells(lines: _Lines) -> _Lines:
    return [(number, cell) for number, line in lines for cell in re.findall(r'"[^"]*"', line)]


class _Parser:
    def __init__(
        self, path: Path, lines: _Lines, separator: str | None, decimal: str, may_have_gaps: bool
    ) -> None:
        self.path, self.lines, self.separator, self.decimal = path, lines, separator, decimal
        self.may_have_gaps = may_have_gaps
        self.width = len(self._cells(lines[-1][1]))
        if may_have_gaps and separator and lines[-1][1].endswith(separator):
            self.width = max(len(self._cells(line)) for _, line in lines[len(lines) // 2 :])
        self.notes: list[str] = []

    def read(self) -> tuple[Table, list[str]]:
        """The numbers, and what the user should know of how they were read."""
        start = next((i for i in range(len(self.lines)) if self._is_data(i)), None)
        if start is None:
            raise foreign(self.path, "text with no table of numbers in it")
        header = self._cells(self.lines[start - 1][1]) if start else []
        if len(header) != self.width and self._numbers_the_columns(start):
            header = self._cells(self.lines[start][1])
            if header[0]:
                self.notes.append(f"has column numbers in line {self.lines[start][0]}: skipped")
            start += 1
        elif self.width == 1 and start > 1 and re.search(r"[0-9][.,][0-9]", header[-1]):
            self.notes.append(f"has words in line {self.lines[start - 1][0]}: skipped")
        if self.separator and len(header) > self.width > 1:
            self.notes.append(f"names {len(header)} columns but has values in {self.width}")
        rows = self.lines[start:]
        labels = self._label_columns(header, rows)
        numbers = self._numbers(rows, labels)
        places = [place for place in range(numbers.shape[1] + len(labels)) if place not in labels]
        is_named = len(header) == len(places) + len(labels)
        names = [header[place].strip() if is_named else "" for place in places]
        return Table(numbers, places, names), self.notes

    def _cells(self, line: str) -> list[str]:
        if self.separator is None:
            return [cell.strip('"') for cell in line.strip(" \t,;|").split()]
        if '"' in line:
            cells = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        else:
            cells = line.rstrip(" ;").split(self.separator)
        while len(cells) > 1 and not cells[-1].strip():
            cells.pop()
        return [cells[0].strip(), *cells[1:]]

    def _cells_with_gaps(self, line: str) -> list[str]:
        """The cells, with those that mark a lost reading as NaN, if there may be any."""
        cells = self._cells(line)
        if not self.may_have_gaps:
            return cells
        if self.separator and line.count(self.separator) >= self.width - 1:
            cells += [""] * (self.width - len(cells))
        return ["nan" if _GAP.fullmatch(cell.strip()) else cell for cell in cells]

    def _is_word(self, cell: str) -> bool:
        """Whether a cell is text, and neither a number nor a failed attempt at one."""
        cell = cell.strip()
        return (
            bool(cell) and parse_number(cell, self.decimal) is None and not _FAULTY.fullmatch(cell)
        )

    def _is_data(self, index: int) -> bool:
        """Whether a line is numbers, perhaps with a fault: those must not pass for a title."""
        cells = [cell.strip() for cell in self._cells(self.lines[index][1])]
        filled = [cell for cell in cells if cell]
        if not filled:  # an empty first row, or else a reading that was lost
            return self.may_have_gaps and self.width == 1
        if all(parse_number(cell, self.decimal) is not None for cell in filled):
            return True
        # Below a header, dashes are the units of columns that have none.
        if index > 0 and set(filled) == {"-"}:
            return False
        return len(cells) == self.width and 2 * sum(map(self._is_word, cells)) <= len(filled)

    def _numbers_the_columns(self, start: int) -> bool:
        """Whether the first row is 0, 1, 2, ..., as pandas writes above unlike data."""
        if start + 1 == len(self.lines):
            return False
        first, second = (self._cells(line) for _, line in self.lines[start : start + 2])
        names = [cell.strip() for cell in (first if first[0] else first[1:])]
        if not names or names != [str(column) for column in range(len(names))]:
            return False
        if not first[0]:
            return bool(second[0])
        if len(names) > 1 and all(self.decimal in cell for cell in second):
            return True
        return len(names) > 3 and all(
            set(self._cells(line)) <= {"0", "1", "-1", "True", "False"}
            for _, line in self.lines[start + 1 :]
        )

    def _label_columns(self, header: list[str], rows: _Lines) -> set[int]:
        """The columns that are not data: words all the way down, or an unnamed first one."""
        labels = set()
        for column, cell in enumerate(self._cells(rows[0][1])):
            below = ("".join(self._cells(line)[column : column + 1]) for _, line in rows)
            if len(rows) > 1 and self._is_word(cell) and all(map(self._is_word, below)):
                labels.add(column)
                self.notes.append(f"has words in column {column + 1}: skipped")
        # pandas and R put the rows' labels under an empty name. Indenting gives an empty column.
        unnamed = len(header) == self.width and not header[0]
        if self.width > 1 and (unnamed or not any(self._cells(line)[0] for _, line in rows)):
            labels.add(0)
        return labels

    def _numbers(self, lines: _Lines, labels: set[int]) -> Array:
        first, width = lines[0][0], len(self._cells_with_gaps(lines[0][1]))
        rows = []
        for number, line in lines:
            cells = self._cells_with_gaps(line)
            data = [cell for i, cell in enumerate(cells) if i not in labels] if labels else cells
            rows.append(self._row(data, number, plain=self.decimal == "." and "_" not in line))
            if len(cells) != width:
                raise InputError(
                    f"{self.path}, line {number} has {len(cells)} value(s) but line {first} has "
                    f"{width}; give every row the same length, or start a remark with #"
                )
        return np.array(rows)

    def _row(self, cells: list[str], number: int, *, plain: bool) -> Array:
        if plain:
            try:
                return np.array(cells, np.float64)
            except ValueError:
                pass
        values = [parse_number(cell, self.decimal) for cell in cells]
        if None in values:
            cell = cells[values.index(None)].strip()
            fault = f"{cell[:30]!r} is not a number" if cell else "a value is missing"
            raise InputError(
                f"{self.path}, line {number}: {fault}; correct it, or start a remark with #"
            )
        return np.array(values)
