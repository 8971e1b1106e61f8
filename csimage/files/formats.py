"""Identifying a file's format from its content, and the errors and checks that readers share."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from csimage.support.arrays import describe
from csimage.support.errors import InputError, InputWarning
from csimage.support.limits import MAX_PIXELS, MAX_UNPACKED_BYTES

# Each format's signature, as a regular expression for the first bytes of a file.
_PICTURES = {
    "PNG": rb"\x89PNG",
    "TIFF": rb"II[*+]\x00|MM\x00[*+]",
    "JPEG": rb"\xff\xd8\xff",
    "GIF": rb"GIF8[79]a",
    "BMP": rb"BM.{12}[\x0c\x10\x28\x34\x38\x40\x6c\x7c]\x00\x00\x00",
    "WebP": rb"RIFF....WEBP",
    "FITS": rb"SIMPLE  =",
    "PBM": rb"P[14]\s+[#0-9]",
    "Netpbm": rb"P[2356]\s+[#0-9]",
}
_ARRAYS = {
    ".npy": rb"\x93NUMPY(?![\x04-\xff])",
    "HDF5": rb"\x89HDF",
    ".npz": rb"PK\x03\x04(?!.{26}(\[Content_Types]|_rels/|docProps/|xl/))|PK\x05\x06",
    "MATLAB 7.3": rb"MATLAB 7\.3 MAT|.{124}(\x00\x02IM|\x02\x00MI)",
    "MATLAB 5": rb"(?!.{125}[\x03-\xff]IM)MATLAB \d+\.\d+ MAT|.{124}(\x00\x01IM|\x01\x00MI)",
    # MATLAB 4 has no signature, only a header of five numbers in either byte order and a name.
    "MATLAB 4": rb"[\x00-\x34]\x00{3}.{8}[\x00\x01]\x00{3}[\x02-\x40]\x00{3}[A-Za-z]"
    rb"|\x00\x00(\x03[\xe8-\xff]|\x04[\x00-\x1c]).{8}\x00{3}[\x00\x01]\x00{3}[\x02-\x40][A-Za-z]",
}
# Formats that cannot be read. They are recognised so that the error can name them.
_FOREIGN = {
    "in a newer version of the .npy format (save it with an older NumPy)": rb"\x93NUMPY",
    "from a newer MATLAB (save it with -v7 or -v7.3)": rb"MATLAB \d+\.\d+ MAT",
    # Only comments separate Octave's variables, so as text they would be read as one table.
    "in Octave's own text format (save it with -v7)": rb"# Created by Octave",
    "a Matrix Market file": rb"%%MatrixMarket",
    "an Excel workbook or another Office document (save a sheet as CSV)": rb"PK\x03\x04",
    "a PDF document": rb"%PDF",
    "a HEIF or AVIF picture": rb"....ftyp(hei|hev|mif|msf|avi)",
    "a video": rb"....ftyp|RIFF....AVI ",
    "a JPEG 2000 or JPEG XL picture": rb"\x00\x00\x00\x0c(jP  |JXL )|\xffO\xffQ|\xff\x0a",
    "a DICOM file": rb".{128}DICM",
    "a compressed archive": rb"\x1f\x8b|BZh\d|\xfd7zXZ|7z\xbc\xaf|Rar!",
    "a Python pickle, which is not safe to open": rb"\x80[\x02-\x05]",
    "an old Office document": rb"\xd0\xcf\x11\xe0",
    "a web page, an SVG drawing or other XML": rb"(?i)\s*<(\?xml|!doctype|html|svg)",
    "a Git LFS pointer, not the data (run `git lfs pull`)": rb"version https://git-lfs",
}
PICTURE_FORMATS = frozenset(_PICTURES)
_HEAD_BYTES = 256
# The words with which the libraries report a file that ends too early.
_ENDS_EARLY = (
    r"(?i)truncated|corrupted IFD|not a zip file|EOF:|read all data|could not read bytes"
    r"|not enough bytes|no more images"
)
_KNOWN = (
    "PNG, TIFF, JPEG, GIF, BMP, WebP, Netpbm, FITS, .npy, .npz, .mat, HDF5, "
    "BART's .cfl or a text table"
)


def identify(path: Path) -> str:
    """The name of the file's format, or "text" if it has no signature."""
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is a folder, a device or a pipe; name an ordinary file")
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if not head:
        raise InputError(f"{path} is empty (0 bytes); copy or save it again")
    # WebP's decoder gives no reason for a failure, but the file states its own length.
    if head[8:12] == b"WEBP" and path.stat().st_size < 8 + int.from_bytes(head[4:8], "little"):
        raise truncated(path)
    # A .cfl file has no signature, and its first values could look like any other format's.
    if path.suffix == ".cfl" or (path.suffix == ".hdr" and path.with_suffix(".cfl").exists()):
        return "BART"
    signatures = (_PICTURES | _ARRAYS | _FOREIGN).items()
    found = next((name for name, sign in signatures if re.match(sign, head, re.DOTALL)), "text")
    if found in _FOREIGN:
        raise foreign(path, found)
    return found


def foreign(path: Path, kind: str = "of an unknown format") -> InputError:
    """The error for a file in a format that csimage does not read."""
    return InputError(f"{path} is {kind}; csimage reads {_KNOWN}")


def truncated(path: Path | str) -> InputError:
    """The error for a file that ends too early."""
    return InputError(f"{path} is truncated: it ends before its data does; copy or save it again")


def damaged(path: Path | str, detail: object) -> InputError:
    """The error for a corrupt file. `detail` is the reason, or the decoder's exception."""
    # A decoder's message may quote the file's bytes at any length.
    reason = "".join(filter(str.isprintable, str(detail).partition("\n")[0]))[:160]
    return InputError(f"{path} is damaged or incomplete ({reason}); copy or save it again")


def check_pixels(path: Path | str, height: int, width: int) -> None:
    """Raise an `InputError` if a picture has more than `MAX_PIXELS` pixels."""
    if height * width > MAX_PIXELS:
        raise InputError(
            f"{path} is {describe((height, width))}, over the limit of {MAX_PIXELS:,} pixels; "
            "crop it or split it into tiles"
        )


def check_unpacked(path: Path | str, *factors: int) -> None:
    """Raise an `InputError` if the product of `factors`, a size in bytes, is over the limit."""
    size = math.prod(int(factor) for factor in factors)
    if size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{path} would unpack to {size // 2**30:,} GiB, over the limit of "
            f"{MAX_UNPACKED_BYTES // 2**30} GiB; save only the part that you need"
        )


@contextmanager
def within_memory(path: Path | str) -> Iterator[None]:
    """Turn a `MemoryError` in this block into an `InputError` that names the file."""
    try:
        yield
    except MemoryError as error:
        raise InputError(
            f"{path} does not fit in the free memory; use a smaller part of it"
        ) from error


@contextmanager
def decoding(path: Path | str) -> Iterator[None]:
    """Turn whatever a decoder raises on bad bytes into an `InputError`."""
    try:
        with within_memory(path):
            yield
    except (InputError, InputWarning, ImportError, PermissionError, FileNotFoundError):
        raise
    except Exception as error:
        if isinstance(error, EOFError) or re.search(_ENDS_EARLY, str(error)):
            raise truncated(path) from error
        raise damaged(path, error) from error
