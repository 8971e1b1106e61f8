"""Draw the pictures of the docs again, from the bundled images."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import csimage
from benchmarks import operators

DOCS = Path(__file__).resolve().parent.parent / "docs"

#: A title, an image, and the picture to score it against, if any.
Panel = tuple[str, np.ndarray, np.ndarray | None]


def draw(name: str, rows: list[list[Panel]], inches: float) -> None:
    """A grid of panels, each `inches` wide, with both PSNRs below the titles."""
    size = (inches * len(rows[0]), (inches + 0.35) * len(rows))
    figure, grid = plt.subplots(len(rows), len(rows[0]), figsize=size, layout="constrained")
    panels = (panel for row in rows for panel in row)
    for axes, (title, image, truth) in zip(grid.flat, panels, strict=True):
        if truth is not None:
            score = csimage.score(truth, image.clip(0, 1), peak=1)
            title += f"\n{score.psnr_cosparse:.1f} / {score.psnr_standard:.1f} dB"
        axes.imshow(image, "gray", vmin=0, vmax=1, interpolation="nearest", extent=(0, 1, 0, 1))
        axes.set_title(title, fontsize=9)
        axes.set_axis_off()
    figure.savefig(DOCS / name, dpi=90)


def own_operators() -> None:
    picture, blurred = operators.blurred_photograph()
    phantom, scanned, sart = operators.scanned_phantom()
    deblurring = [
        ("blurred, with noise", blurred.values, picture),
        ("wiener, at its best weight", operators.best_wiener(picture, blurred.values), picture),
        ("lowrank", csimage.reconstruct(blurred, "lowrank").image, picture),
    ]
    tomography = [
        ("30 views", scanned.values.reshape(len(phantom), -1) / scanned.values.max(), None),
        ("iradon_sart, 10 passes", sart, phantom),
        ("tv", csimage.reconstruct(scanned, "tv").image, phantom),
    ]
    draw("operators.png", [deblurring, tomography], 2.9)


if __name__ == "__main__":
    own_operators()
