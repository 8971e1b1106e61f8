"""The test sets, and how the literature samples and scores them."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat

import csimage

Cases = list[tuple[np.ndarray, csimage.Measurements]]


@dataclass
class Data:
    """The folder of public test data."""

    folder: Path

    def _pictures(self, pattern: str, *, grey: bool = True) -> list[np.ndarray]:
        return [csimage.read_image(path, grey=grey) for path in sorted(self.folder.glob(pattern))]

    @cached_property
    def set11(self) -> list[np.ndarray]:
        return self._pictures("set11/*.tif")

    @cached_property
    def brains(self) -> list[np.ndarray]:
        return self._pictures("mri/brain/*.png")

    def kodak(self, *, grey: bool = False) -> list[np.ndarray]:
        return self._pictures("colour/*.png", grey=grey)

    def kodak_crops(self, *, grey: bool = False) -> list[np.ndarray]:
        return [picture[128:384, 256:512] for picture in self.kodak(grey=grey)]

    def matrix(self, percent: int) -> np.ndarray:
        return loadmat(self.folder / f"matrices/phi_0_{percent}_1089.mat")["phi"]

    def mask(self, percent: int) -> np.ndarray:
        return loadmat(self.folder / f"mri/masks/mask_{percent}.mat")["mask_matrix"]


def sampled(pictures: Iterable[np.ndarray], **settings: Any) -> Cases:
    """Each picture with its measurements."""
    return [(picture, csimage.sample(picture, **settings)) for picture in pictures]


def method_of(label: str) -> str | None:
    """The argument `method` for a label in a table, where `default` stands for no method."""
    return None if label == "default" else label


def reconstructed(cases: Cases, method: str | None, **options: Any) -> list[np.ndarray]:
    """What the method makes of each case, on one thread."""
    return [csimage.reconstruct(y, method, threads=1, **options).image for _, y in cases]


def psnrs(cases: Cases, estimates: Iterable[np.ndarray]) -> np.ndarray:
    """The mean cosparse and the mean standard PSNR, after clipping to [0, 1]."""
    scores = [
        csimage.score(picture, estimate.clip(0, 1), peak=1)
        for (picture, _), estimate in zip(cases, estimates, strict=True)
    ]
    return np.mean([(score.psnr_cosparse, score.psnr_standard) for score in scores], axis=0)


def both(figures: np.ndarray) -> str:
    """`cosparse / standard`."""
    return f"{figures[0]:.2f} / {figures[1]:.2f}"


def print_row(*cells: object) -> None:
    """A row of a Markdown table."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*titles: str) -> None:
    """The head of a Markdown table."""
    print_row(*titles)
    print_row(*["---"] * len(titles))
