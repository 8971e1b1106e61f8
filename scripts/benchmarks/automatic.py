"""`auto` beside the methods that it chooses from: psnr_cosparse / psnr_standard, dB"""

import time

import numpy as np
from scipy.ndimage import gaussian_filter
from skimage import data as samples
from skimage.transform import resize

import csimage
from benchmarks.protocols import Data, both, print_header, print_row, psnrs, sampled
from papers.problems import piecewise_constant

METHODS = ("caiht", "tv", "fp", "lowrank")


def star_field(seed: int = 0, side: int = 256, width: float = 1.0) -> np.ndarray:
    """Blurred points of random brightness, on black."""
    random, sky = np.random.RandomState(seed), np.zeros((side, side))
    count = side**2 // 500
    sky.flat[random.choice(sky.size, count)] = random.rand(count) ** 2
    sky = gaussian_filter(sky, width)
    return sky / sky.max()


def depth_map(seed: int = 0, side: int = 256) -> np.ndarray:
    """Tilted planes that hide each other."""
    regions = np.unique(piecewise_constant(seed, side, 12), return_inverse=True)[1]
    level, down, across = np.random.RandomState(seed).rand(3, regions.max() + 1)[:, regions]
    rows, columns = np.indices((side, side)) / side
    return 0.6 * level + 0.2 * down * rows + 0.2 * across * columns


def pictures(data: Data) -> dict[str, tuple[np.ndarray, dict]]:
    """One of each kind, with its sampling."""
    phantom = resize(samples.shepp_logan_phantom(), (256, 256), order=0, anti_aliasing=False)
    kinds = {
        "text": samples.page()[:, :256] / 255,
        "stars": star_field(),
        "depth map": depth_map(),
        "phantom": phantom,
        "photograph": data.kodak_crops(grey=True)[3],
    }
    return {name: (picture, {"rate": 0.25}) for name, picture in kinds.items()} | {
        "brain": (data.brains[20], {"mask": data.mask(20)})
    }


def run(data: Data, methods: list[str] | None) -> None:
    print_header("picture", "noise", *(f"`{m}`" for m in METHODS), "`auto` runs", "time")
    csimage.reconstruct(csimage.sample(np.tri(64), 0.25), "auto")  # compiles
    for name, (picture, sampling) in pictures(data).items():
        for levels in (0, 5):
            cases = sampled([picture], noise=levels / 255, **sampling)
            results, seconds = {}, {}
            for method in (*METHODS, "auto"):
                began = time.process_time()
                results[method] = csimage.reconstruct(cases[0][1], method, threads=1)
                seconds[method] = time.process_time() - began
            cells = (both(psnrs(cases, [results[method].image])) for method in METHODS)
            ratio = seconds["auto"] / seconds["lowrank"]
            print_row(name, levels, *cells, f"`{results['auto'].method}`", f"{ratio:.1f}")
