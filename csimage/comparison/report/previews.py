"""Embedding pictures in the HTML page. The more there are, the smaller they are made."""

import io
import zlib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from PIL import Image

from csimage.comparison.picture_files import LONGEST_SIDE, Stored, has_file, read_stored
from csimage.comparison.report import colouring, ranking
from csimage.comparison.report.content import Content
from csimage.comparison.report.rendering import data_url
from csimage.comparison.report.summary import Group, format_metric, rounded_percent
from csimage.comparison.rows import Row, grouped
from csimage.support.threads import available_cores

# The page's pictures are reduced until their total is at most `_MOST_PIXELS`. They are compressed
# without loss if the total is at most `_LOSSLESS_PIXELS`.
_MOST_PIXELS, _LOSSLESS_PIXELS = 40e6, 5e6
# Error maps are always lossless, which takes about half a byte for each pixel.
_MOST_ERROR_PIXELS = 16e6
_SIDES = (LONGEST_SIDE, 512, 384, 256, 192, 128)
_THUMBNAIL = 96


class Previews:
    """The viewer's pictures, read from `folder`: the runs of each condition's lowest seed.

    Attributes:
        first_sides: The two best methods, which the viewer opens with. None is the original.
    """

    def __init__(self, content: Content, folder: Path) -> None:
        self._content, self._folder = content, folder
        best = ranking.best_first(content.groups[:1], content.psnrs)[:2]
        self.first_sides = [None, None, *best][-2:]
        # Each condition's group, and its rows by picture.
        self._rows = [(group, grouped(group.shown, "image")) for group in content.groups]
        shapes = {image["name"]: image["shape"][:2] for image in content.record["images"]}
        self._shapes = [shapes[row["image"]] for group in content.groups for row in group.shown]
        self.side, self.error_side = map(self._side_within, (_MOST_PIXELS, _MOST_ERROR_PIXELS))
        self.longest_side = max(map(max, self._shapes), default=0)
        self.is_lossless = self._pixels(self.side) <= _LOSSLESS_PIXELS

    def _pixels(self, side: int) -> float:
        return sum(h * w * min(side / max(h, w), 1) ** 2 for h, w in self._shapes)

    def _side_within(self, pixels: float) -> int:
        return next((side for side in _SIDES if self._pixels(side) <= pixels), _SIDES[-1])

    def pictures(self) -> list[dict[str, Any]]:
        """Return the data that viewer.js needs, for each picture whose file still exists."""
        images = [
            image for image in self._content.record["images"] if has_file(self._folder, image)
        ]
        with ThreadPoolExecutor(available_cores()) as pool:
            return list(pool.map(self._picture, images))

    def _picture(self, image: dict[str, Any]) -> dict[str, Any]:
        original = read_stored(self._folder / image["picture"])
        coloured = colouring.picture(original)
        return {
            "name": image["name"],
            "shape": image["shape"][:2],
            "original": _url(coloured, self.side, self.is_lossless),
            "thumbnail": _url(coloured, _THUMBNAIL, lossless=False),
            "bar": _bar(colouring.picture_bar(original.scale)),
            "conditions": [
                self._condition(original, group, rows.get(image["name"], []))
                for group, rows in self._rows
            ],
        }

    def _condition(self, original: Stored, group: Group, rows: list[Row]) -> dict[str, Any]:
        runs = {r["method"]: {"method": r["method"], "notes": self._notes(r, group)} for r in rows}
        saved = [row for row in rows if has_file(self._folder, row)]
        results = [read_stored(self._folder / row["picture"], original) for row in saved]
        maps, bar = colouring.error_maps(results, self.error_side) if results else ([], None)
        for row, stored, error in zip(saved, results, maps, strict=True):
            runs[row["method"]] |= {
                "picture": _url(colouring.picture(stored), self.side, self.is_lossless),
                "error": _url(error, self.error_side, lossless=True),
            }
        return {"runs": list(runs.values()), "bar": _bar(bar)}

    def _notes(self, row: Row, group: Group) -> list[str]:
        """Return the lines that the viewer shows under a method's label."""
        if row["status"] != "ok":
            return [f"Failed: {row['reason']}"]
        return [
            *([f"Seed {row['seed']} alone:"] if group.seeds[1:] else []),
            *(
                f"{label} {format_metric(n, row[n])}\xa0dB"
                for n, label in self._content.psnrs.items()
            ),
            f"SSIM {format_metric('ssim', row['ssim'])}",
            *([f"true rate {rounded_percent(row['rate'])}"] if group.true_rates else []),
            *([f"It chose {row['chosen']}."] if row["chosen"] else []),
            *([] if has_file(self._folder, row) else ["Its picture is no longer in the folder."]),
        ]


def _bar(bar: colouring.ColourBar | None) -> dict[str, Any] | None:
    return bar and bar._asdict() | {"colours": _url(bar.colours, LONGEST_SIDE, lossless=True)}


def _url(picture: Image.Image, side: int, lossless: bool) -> str:
    """Encode a picture with at most `side` pixels along each axis."""
    picture, file = picture.copy(), io.BytesIO()
    picture.thumbnail((side, side), Image.Resampling.LANCZOS)
    # With one channel, PNG is as small as WebP and ten times as quick. Without loss, WebP's quality
    # is only the effort that it makes.
    kind = "png" if lossless and picture.mode != "RGB" else "webp"
    quality = 0 if lossless else 88
    picture.save(file, kind, compress_type=zlib.Z_RLE, lossless=lossless, quality=quality, method=1)
    return data_url(file.getvalue(), kind)
