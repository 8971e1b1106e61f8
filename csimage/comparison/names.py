"""Names of pictures and methods, made fit for a table or a file."""

import re
import unicodedata
from pathlib import PurePosixPath

_LONGEST_BYTES = 80
_RESERVED_ON_WINDOWS = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d)(?=\.|$)")


def printable(text: str) -> str:
    """`text` on one line, with control characters and undecodable bytes spelled out."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def slug(text: str) -> str:
    """A name that every file system takes, and that still reads like `text`."""
    safe = re.sub(r"[^\w.=+-]+", "_", unicodedata.normalize("NFC", text))
    safe = safe.encode()[-_LONGEST_BYTES:].decode(errors="ignore").strip("._") or "_"
    return f"_{safe}" if _RESERVED_ON_WINDOWS.match(safe) else safe


def without_extension(name: str) -> str:
    """`a/cat` for `a/cat.png`. A name such as `scan 1.5` is left whole."""
    suffix = PurePosixPath(name).suffix
    return name.removesuffix(suffix) if re.fullmatch(r"\.[A-Za-z]\w{1,3}", suffix) else name


def short_names(names: list[str]) -> dict[str, str]:
    """Each picture's name without its extension, unless that tells it from another."""
    stems = [without_extension(name) for name in names]
    return {n: stem if stems.count(stem) == 1 else n for n, stem in zip(names, stems, strict=True)}
