"""Scenes of many kinds, in any size, and ways to sample them. No one method suits them all."""

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cbook import get_sample_data
from matplotlib.figure import Figure
from scipy.fft import idctn
from scipy.ndimage import gaussian_filter
from skimage import data as bundled
from skimage.transform import resize

import csimage
from papers.problems import piecewise_constant

Random = np.random.RandomState


def _crop(picture: np.ndarray, random: Random, side: int) -> np.ndarray:
    """A square from anywhere in the picture, which is mirrored if it is too small."""
    picture = np.pad(picture, [(0, max(side - n, 0)) for n in picture.shape], "symmetric")
    top, left = (random.randint(n - side + 1) for n in picture.shape)
    return picture[top : top + side, left : left + side].astype(float)


def _bundled(name: str, random: Random, side: int) -> np.ndarray:
    return _crop(getattr(bundled, name)(), random, side) / 255


def _terrain(random: Random, side: int) -> np.ndarray:
    return _crop(get_sample_data("jacksboro_fault_dem.npz")["elevation"], random, side)


def _rough_field(random: Random, side: int) -> np.ndarray:
    return idctn(random.randn(side, side) / (1 + np.hypot(*np.indices((side, side)))) ** 1.7)


def _phantom(random: Random, side: int) -> np.ndarray:
    phantom = resize(bundled.shepp_logan_phantom(), (side, side), order=0, anti_aliasing=False)
    return np.rot90(phantom, random.randint(4))


def _shapes(random: Random, side: int) -> np.ndarray:
    return piecewise_constant(random.randint(1000), side, side // 10)


def _squares(random: Random, side: int) -> np.ndarray:
    rows, columns = np.indices((side, side)) // random.randint(8, 13)
    return 1.0 * random.randint(2, size=(side, side))[rows, columns]


def _depth_map(random: Random, side: int) -> np.ndarray:
    regions = np.unique(_shapes(random, side), return_inverse=True)[1]
    level, *slopes = random.rand(3, regions.max() + 1)[:, regions]
    return 3 * level + np.sum(slopes * np.indices((side, side)), axis=0) / side


def _print(random: Random, side: int) -> np.ndarray:
    figure = Figure((side / 72, side / 72), dpi=72)
    for height in range(6, side - 12, 20):
        words = "".join(random.choice(list("etaoinshrdlu  "), side // 6))
        figure.text(0.02, height / side, words, size=12, antialiased=False)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[:side, :side, 0] / 255


def _points(random: Random, side: int, share: float = 0.01) -> np.ndarray:
    return (random.rand(side, side) < share) * 10 ** random.uniform(-1.5, 0, (side, side))


def _stars(random: Random, side: int) -> np.ndarray:
    return gaussian_filter(_points(random, side, 0.003), random.uniform(0.6, 1.5))


def _stars_on_a_glow(random: Random, side: int) -> np.ndarray:
    return _points(random, side, 0.004) + 0.1 * resize(random.rand(4, 4), (side, side), order=3)


def _hot_pixel(random: Random, side: int) -> np.ndarray:
    picture = _bundled("camera", random, side)
    picture[tuple(random.randint(side, size=2))] = 100
    return picture


def _waves(random: Random, side: int) -> np.ndarray:
    angles = np.tensordot(random.uniform(-1.5, 1.5, (12, 2)), np.indices((side, side)), 1)
    return np.tensordot(random.uniform(0.2, 1, 12), np.cos(angles + 6 * random.rand(12, 1, 1)), 1)


def _cosines(random: Random, side: int) -> np.ndarray:
    return idctn(_points(random, side))


def _rings(random: Random, side: int) -> np.ndarray:
    offsets = np.indices((side, side)) - random.uniform(0.2, 0.8, (2, 1, 1)) * side
    return 1 + np.cos(np.sum(offsets**2, axis=0) / (random.uniform(0.9, 2) * side))


def _echoes(random: Random, side: int) -> np.ndarray:
    """A seismic gather: Ricker wavelets along hyperbolas."""
    offset, time = np.indices((side, side))
    starts, slopes = random.uniform(0, [[[[side]]], [[[1.2]]]], (2, side // 12, 1, 1))
    squares = (0.35 * (time - np.hypot(starts, slopes * offset))) ** 2
    return np.sum((1 - 2 * squares) * np.exp(-squares), axis=0)


SCENES: dict[str, Callable[[Random, int], np.ndarray]] = {
    "photograph": partial(_bundled, "camera"),
    "coins": partial(_bundled, "coins"),
    "bricks": partial(_bundled, "brick"),
    "scanned page": partial(_bundled, "page"),
    "terrain": _terrain,
    "rough field": _rough_field,
    "phantom": _phantom,
    "shapes": _shapes,
    "squares": _squares,
    "depth map": _depth_map,
    "print": _print,
    "points": _points,
    "stars": _stars,
    "stars on a glow": _stars_on_a_glow,
    "hot pixel": _hot_pixel,
    "waves": _waves,
    "cosines": _cosines,
    "rings": _rings,
    "echoes": _echoes,
}
SAMPLINGS: dict[str, Callable[[np.ndarray], csimage.Measurements]] = {
    "Gaussian blocks": lambda x: csimage.sample(x, 0.22),
    "Fourier blocks": lambda x: csimage.sample(x, 0.25, operator="fourier"),
    "radial lines": lambda x: csimage.sample(x, operator="fourier", block=None, lines=len(x) // 6),
    "pixels": lambda x: csimage.sample(x, 0.35, operator="pixels"),
    "noisy blocks": lambda x: csimage.sample(x, 0.3, noise=0.07 * x.std()),
}
