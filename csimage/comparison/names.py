"""Turning the names of pictures and methods into table labels and file names."""

import hashlib
import os
import re
import unicodedata
from pathlib import PurePath, PurePosixPath
from typing import Any

_LONGEST_BYTES = 80
_RESERVED_ON_WINDOWS = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d)(?=\.|$)")
# The folders of an absolute path within a text. A folder's name may have spaces, so a name that
# is followed by what looks like the rest of a sentence is taken to end the path.
_FOLDERS = re.compile(
    r"""
    (?<![^\s'"(\[=,]) (?:[A-Za-z]:)? [/\\]+ (?!\s)  # the root, at the start of a word
    (?:
        (?: (?! \.[A-Za-z]\w{1,3}[\s,] | [:;'"][\s,)] | :\w+= ) [^/\\] )+
        (?<![\s'"(=]) [/\\]+
    )+
    """,
    re.VERBOSE,
)


def printable(text: str) -> str:
    """Return `text` on one line, with control characters and undecodable bytes escaped."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def without_folders(message: str) -> str:
    """Shorten each absolute path in a message to `.../name`, since reports are sent to others."""
    return _FOLDERS.sub(".../", message)


def masked(value: Any) -> Any:
    """Replace the folders of each absolute path in an option by their checksum.

    The checksum keeps two files of one name apart, such as the weights of two networks.
    """
    if type(value) in (list, tuple):
        return type(value)(map(masked, value))
    if isinstance(value, dict):
        return {key: masked(each) for key, each in value.items()}
    if isinstance(value, PurePath):
        return type(value)(masked(str(value)))
    if not isinstance(value, str):
        return value
    return _FOLDERS.sub(
        lambda found: f"...{hashlib.sha256(os.fsencode(found[0])).hexdigest()[:6]}/", value
    )


def masked_label(label: str) -> str:
    """Mask the paths in the options of a label such as `net:weights=/models/a.pt`."""
    name, equals, options = label.partition("=")
    return name + equals + masked(options)


def slug(text: str) -> str:
    """Return a file name that resembles `text` and is valid on every file system."""
    safe = re.sub(r"[^\w.=+-]+", "_", unicodedata.normalize("NFC", text))
    safe = safe.encode()[-_LONGEST_BYTES:].decode(errors="ignore").strip("._") or "_"
    return f"_{safe}" if _RESERVED_ON_WINDOWS.match(safe) else safe


def without_extension(name: str) -> str:
    """Turn `a/cat.png` into `a/cat`. A name such as `scan 1.5` has no extension to drop."""
    suffix = PurePosixPath(name).suffix
    return name.removesuffix(suffix) if re.fullmatch(r"\.[A-Za-z]\w{1,3}", suffix) else name
