"""Operators of the user's own: mean psnr_cosparse / psnr_standard, dB"""

import warnings

import numpy as np
from scipy import sparse
from scipy.ndimage import gaussian_filter
from scipy.sparse.linalg import LinearOperator
from skimage import data as bundled
from skimage.restoration import wiener
from skimage.transform import iradon_sart, radon, resize

import csimage
from benchmarks.protocols import Data, both, print_header, print_row, psnrs, reconstructed, sampled

BLUR, BLUR_NOISE = 1.6, 0.008


def run(data: Data, methods: list[str] | None) -> None:
    methods = methods or ["caiht", "tv", "fp", "lowrank"]
    _set11(data, methods)
    _tomography(methods)
    _deblurring(methods)


def bare_operator(matrix: np.ndarray, shape: tuple[int, ...]) -> LinearOperator:
    """A block matrix on a whole padded image, with nothing to show that it works in blocks."""
    side = round(matrix.shape[1] ** 0.5)
    down, across = (-(-length // side) for length in shape)

    def forward(x: np.ndarray) -> np.ndarray:
        padded = np.zeros((down * side, across * side))
        padded[: shape[0], : shape[1]] = x.reshape(shape)
        blocks = padded.reshape(down, side, across, side).swapaxes(1, 2)
        return (blocks.reshape(down * across, -1) @ matrix.T).ravel()

    def adjoint(y: np.ndarray) -> np.ndarray:
        blocks = (y.reshape(down * across, -1) @ matrix).reshape(down, across, side, side)
        return blocks.swapaxes(1, 2).reshape(down * side, -1)[: shape[0], : shape[1]].ravel()

    size = (down * across * len(matrix), shape[0] * shape[1])
    return LinearOperator(size, forward, adjoint, dtype=float)


def mixed(matrix: np.ndarray, condition: float) -> np.ndarray:
    """Mixtures of orthonormal rows, with singular values in constant ratio."""
    draws = np.random.RandomState(0).standard_normal((2, len(matrix), len(matrix)))
    left, right = np.linalg.qr(draws)[0]
    return left * np.geomspace(1, 1 / condition, len(matrix)) @ right @ matrix


def projections(side: int, degrees: np.ndarray) -> sparse.csr_array:
    """The matrix of scikit-image's `radon`: turn the image bilinearly, and sum each column."""
    row, column, view = np.indices((side, side, len(degrees))).reshape(3, -1)
    angle, centre = np.deg2rad(degrees)[view], side // 2
    y = centre + (row - centre) * np.cos(angle) - (column - centre) * np.sin(angle)
    x = centre + (row - centre) * np.sin(angle) + (column - centre) * np.cos(angle)
    matrix = sparse.csr_array((side * len(degrees), side * side))
    for i in (np.floor(y), np.floor(y) + 1):
        for j in (np.floor(x), np.floor(x) + 1):
            inside = (np.minimum(i, j) >= 0) & (np.maximum(i, j) < side)
            weights = ((1 - abs(y - i)) * (1 - abs(x - j)))[inside]
            places = (column * len(degrees) + view)[inside], (i * side + j)[inside].astype(int)
            matrix += sparse.csr_array((weights, places), matrix.shape)
    return matrix


def blur(image: np.ndarray) -> np.ndarray:
    """Periodic, as the Wiener filter assumes. It is its own adjoint."""
    return gaussian_filter(image, BLUR, mode="wrap")


def best_wiener(picture: np.ndarray, blurred: np.ndarray) -> np.ndarray:
    """scikit-image's Wiener filter, at the best of 41 weights by the true picture."""
    point = np.zeros((15, 15))
    point[7, 7] = 1
    tries = (wiener(blurred, blur(point), weight) for weight in np.geomspace(1e-4, 1, 41))
    return min(tries, key=lambda image: np.linalg.norm(image.clip(0, 1) - picture))


def scanned_phantom() -> tuple[np.ndarray, csimage.Measurements, np.ndarray]:
    """The phantom, its 30 views, and what ten passes of SART make of them."""
    phantom = resize(bundled.shepp_logan_phantom(), (128, 128))
    degrees = np.linspace(0, 180, 30, endpoint=False)
    sinogram, sart = radon(phantom, degrees), None
    for _ in range(10):
        sart = iradon_sart(sinogram, degrees, image=sart, clip=(0, 1))
    matrix = projections(128, degrees)
    return phantom, csimage.Measurements.from_operator(sinogram, matrix, phantom.shape), sart


def blurred_photograph() -> tuple[np.ndarray, csimage.Measurements]:
    """A photograph, and the same blurred and with noise."""
    picture = bundled.camera()[64:320, 128:384] / 255
    blurred = blur(picture) + BLUR_NOISE * np.random.RandomState(0).standard_normal(picture.shape)
    return picture, csimage.Measurements.from_operator(blurred, (blur, blur), picture.shape)


def _set11(data: Data, methods: list[str]) -> None:
    matrix = data.matrix(25)
    columns = {"built in": sampled(data.set11, matrix=matrix)}
    for name, rows in (("`LinearOperator`", matrix), ("mixed to condition 30", mixed(matrix, 30))):
        operators = [bare_operator(rows, picture.shape) for picture in data.set11]
        columns[name] = [
            (x, csimage.Measurements.from_operator(operator @ x.ravel(), operator, x.shape))
            for x, operator in zip(data.set11, operators, strict=True)
        ]
    # The noise level is estimated once for all the methods.
    levels = {
        name: [csimage.reconstruct(y, "linear").noise for _, y in cases]
        for name, cases in columns.items()
    }
    print_header("Set11 25 %", *columns)
    for method in methods:
        figures = []
        for name, cases in columns.items():
            pairs = zip(cases, levels[name], strict=True)
            images = [csimage.reconstruct(y, method, noise=level).image for (_, y), level in pairs]
            figures.append(both(psnrs(cases, images)))
        print_row(f"`{method}`", *figures)
    print()


def _tomography(methods: list[str]) -> None:
    phantom, measured, sart = scanned_phantom()
    cases = [(phantom, measured)]
    print_header("128² phantom, 30 views", "PSNR, dB")
    print_row("`iradon_sart`, 10 passes, clipped to [0, 1]", both(psnrs(cases, [sart])))
    for method in methods:
        print_row(f"`{method}`", both(psnrs(cases, reconstructed(cases, method))))
    print()


def _deblurring(methods: list[str]) -> None:
    warnings.filterwarnings("ignore", "the values hold noise")
    picture, measured = blurred_photograph()
    cases = [(picture, measured)]
    levels = {"noise estimated": None, "told": 1, "told a third": 1 / 3, "told three times": 3}
    print_header("256² of `camera`, blurred", *levels)
    best = both(psnrs(cases, [best_wiener(picture, measured.values)]))
    print_row("`wiener` at its best weight", best, "", "", "")
    for method in methods:
        stated = (share and share * BLUR_NOISE for share in levels.values())
        figures = (psnrs(cases, reconstructed(cases, method, noise=level)) for level in stated)
        print_row(f"`{method}`", *map(both, figures))
