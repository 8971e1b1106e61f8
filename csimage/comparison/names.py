"""Turning the names of pictures and methods into table labels and file names."""

import re
import unicodedata
from pathlib import PurePosixPath

_LONGEST_BYTES = 80
_RESERVED_ON_WINDOWS = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d)(?=\.|$)")


def printable(text: str) -> str:
    """Return `text` on one line, with control characters and undecodable bytes escaped."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def slug(text: str) -> str:
    """Return a file name that resembles `text` and is valid on every file system."""
    safe = re.sub(r"[^\w.=+-]+", "_", unicodedata.normalize("NFC", text))
    safe = safe.encode()[-_LONGEST_BYTES:].decode(errors="ignore").strip("._") or "_"
    return f"_{safe}" if _RESERVED_ON_WINDOWS.match(safe) else safe


def without_extension(name: str) -> str:
    """Turn `a/cat.png` into `a/cat`. A name such as `scan 1.5` has no extension to drop."""
    suffix = PurePosixPath(name).suffix
    return name.removesuffix(suffix) if re.fullmatch(r"\.[A-Za-z]\w{1,3}", suffix) else name
