"""How figures are set for print. Matplotlib is imported only when one is drawn."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from threading import Lock
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: The widths in inches of one column and of a page's text.
COLUMN, PAGE = 3.4, 6.9

_FALLBACK_FONTS = (
    *("Noto Sans CJK SC", "Noto Sans CJK JP", "Source Han Sans SC", "WenQuanYi Micro Hei"),
    *("Droid Sans Fallback", "Microsoft YaHei", "PingFang SC", "Arial Unicode MS"),
)
_SETTINGS = {
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.fontsize": 7,
    "lines.linewidth": 1.1,
    "lines.markersize": 4,
    "text.parse_math": False,
    # Publishers refuse Type 3 fonts.
    "pdf.fonttype": 42,
    "svg.hashsalt": "csimage",
}
_WITHOUT_DATE: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
# Matplotlib's settings are the whole process's.
_ONE_AT_A_TIME = Lock()


@contextmanager
def print_style() -> Iterator[None]:
    """Our settings in place of the user's, while figures are made and saved."""
    from matplotlib import style

    with _ONE_AT_A_TIME, style.context(["default", _SETTINGS | {"font.family": list(_fonts())}]):
        yield


@cache
def _fonts() -> dict[str, set[int]]:
    """The usual font, and one for East Asian scripts if there is one, with their characters."""
    from matplotlib import font_manager

    installed = {font.name for font in font_manager.fontManager.ttflist}
    names = ["DejaVu Sans", *[name for name in _FALLBACK_FONTS if name in installed][:1]]
    return {n: set(font_manager.get_font(font_manager.findfont(n)).get_charmap()) for n in names}


def drawable(text: str) -> str:
    """`text`, with a code in place of each character that no font has."""
    return "".join(
        c if c == "\n" or any(ord(c) in font for font in _fonts().values()) else f"[U+{ord(c):04X}]"
        for c in text
    )


def encoded(figure: "Figure", kind: str) -> bytes:
    """The figure as a file: `svg`, `pdf` or `png`."""
    file = io.BytesIO()
    figure.savefig(file, format=kind, dpi=150, metadata=_WITHOUT_DATE.get(kind))
    figure.set_layout_engine("none")  # it is laid out now, which is half the work
    return file.getvalue()
