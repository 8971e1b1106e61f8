"""Picture formats. Each codec is imported when it is needed, to keep start-up short."""

from pathlib import Path

from csimage.files.formats import decoding
from csimage.files.pictures.raster import Raster


def decode(path: Path, found: str, frame: int | None) -> Raster:
    """One frame of the picture at `path`, whose format `identify` has `found`."""
    with decoding(path):
        if found == "PNG":
            from csimage.files.pictures.png import read_png

            return read_png(path, frame)
        if found == "TIFF":
            from csimage.files.pictures.tiff import read_tiff

            return read_tiff(path, frame)
        if found == "Netpbm":
            from csimage.files.pictures.netpbm import read_netpbm

            return read_netpbm(path, frame)
        from csimage.files.pictures.pillow import read_with_pillow

        return read_with_pillow(path, found, frame)
