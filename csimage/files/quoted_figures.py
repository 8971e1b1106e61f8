"""Reading a CSV file of PSNR and SSIM figures that are quoted from papers."""

import re
from pathlib import Path
from typing import Any

from csimage.files.text_lines import read_lines, split_cells
from csimage.files.text_numbers import parse_number
from csimage.support.errors import InputError, warn

# The columns of figures, each with the range of values that it may hold.
_FIGURES = {"psnr_cosparse": (-400, 400), "psnr_standard": (0, 400), "ssim": (-1, 1)}
_TEXTS = ("method", "image", "operator", "source")
_OTHER_NAMES = {"psnr": "psnr_standard", "picture": "image", "ratio": "rate"}
_NO_VALUE = ("", "-", "--", "—", "n/a", "na", "nan", "null", "none", "#n/a")


def read_quoted(path: Path) -> list[dict[str, Any]]:
    """Return a dict for each distinct row. Absent columns are None, and the rate is a fraction."""
    lines = read_lines(path)
    start, separator, titles = _header(lines, path)
    if unknown := [each for each in titles if each and each not in (*_FIGURES, *_TEXTS, "rate")]:
        warn(f"these columns of {path} are not used: {', '.join(unknown)}")
    entries = []
    for number, line in enumerate(lines[start:], start + 1):
        cells, place = split_cells(line, separator), f"{path}, line {number}"
        if any(cells[len(titles) :]):
            raise InputError(f"{place} has more cells than the header; quote text that has commas")
        if cells:
            entries.append((place, dict(zip(titles, cells, strict=False))))
    if not entries:
        raise InputError(f"{path} has a header and no figures")

    rates = [_number(place, "rate", entry.get("rate", "")) for place, entry in entries]
    has_percentages = any(rate and rate > 1 for rate in rates)
    quoted: dict[tuple[Any, ...], dict[str, Any]] = {}
    for (place, entry), rate in zip(entries, rates, strict=True):
        if rate is None or not entry.get("method"):
            raise InputError(f"{place} needs a method and a rate")
        if "%" in entry["rate"] + lines[start - 1] or (has_percentages and rate >= 1):
            rate /= 100
        elif has_percentages:
            raise InputError(f"{place}: is the rate {rate:g} a share or a percentage? Add %")
        if rate == 0:
            raise InputError(f"{place}: the rate must be above 0")
        row: dict[str, Any] = {name: entry.get(name) or None for name in _TEXTS} | {"rate": rate}
        row |= {name: _number(place, name, entry.get(name, "")) for name in _FIGURES}
        if quoted.setdefault(identity_of_quoted(row), row) != row:
            raise InputError(f"{place} gives other figures for {row['method']} at the same rate")
    return list(quoted.values())


def identity_of_quoted(row: dict[str, Any]) -> tuple[Any, ...]:
    """The key that identifies a row. The rate is rounded, so that 10 % and 0.1 give one key."""
    return row["method"], row["image"], row["operator"], round(row["rate"], 12)


def _header(lines: list[str], path: Path) -> tuple[int, str, list[str]]:
    """Find the header: return its line from 1, the separator, and the names without units."""
    for index, line in enumerate(lines, 1):
        for separator in ",;\t|":
            cells = split_cells(line.lower(), separator)
            words = (re.sub(r"[(\[].*|%| db$", "", cell) for cell in cells)
            titles = [_OTHER_NAMES.get(t := w.strip().replace(" ", "_"), t) for w in words]
            if {"method", "rate"} <= set(titles) and set(titles) & set(_FIGURES):
                if twice := [title for title in titles if title and titles.count(title) > 1]:
                    raise InputError(f"{path} has two columns for {twice[0]}")
                return index, separator, titles
    raise InputError(
        f"{path} needs a header with the columns method, rate and psnr_standard; it may also have "
        "psnr_cosparse, ssim, image, operator and source"
    )


def _number(place: str, name: str, cell: str) -> float | None:
    """Parse a figure or a rate, which may be absent."""
    if cell.lower() in _NO_VALUE:
        return None
    number = parse_number(re.sub(r"(?i)\s*(%|dB)$", "", cell).replace(",", "."), ".")
    if not isinstance(number, float):
        raise InputError(f"{place}: the {name} {cell!r} is no number")
    least, most = _FIGURES.get(name, (0, 100))
    if not least <= number <= most:
        raise InputError(f"{place}: the {name} cannot be {cell}")
    return number
