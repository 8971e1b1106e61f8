"""The pictures inside the page, which are made smaller as they grow in number."""

import base64
import io
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from csimage.comparison.rows import Row
from csimage.files.display import UNIT_RANGE, to_levels
from csimage.files.images import read_image
from csimage.support.arrays import Array
from csimage.support.threads import available_cores

#: The error, as a share of white, at which every error map reaches its brightest colour.
ERROR_SCALE = 0.2

# The page's pictures have at most this many pixels together, and are lossless below the other.
_MOST_PIXELS, _LOSSLESS_PIXELS = 40e6, 5e6
_SIDES = (768, 512, 384, 256, 192, 128)
_THUMBNAIL = 96


class Previews:
    """Data addresses for the originals in `images`, and for the reconstructions in `rows`."""

    def __init__(self, folder: Path, images: list[dict[str, Any]], rows: list[Row]) -> None:
        self._folder, self._rows = folder, rows
        self._images = {image["name"]: image for image in images}
        shapes = [self._images[row["image"]]["shape"][:2] for row in rows]
        for self.side in _SIDES:
            pixels = sum(h * w * min(self.side / max(h, w), 1) ** 2 for h, w in shapes)
            if pixels <= _MOST_PIXELS:
                break
        self.is_lossless = pixels <= _LOSSLESS_PIXELS
        self.is_reduced = any(max(shape) > self.side for shape in shapes)

    def original(self, name: str) -> dict[str, str]:
        """A picture, and its thumbnail; nothing, if its file was deleted since an earlier run."""
        if not (self._folder / self._images[name]["picture"]).is_file():
            return {}
        image = read_image(self._folder / self._images[name]["picture"])
        return {
            "original": _address(image, self.side, self.is_lossless),
            "thumbnail": _address(image, _THUMBNAIL, lossless=False),
        }

    def of_runs(self) -> list[dict[str, str]]:
        """For each row, its picture and its error map, if it has them."""
        with ThreadPoolExecutor(available_cores()) as pool:
            return list(pool.map(self._of_run, self._rows))

    def _of_run(self, row: Row) -> dict[str, str]:
        paths = row["picture"], self._images[row["image"]]["picture"]
        if not all(path and (self._folder / path).is_file() for path in paths):
            return {}
        image, truth = (read_image(self._folder / path) for path in paths)
        error = np.sqrt(np.mean((np.atleast_3d(image) - np.atleast_3d(truth)) ** 2, axis=2))
        return {
            "picture": _address(image, self.side, self.is_lossless),
            "error": _address(error / ERROR_SCALE, self.side, lossless=False, quality=50),
        }


def _address(image: Array, side: int, lossless: bool, quality: int = 88) -> str:
    picture, file = Image.fromarray(to_levels(image, UNIT_RANGE, 8)), io.BytesIO()
    picture.thumbnail((side, side), Image.Resampling.LANCZOS)
    picture.save(file, "webp", lossless=lossless, quality=quality, method=1)
    return f"data:image/webp;base64,{base64.b64encode(file.getvalue()).decode()}"
