"""Tables in LaTeX. A table that is too long or too wide for a page is cut into several."""

from collections.abc import Iterable, Iterator

from csimage.comparison.report.rendering import fill
from csimage.comparison.report.tables import MARKS, Panel, Table

# The most lines in one float, and the most characters across it. Wider tables shrink too far.
_MOST_LINES, _MOST_CHARACTERS = 36, 115
# A longer note is shortened, so that the caption leaves room for its table.
_LONGEST_NOTE = 700


def tables(some: Iterable[Table], remark: str, cosparse: str | None = None) -> str:
    """Return a LaTeX float for each table, or several floats for a table that must be cut.

    Each caption ends with `remark`. It then defines the cosparse PSNR, if its label is given.
    """
    floats = []
    for table in some:
        title, note = table.title[0].upper() + table.title[1:], table.note
        if len(note) >= _LONGEST_NOTE:
            note = f"{note[:_LONGEST_NOTE].rsplit(' ', 1)[0]} ..."
        first, *others = _pieces(table)
        floats.append((first, f"{title}. {note} {MARKS} {remark}".strip(), cosparse))
        floats += [(piece, f"{title}, continued.", None) for piece in others]
    return fill("tables.tex", floats=floats)


def _pieces(table: Table) -> Iterator[Table]:
    """Cut a table into pieces that each fit a page."""
    for columns in _column_ranges(table):
        panels: list[Panel] = []
        room = _MOST_LINES
        for title, rows in table.panels:
            for first in range(0, len(rows), _MOST_LINES - 1):
                some = rows[first : first + _MOST_LINES - 1]
                if len(some) + 1 > room:
                    yield table._replace(columns=table.columns[columns], panels=panels)
                    panels, room = [], _MOST_LINES
                panels.append(Panel(title, [(label, cells[columns]) for label, cells in some]))
                room -= len(some) + 1
        yield table._replace(columns=table.columns[columns], panels=panels)


def _column_ranges(table: Table) -> Iterator[slice]:
    """Split the columns into the fewest ranges that fit a page, of about equal length."""
    rows = [row for panel in table.panels for row in panel.rows]
    lengths = [sum(len(n.text) + 2 for n in cell) for _, cells in rows for cell in cells]
    widest = max([*lengths, *map(len, table.columns)]) + 1
    room = _MOST_CHARACTERS - max((len(label) for label, _ in rows), default=0)
    count = -(-len(table.columns) // max(room // widest, 1))
    step = -(-len(table.columns) // count)
    return (slice(first, first + step) for first in range(0, len(table.columns), step))
