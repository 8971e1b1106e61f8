"""The estimated PSNR less the true one in dB, and the error map, for the default method"""

import warnings
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.stats import spearmanr
from skimage.transform import downscale_local_mean

import csimage
from benchmarks.kinds import SAMPLINGS, SCENES
from benchmarks.protocols import Data, print_header, print_row

Sampling = Callable[[np.ndarray], csimage.Measurements]

SIDE, SEED = 128, 72
# If both the result and its estimate are above this many dB, the miss counts as 0.
EXACT = 60.0
OTHER_SCENES = ("phantom", "print", "squares", "points", "stars", "waves", "rings", "echoes")


def _whole(operator: str) -> Sampling:
    return lambda x: csimage.sample(x, 0.2, operator=operator, block=None, seed=SEED)


def _with_gaps(draw: Callable[[np.random.RandomState], np.ndarray]) -> Sampling:
    """Leave out the pixels that `draw` marks. Each picture gets other gaps."""
    random = np.random.RandomState(SEED)
    return lambda x: csimage.Measurements.from_pixels(
        x, missing=np.broadcast_to(draw(random), x.shape)
    )


def _one_hole(random: np.random.RandomState) -> np.ndarray:
    offsets = np.indices((SIDE, SIDE)) - random.randint(24, SIDE - 24, (2, 1, 1))
    return np.hypot(*offsets) < 12


WHOLE = {"whole Fourier": _whole("fourier"), "multiscale": _whole("multiscale")}
GAPS = {
    "holes of 8²": _with_gaps(lambda r: np.kron(r.rand(16, 16) < 0.06, np.ones((8, 8))) > 0),
    "one hole": _with_gaps(_one_hole),
    "half the lines": _with_gaps(lambda r: r.rand(SIDE, 1) < 0.5),
    "every third line": _with_gaps(lambda r: np.arange(SIDE) % 3 != r.randint(3)),
}


class Run(NamedTuple):
    """The estimate's miss, the share of the errors within twice the map, and their correlation."""

    miss: float
    coverage: float
    correlation: float


def judged(truth: np.ndarray, measured: csimage.Measurements, method: str | None) -> Run:
    """Reconstruct, and compare the estimate with the truth. Kept pixels are left out."""
    result = csimage.reconstruct(measured, method, estimate=True, threads=1)
    estimated = result.estimate.psnr_standard
    true = csimage.score(truth, result.image).psnr_standard
    error, expected = np.abs(result.image - truth), result.estimate.error
    smoothed = (gaussian_filter(each**2, 1.5)[expected > 0] for each in (error, expected))
    return Run(
        0.0 if min(estimated, true) > EXACT else estimated - true,
        np.mean((error <= 2 * expected)[expected > 0]),
        spearmanr(*smoothed).statistic,
    )


def print_table(title: str, rows: Iterable[tuple[str, list[Run]]]) -> None:
    print_header(title, "within 3 dB", "mean size", "worst", "coverage", "rank correlation")
    for name, runs in rows:
        misses, *others = np.transpose(runs)
        print_row(
            name,
            f"{np.sum(np.abs(misses) <= 3)} of {len(runs)}",
            f"{np.abs(misses).mean():.1f}",
            f"{max(misses, key=abs):+.1f}",
            *(f"{x.mean():.2f} ({x.min():.2f} to {x.max():.2f})" for x in others),
        )
    print()


def run(data: Data, methods: list[str] | None) -> None:
    warnings.simplefilter("ignore")
    method, random = methods[0] if methods else None, np.random.RandomState(SEED)
    photographs = [picture[220:476, 90:346] for picture in data.kodak(grey=True)]
    pictures = [downscale_local_mean(x, 2) for x in (*photographs[1:5], *data.brains[10:31:20])]
    pictures += [SCENES["terrain"](random, SIDE)]
    mapped = {"Gaussian blocks": SAMPLINGS["Gaussian blocks"]} | WHOLE
    for title, scenes, samplings in (
        ("photographs, 256²", photographs, mapped),
        ("photographs, brains and terrain, 128²", pictures, SAMPLINGS | WHOLE | GAPS),
    ):
        rows = ((k, [judged(x, f(x), method) for x in scenes]) for k, f in samplings.items())
        print_table(title, rows)
    scenes = {name: SCENES[name](random, 96) for name in OTHER_SCENES}
    rows = ((k, [judged(x, f(x), method) for f in SAMPLINGS.values()]) for k, x in scenes.items())
    print_table("other scenes, 96², under the first five samplings", rows)
