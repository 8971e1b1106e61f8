"""Decoding a text file, and splitting its lines into cells."""

import csv
import re
from itertools import pairwise
from pathlib import Path

from csimage.files.formats import check_unpacked, foreign
from csimage.support.errors import InputError

# Any other encoding is read as one of these, which can only garble words. Without the list, a few
# letters in a file of digits would be enough to suggest an exotic one.
_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
_TO_ASCII = (
    {"−": "-", "–": "-", "\xa0": " ", "\u2009": " ", "\u202f": " ", "\ufeff": "", "\u200b": ""}
    # The full-width forms of ASCII, which East Asian keyboards type.
    | {chr(0xFEE0 + code): chr(code) for code in range(0x21, 0x7F)}
)
# A row in which quoted cells have line breaks. A lone ditto mark starts no such cell.
_BROKEN_CELL = r'(?<=[\n,;\t|])"[^",;|\s][^"\n]*+\n[^"]*+"(?=[\n,;\t|])'
_BROKEN_ROW = re.compile(rf"{_BROKEN_CELL}(?:{_BROKEN_CELL}|.)*")
# A spreadsheet's error, such as #DIV/0!, is no comment.
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A).*")
# A line of comment, or of empty cells. A lone "" is how CSV writes a missing value in one column.
_BLANK_LINE = re.compile(r'\n(?!""\n)(?:[ \t]*(?:%|//).*|(?:[ \t,;|]|"")++(?=\n))')
# "1.5 + 2i" as MATLAB and Julia print it. With a space on one side only, it is two numbers.
_SPACED_SIGN = re.compile(r" +([+-]) +(?=[0-9.,eE+-]+[ij])")

_MONTH = r"(?i:\b(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\.?)"
_DATE = (
    r"(?i:\b(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6},? )?"
    r"(?:\d{4}[-/]\d\d?[-/]\d\d?|\d\d?[-./]\d\d?[-./]\d{4}|\d\d?/\d\d?/\d\d"
    rf"|\d\d?[-/ ]{_MONTH}[-/ ](?:\d{{4}}|\d\d(?!:))|\d{{4}}[-/ ]{_MONTH}[-/ ]\d\d?"
    # The forms of C's `asctime` and of syslog have no year before the time.
    rf"|{_MONTH} +\d\d?(?: \d\d:\d\d:\d\d \d{{4}}|,? \d{{4}}|(?= \d+:\d\d)))"
)
_TIME = r"\d+:\d\d(?::\d\d)?(?:\.\d+)?(?: ?[AP]M|Z|[-+]\d\d:?\d\d)?"
#: A date, a time of day, or both.
STAMP = re.compile(rf"(?<![\d.])(?:{_DATE}(?:(?:,? |T){_TIME})?|{_TIME})(?![\d.])")
#: A line that is either two integers, or one number that may have a decimal comma.
TWO_INTEGERS = re.compile(r"\s*[-+]?[0-9]+(?:,[0-9]+(?:[eE][-+]?[0-9]+)?)?\s*")
# A line whose commas could all be decimal marks, in numbers that spaces set off from other cells.
_SPACED_DECIMALS = re.compile(
    r"(?=\s*\S+ +\S)(?:[^,]* )?(?P<whole>[-+]?\d+),\d+(?:[eE][-+]?\d+)?"
    r"(?P<rest>(?: +(?:[-+]?\d+,)?[^, ]+)*) *"
)
# The separator is chosen from this many lines at the end, where there are no titles.
_SAMPLE_LINES = 200
_NUMERIC_LINE = re.compile(r"(?i)(?:[-+0-9.,;|\s'’()*]|(?<=[0-9.])(?:im|[deij])|true|false)++")
# Each separator with the sign of it in a line, from the least ambiguous to the most.
_SEPARATORS = {
    ";": r";.*[^\s;]",
    "|": r"\|",
    "\t": r"[^,\s] *\t",
    " ": r"[0-9ij)] +[-+(.0-9]",
    ",": r",",
}


