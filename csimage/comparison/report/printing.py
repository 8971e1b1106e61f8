"""Matplotlib's settings for print, and saving figures. Matplotlib is imported only to draw."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from threading import Lock
from typing import Any, NamedTuple

#: The widths in inches of one column and of a page's text.
COLUMN, PAGE = 3.4, 6.9

_FALLBACK_FONTS = (
    *("Noto Sans CJK SC", "Noto Sans CJK JP", "Source Han Sans SC", "WenQuanYi Micro Hei"),
    *("Droid Sans Fallback", "Microsoft YaHei", "PingFang SC", "Arial Unicode MS"),
)
_SETTINGS = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.fontsize": 7,
    "lines.linewidth": 1.1,
    "lines.markersize": 4,
    "text.parse_math": False,
    # Publishers refuse Type 3 fonts. Without the setting for PostScript, Matplotlib 3.11 embeds a
    # font twice in a PDF file, which is slow.
    "ps.fonttype": 42,
    "pdf.fonttype": 42,
    "svg.hashsalt": "csimage",
}
_WITHOUT_DATE: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
# Matplotlib's settings are global, so only one thread may draw at a time.
_ONE_AT_A_TIME = Lock()
# A long line is thinned to about this many tooltips across the figure, to keep the page small.
_MOST_POINTS = 200


class Point(NamedTuple):
    """A point in the data coordinates of `axes`, and its tooltip on the HTML page."""

    axes: Any
    x: float
    y: float
    text: str


class Drawing(NamedTuple):
    """A Matplotlib figure, with what the page needs to make it interactive.

    Attributes:
        name: The stem of the figure's file names.
        points: A list of points for each line of a chart, or for each row of a heat map.
        rows: The plotted numbers, for a CSV file. The first row is the header.
        conditions: The titles of the conditions under which the page shows the figure. If there are
            none, the figure is always shown.
    """

    name: str
    figure: Any
    caption: str
    points: Sequence[Sequence[Point]] = ()
    rows: Sequence[Sequence[object]] = ()
    conditions: Sequence[str] = ()


@contextmanager
def print_style() -> Iterator[None]:
    """Replace the user's Matplotlib settings with the report's, for a `with` block."""
    from matplotlib import style

    with _ONE_AT_A_TIME, style.context(["default", _SETTINGS | {"font.family": list(_fonts())}]):
        yield


@cache
def _fonts() -> dict[str, set[int]]:
    """Return the characters of the default font, and of an East Asian font if one is installed."""
    from matplotlib import font_manager

    installed = {font.name for font in font_manager.fontManager.ttflist}
    names = ["DejaVu Sans", *[name for name in _FALLBACK_FONTS if name in installed][:1]]
    return {n: set(font_manager.get_font(font_manager.findfont(n)).get_charmap()) for n in names}


def drawable(text: str) -> str:
    """Replace each character that no available font has with its code, such as `[U+5C0F]`."""
    return "".join(
        c if c == "\n" or any(ord(c) in font for font in _fonts().values()) else f"[U+{ord(c):04X}]"
        for c in text
    )


def encoded(figure: Any, kind: str) -> bytes:
    """Encode the figure as `svg`, `pdf` or `png`."""
    file = io.BytesIO()
    figure.savefig(file, format=kind, dpi=150, metadata=_WITHOUT_DATE.get(kind))
    figure.set_layout_engine(None)  # later saves reuse the layout, which is half the work
    return file.getvalue()


def printed(drawing: Drawing, path: str) -> dict[str, Any]:
    """Encode the drawing, and return it as the templates need it. Call this within `print_style`.

    The result has the drawing's fields without the figure, its `path` in the report's folder
    without an extension, and the content of its `files` by extension. Each of its `points` gives
    its distances from the left and the top as fractions of the figure's size, and its tooltip.
    """
    files = {kind: encoded(drawing.figure, kind) for kind in ("pdf", "svg")}
    # Saving has laid the figure out, so the points now have their final places.
    points = [_thinned(list(map(_located, line))) for line in drawing.points]
    return drawing._asdict() | {"figure": None, "path": path, "files": files, "points": points}


def _located(point: Point) -> tuple[float, float, str]:
    left, bottom = point.axes.transData.transform((point.x, point.y)) / point.axes.figure.bbox.size
    return round(float(left), 4), round(1 - float(bottom), 4), point.text


def _thinned(line: list[tuple[float, float, str]]) -> list[tuple[float, float, str]]:
    by_place = {round(_MOST_POINTS * point[0]): point for point in line}
    return line if len(line) <= _MOST_POINTS else list(by_place.values())
