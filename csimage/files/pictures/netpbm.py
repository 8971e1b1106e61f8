"""PGM and PPM with any largest value. Pillow cuts deep colour to 8 bits."""

import re
from pathlib import Path

import numpy as np

from csimage.files.formats import check_pixels, damaged, truncated
from csimage.files.pictures.raster import Raster, choose_frame

_FIELD = rb"(?:\s|#[^\r\n]*+)++(\d{1,12})"
_HEADER = rb"P([2356])" + 3 * _FIELD + rb"\s"


def read_netpbm(path: Path, frame: int | None) -> Raster:
    data = path.read_bytes()
    if data.startswith((b"P1", b"P4")):
        from csimage.files.pictures.pillow import read_with_pillow

        return read_with_pillow(path, "PBM", frame)
    header = re.match(_HEADER, data)
    if header is None:
        raise damaged(path, "its header is incomplete")
    kind, width, height, white = map(int, header.groups())
    check_pixels(path, height, width)
    if not (width and height and 0 < white < 2**16):
        raise damaged(path, "its header is impossible")
    choose_frame(path, 1, frame)
    count = height * width * (3 if kind in (3, 6) else 1)
    dtype = np.dtype("u1" if white < 2**8 else ">u2")
    if kind in (2, 3):
        samples = np.array(re.sub(rb"#.*", b"", data[header.end() :]).split(), dtype)
    else:
        samples = np.frombuffer(
            data, dtype, (len(data) - header.end()) // dtype.itemsize, header.end()
        )
    if samples.size < count:
        raise truncated(path)
    if samples[:count].max() > white:
        raise damaged(path, f"it has values over its maximum of {white}")
    return Raster(samples[:count].reshape(height, width, -1), white)
