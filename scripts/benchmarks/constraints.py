"""Bounds and a support: psnr_standard in dB when applied afterwards, and when given"""

from functools import partial
from typing import Any

import numpy as np
from scipy.ndimage import binary_fill_holes
from skimage.data import shepp_logan_phantom
from skimage.transform import resize

import csimage
from benchmarks.protocols import Cases, Data, print_header, print_row, reconstructed, sampled
from csimage.solvers.table import parse


def run(data: Data, methods: list[str] | None) -> None:
    methods = methods or ["caiht:iterations=30", "tv", "fp"]
    phantom = resize(shepp_logan_phantom(), (256, 256), order=0, anti_aliasing=False)
    head, bounds = {"support": binary_fill_holes(phantom > 0)}, {"bounds": (0, 1)}
    blocks = sampled([phantom], rate=0.15)
    noisy = sampled([phantom], rate=0.15, noise=5 / 255)
    radial = sampled([phantom], operator="fourier", block=None, lines=18)
    print_header("case", "constraints", *(f"`{method}`" for method in methods))
    for name, cases, given in (
        ("phantom 15 %", blocks, head),
        ("phantom 15 %", blocks, bounds),
        ("phantom 15 %", blocks, head | bounds),
        ("phantom 15 %, noise of 5 grey levels", noisy, head | bounds),
        ("phantom, 18 radial lines", radial, head | bounds),
        (
            "Brain MRI 20 %",
            sampled(data.brains[::10], operator="fourier", block=None, mask=data.mask(20)),
            bounds,
        ),
        ("Set11 25 %", sampled(data.set11, matrix=data.matrix(25)), bounds),
    ):
        print_row(name, " and ".join(given), *(_both_ways(cases, each, given) for each in methods))


def _both_ways(cases: Cases, method: str, given: dict[str, Any]) -> str:
    """The mean PSNR with the constraints applied to the plain result, and with them given."""
    low, high = given.get("bounds", (-np.inf, np.inf))
    inside = given.get("support", True)
    name, options = parse(method)
    run_method = partial(reconstructed, cases, name, **options)
    afterwards = [image.clip(low, high) * inside for image in run_method()]

    def mean_psnr(images: list[np.ndarray]) -> float:
        pairs = zip(cases, images, strict=True)
        return float(np.mean([csimage.score(x, z, peak=1).psnr_standard for (x, _), z in pairs]))

    return f"{mean_psnr(afterwards):.2f} → {mean_psnr(run_method(**given)):.2f}"
