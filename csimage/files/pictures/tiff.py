"""TIFF through tifffile, which returns samples as stored and leaves their meaning to the tags."""

from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, PLANARCONFIG, TiffFile

from csimage.files.formats import check_pixels, check_unpacked, damaged, truncated
from csimage.files.pictures.raster import Alpha, Colours, Raster, choose_frame, upright
from csimage.support.arrays import Array
from csimage.support.errors import InputError

_COLOURS: dict[int, tuple[Colours, int]] = {
    PHOTOMETRIC.MINISWHITE: ("inverted", 1),
    PHOTOMETRIC.MINISBLACK: ("plain", 1),
    PHOTOMETRIC.RGB: ("plain", 3),
    PHOTOMETRIC.YCBCR: ("plain", 3),  # the decoders convert it to RGB
    PHOTOMETRIC.PALETTE: ("palette", 1),
    PHOTOMETRIC.SEPARATED: ("cmyk", 4),
}
# The tags of GeoTIFF that place a picture on the earth, and the tag of its no-data value.
_GEO_TAGS, _NO_DATA = (33550, 33922, 34264, 34735, 34736, 34737), 42113
_ALPHAS: dict[int, Alpha] = {
    EXTRASAMPLE.UNASSALPHA: "straight",
    EXTRASAMPLE.ASSOCALPHA: "premultiplied",
}


def read_tiff(path: Path, frame: int | None) -> Raster:
    with TiffFile(path) as tiff:
        pages: list[Any] = list(tiff.pages)
        # The last page links to no other. If that chain is broken, tifffile only logs it.
        tiff.filehandle.seek(tiff.pages.next_page_offset or 0)
        if tiff.filehandle.read(tiff.tiff.offsetsize) != bytes(tiff.tiff.offsetsize):
            raise truncated(path)
        pages = [page for page in pages if not (page.is_reduced or page.is_mask)] or pages
        frames = sum(page.imagedepth for page in pages)
        stacked = (tiff.imagej_metadata or {}).get("images", 1)
        if frames != len(pages) or stacked > frames:
            raise InputError(
                f"{path} has {max(frames, stacked)} frames packed as one volume; "
                "save the one that you need as a file of its own"
            )
        page = pages[choose_frame(path, frames, frame)]
        return _interpret(_samples(page, path), page, path)


def _samples(page: Any, path: Path) -> Array:
    """Decode a page to height x width x channels."""
    check_pixels(path, page.imagelength, page.imagewidth)
    check_unpacked(path, *page.shaped, max(page.dtype.itemsize, 4))
    # tifffile would fill the missing strips with zeros.
    if min(len(page.dataoffsets), len(page.databytecounts)) < np.prod(page.chunked):
        raise damaged(path, "some of its strips are missing")
    if np.add(page.dataoffsets, page.databytecounts).max() > page.parent.filehandle.size:
        raise truncated(path)
    # tifffile converts YCbCr to RGB only in a JPEG whose channels are interleaved.
    is_jpeg = page.compression in (COMPRESSION.JPEG, COMPRESSION.OJPEG)
    is_converted = is_jpeg and page.planarconfig == PLANARCONFIG.CONTIG
    if page.photometric == PHOTOMETRIC.YCBCR and not is_converted:
        # libtiff would apply only a part of the rotation.
        if page.tags.valueof("Orientation", 1) != 1:
            raise InputError(f"{path} is a rotated TIFF in YCbCr; save it as RGB or grey")
        return imagecodecs.tiff_decode(path.read_bytes(), page.index, asrgb=True)[..., :3]
    samples = page.asarray(squeeze=False, maxworkers=1)
    # Channels come first if they are planar and last if not; the other axis has length 1.
    return samples[:, 0].transpose(1, 2, 0, 3).reshape(*samples.shape[2:4], -1)


def _interpret(samples: Array, page: Any, path: Path) -> Raster:
    """Make a raster from the samples and the page's tags. Any palette is applied."""
    usual = PHOTOMETRIC.RGB if page.samplesperpixel == 3 else PHOTOMETRIC.MINISBLACK
    photometric = page.tags.valueof("PhotometricInterpretation", usual)
    if photometric not in _COLOURS:
        name = getattr(photometric, "name", "unknown")
        raise InputError(f"{path} is a TIFF in {name} colours; save it as RGB or grey")
    colours, channels = _COLOURS[photometric]
    if samples.shape[2] < channels or not samples.size:
        raise damaged(path, "it has too few samples for its colours")
    # The alpha channel is the first of the extra samples that is marked as one.
    extras = enumerate(page.extrasamples[: samples.shape[2] - channels], channels)
    index, alpha = next(((i, _ALPHAS[kind]) for i, kind in extras if kind in _ALPHAS), (0, None))
    if alpha and index != samples.shape[2] - 1:
        samples = np.dstack([np.delete(samples, index, 2), samples[..., index]])
    white = None
    if samples.dtype.kind in "bu" and samples.itemsize <= 2:
        white = 2**page.bitspersample - 1 if isinstance(page.bitspersample, int) else 255
    if colours == "palette":
        palette = _palette(page.colormap)
        white = int(np.iinfo(palette.dtype).max)
        planes = [palette[samples[..., 0].astype(np.min_scalar_type(len(palette) - 1), copy=False)]]
        if alpha:
            opacity = np.rint(samples[..., -1] * (white / (2**page.bitspersample - 1)))
            planes.append(opacity.astype(palette.dtype))
        samples = np.dstack(planes)
    # Only tifffile's own note of the array's shape can tell H x W x 1 from H x W.
    if samples.shape[2] == 1 and str([*samples.shape]) not in (page.shaped_description or ""):
        samples = samples[..., 0]
    orientation, no_data = int(page.tags.valueof("Orientation", 1)), page.tags.valueof(_NO_DATA)
    tags = [(t.code, int(t.dtype), t.count, t.value) for t in page.tags if t.code in _GEO_TAGS]
    no_data = float(no_data.replace(",", ".")) if no_data and colours != "palette" else None
    return Raster(
        upright(samples, orientation),
        white,
        colours,
        alpha,
        no_data,
        {"tiff": tags} if tags else None,
    )


def _palette(colormap: Array) -> Array:
    """Return the palette with one colour in each row, in 8 bits if that loses nothing.

    Writers store 8-bit colours multiplied by 257, multiplied by 256, or unchanged.
    """
    palette = colormap.T.astype(np.uint16)
    high, low = np.divmod(palette, 256)
    if not high.any():
        return low.astype(np.uint8)
    if ((low == high) | (low == 0)).all():
        return high.astype(np.uint8)
    return palette
