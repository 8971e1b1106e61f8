"""Parsing numbers as programs and spreadsheets write them."""

import re
from contextlib import suppress

_WORDS = {"true": 1.0, "false": 0.0}
_GROUPED = {
    mark: rf"(?<![0-9.,])[1-9][0-9]{{0,2}}(?:[{mark}][0-9]{{3}})+(?![0-9{mark}])" for mark in ".,"
}
_SPACED_GROUP = re.compile(r"(?<=[0-9])[ '’](?=[0-9]{3}(?![0-9]))")


def parse_number(cell: str, decimal: str) -> float | complex | None:
    """Return the number in `cell`, or None if there is none.

    `decimal` is the decimal mark, a point or a comma. The other of the two may group thousands.
    """
    grouping = "," if decimal == "." else "."
    if grouping not in cell and "_" not in cell:
        # Nearly every cell takes this way, on which `suppress` would double the time.
        try:
            return float(cell.replace(decimal, "."))
        except ValueError:
            pass
    text = cell.strip(' \t";').lower()
    text = re.sub(_GROUPED[grouping], lambda number: number[0].replace(grouping, ""), text)
    if grouping in text or "_" in text:
        return None
    # Fortran writes exponents with a D.
    text = _SPACED_GROUP.sub("", text).replace(",", ".").replace("d", "e")
    with suppress(ValueError):
        # A bare i or j is a column's name, and (1) may be an accountant's negative number.
        if re.search(r"[0-9.fn+-]\*?(i|j|im)\)?$", text):
            return complex(re.sub(r"\*?(i|j|im)(?=\)?$)", "j", text))
        return float(text)
    return _WORDS.get(text)


def decimal_marks(cell: str) -> list[str]:
    """The decimal marks with which `cell` is a number: a point, a comma, both or neither."""
    return [mark for mark in ".," if parse_number(cell, mark) is not None]