def read_lines(path: Path) -> list[str]:
    """Return a file's lines, of which comments and rows of empty cells are left blank.

    A row whose quoted cells span lines becomes one line. Typographic dashes, spaces and full-width
    characters become ASCII.
    """
    import chardet

    # Two characters, a digit and a separator, can stand for eight bytes.
    check_unpacked(path, path.stat().st_size, 4)
    data = path.read_bytes().removesuffix(b"\x1a")  # the mark with which DOS ends a file
    encoding = chardet.detect(data, include_encodings=_ENCODINGS)["encoding"]
    if encoding is None:
        raise foreign(path)
    # A byte that does not decode can only matter in a number, where it is reported.
    text = f"\n{data.decode(encoding, 'replace')}\n".replace("\r\n", "\n").replace("\r", "\n")
    if not text.isascii():
        text = re.sub(f"[{''.join(_TO_ASCII)}]", lambda found: _TO_ASCII[found[0]], text)
    if " + " in text or " - " in text:
        text = _SPACED_SIGN.sub(r"\1", text)
    if '"' in text:
        # The breaks move to the row's end, so that the lines below keep their numbers.
        text = _BROKEN_ROW.sub(
            lambda row: row[0].replace("\n", " ") + "\n" * row[0].count("\n"), text
        )
    return _BLANK_LINE.sub("\n", _COMMENT.sub("", text)).split("\n")[1:]


def find_separator(path: Path, lines: list[str]) -> str:
    """Return the character between the cells of a table of numbers. A space stands for any run.

    A sniffer of CSV dialects cannot do this, since it splits a single column at its decimal commas.
    """
    last = list(filter(None, lines))[-_SAMPLE_LINES:]
    # Quoted cells and time stamps may hold any separator, so a number stands in for them.
    last = [STAMP.sub("0.0", re.sub(r'"[^"]*"', "0.0", line)) for line in last]
    numeric = [line for line in last if _NUMERIC_LINE.fullmatch(line)]
    # A log may have words in every row, and a line of numbers in its title.
    sample = numeric if 4 * len(numeric) > len(last) else last
    # Lines like 0,25 are one column if a part is no usual integer, such as 05, or if a line has no
    # comma. The last line does not count for that, since it may have been cut short.
    if all(map(TWO_INTEGERS.fullmatch, sample)) and re.search(
        r"(?m)^[^,\n]*\n|,0[0-9]|-0,|[eE]", "\n".join(sample)
    ):
        return " "
    for separator, sign in _SEPARATORS.items():
        if 2 * sum(bool(re.search(sign, line)) for line in sample) >= len(sample):
            return " " if separator == "," and _has_decimal_commas(path, sample) else separator
    return " "


def _has_decimal_commas(path: Path, lines: list[str]) -> bool:
    """Whether the commas are decimal marks in lines such as `12,5 OK`.

    They separate cells if a counter comes before them, as in `Pattern 1,52` and `Pattern 2,47`.
    """
    found = [*filter(None, map(_SPACED_DECIMALS.fullmatch, lines))]
    steps = {int(second["whole"]) - int(first["whole"]) for first, second in pairwise(found)}
    if 2 * len(found) <= sum("," in line for line in lines) or steps == {1}:
        return False
    if not found[-1]["rest"]:
        raise InputError(
            f"the comma of {found[-1][0][-40:]!r} in {path} could be a decimal mark or separate "
            "two cells; save with decimal points, or with semicolons between the cells"
        )
    return True


def split_cells(line: str, separator: str) -> list[str]:
    """Split a line into cells, which may be quoted as in CSV."""
    line = line.replace("\t", " ").strip() if separator == " " else line
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip(" \t\0") for cell in cells]


def with_whole_stamps(lines: list[str], separator: str) -> list[str]:
    """Make one cell of each time stamp that has the separator in it, as `May 1, 2024` has."""
    stamps = STAMP.findall("\n".join(lines[-_SAMPLE_LINES:]))
    if not (split := [stamp for stamp in stamps if separator in stamp]):
        return lines
    # A pattern for the form of a typical stamp is many times quicker than `STAMP`.
    form = re.escape(split[len(split) // 2])
    for run in ("[A-Za-z]+", "[0-9]+", " +"):
        form = re.sub(run, run, form)
    return re.sub(form, "0:00", "\n".join(lines)).split("\n")
