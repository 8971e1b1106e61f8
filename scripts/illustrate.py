"""Draw the pictures of the docs again. Arguments name some of them."""

import os
import re
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import LogNorm
from scipy.io import loadmat
from skimage.transform import resize

import csimage
from benchmarks import blur, coils, instruments, operators
from benchmarks.bart import Bart

DOCS = Path(__file__).resolve().parent.parent / "docs"

#: A title, an image, and the picture to score it against, if any.
Panel = tuple[str, np.ndarray, np.ndarray | None]


def draw(name: str, rows: list[list[Panel]], inches: float) -> None:
    """A grid of panels, each `inches` wide, with both PSNRs below the titles."""
    size = (inches * len(rows[0]), (inches + 0.35) * len(rows) + 0.15)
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


def from_a_tenth() -> None:
    picture = csimage.read_image(DOCS.parent / "images/camera.png")[50:306, 140:396]
    gaussian = csimage.sample(picture, 0.1)
    multiscale = csimage.sample(picture, 0.1, operator="multiscale", block=None)
    panels: list[Panel] = [
        ("the original\n", picture, None),
        ("10 %, Gaussian, caiht", csimage.reconstruct(gaussian, "caiht").image, picture),
        ("10 %, Gaussian, the default", csimage.reconstruct(gaussian).image, picture),
        ("10 %, multiscale, the default", csimage.reconstruct(multiscale).image, picture),
    ]
    draw("tenth.png", [panels], 2.9)


def error_map() -> None:
    picture = csimage.read_image(DOCS.parent / "images/camera.png")[50:306, 140:396]
    measured = csimage.sample(picture, 0.15, operator="multiscale", block=None)
    result = csimage.reconstruct(measured, estimate=True)
    error = np.abs(result.image - picture)
    panels = {
        "the result": result.image,
        f"expected error: {result.estimate.psnr_standard:.1f} dB": result.estimate.error,
        f"true error: {csimage.score(picture, result.image).psnr_standard:.1f} dB": error,
    }
    sizes = {"cmap": "inferno", "vmin": 0, "vmax": 0.1}
    draw_signal("error-map.png", panels, [{"cmap": "gray", "vmin": 0, "vmax": 1}, sizes, sizes])


def own_operators() -> None:
    scene, psf = csimage.read_image(DOCS.parent / "images/camera.png"), np.eye(11) / 11
    picture, blurred = blur.blurred_crop(scene[59:325, 123:389], psf, 0.008)
    phantom, scanned, sart = operators.scanned_phantom()
    deblurring = [
        ("blurred, with noise", blurred, picture),
        ("unsupervised_wiener, padded", blur.padded_wiener(blurred, psf), picture),
        ("the default", blur.ours(blurred, psf), picture),
    ]
    tomography = [
        ("30 views", scanned.values.reshape(len(phantom), -1) / scanned.values.max(), None),
        ("iradon_sart, 10 passes", sart, phantom),
        ("tv", csimage.reconstruct(scanned, "tv").image, phantom),
    ]
    draw("operators.png", [deblurring, tomography], 2.9)


def detector_faults() -> None:
    scene = resize(csimage.read_image(DOCS.parent / "images/camera.png"), (32, 32))
    cases = [
        ("waves", "no fault", "noise alone"),
        ("Walsh", "an offset", "an offset"),
        ("coins", "the mean removed", "mean removed"),
        ("Walsh", "5 % are 0", "5 % are 0"),
        ("waves", "one is 15 % low", "one dimmed"),
        ("waves", "4 % are saturated", "saturated"),
        ("coins", "offset, zeros and low ones", "all together"),
    ]
    before, after = [], []
    for family, fault, title in cases:
        stack = instruments.patterns(family, 32, 256)
        values = instruments.readings(scene, stack)
        if fault in instruments.FAULTS:
            values, _ = instruments.spoil(values, fault, seed=3)
        if fault == "no fault":
            blind = (np.linalg.pinv(stack.reshape(len(stack), -1), 1e-9) @ values).reshape(32, 32)
        else:
            blind = instruments.recover(values, stack, noise=0, offset=0, outliers=False)
        before.append((f"{family}: {title}", blind, scene))
        after.append(("calibrated", instruments.recover(values, stack), scene))
    draw("faults.png", [before, after], 1.45)


def scans() -> None:
    """This one needs BART, and the public data's folder in CSIMAGE_DATA."""
    folder = Path(os.environ["CSIMAGE_DATA"], "coils")
    brain, heart = (
        np.load(folder / "cartesian_ksp.npy"),
        loadmat(folder / "radial_cardiac_25_projections.mat"),
    )
    with tempfile.TemporaryDirectory() as scratch:
        bart = Bart(scratch)
        peers = [coils.bart_on(bart, coils.Case(brain))(0.005)]
        bart.write("t", 256 * np.stack([heart["k"].real, heart["k"].imag, 0 * heart["k"].real]))
        bart.write("k", heart["rawdata"][None])
        for line in ("nufft -i -t -d 256:256:1 t k i", "fft -u 3 i g", "ecalib -m1 g maps"):
            bart(line)
        bart("pics -S -e -i 100 -R W:3:0:0.005 -t t k maps x")
        peers.append(bart.read("x"))
    measured = [
        csimage.Measurements.from_kspace(brain),
        csimage.Measurements.from_kspace(heart["rawdata"], trajectory=heart["k"], shape=(256, 256)),
    ]
    rows = []
    for scan, peer, crop in zip(
        measured, peers, (np.s_[25:205], np.s_[35:235, 10:210]), strict=True
    ):
        linear, fpb, default = (csimage.reconstruct(scan, m).image for m in ("linear", "fpb", None))
        images = {
            "linear": linear,
            "BART, weight 0.005": peer,
            "fpb": fpb,
            "the default": default,
        }
        sizes = {title: np.abs(image[crop]) for title, image in images.items()}
        rows.append([(title, x / np.quantile(x, 0.995), None) for title, x in sizes.items()])
    draw("mri.png", rows, 2.8)


def draw_signal(name: str, panels: dict[str, np.ndarray], styles: list[dict]) -> None:
    """Three panels. Those with the same style as the next one share its colour bar."""
    figure, row = plt.subplots(1, 3, figsize=(9.6, 3.1), layout="constrained")
    for axes, (title, image), style, following in zip(
        row, panels.items(), styles, [*styles[1:], None], strict=True
    ):
        shown = axes.imshow(image, interpolation="nearest", aspect="auto", **style)
        axes.set_title(title, fontsize=9)
        axes.set(xticks=[], yticks=[], facecolor="0.75")
        if style is not following:
            figure.colorbar(shown, pad=0.02).ax.tick_params(labelsize=8)
    figure.savefig(DOCS / name, dpi=90)


def signals() -> None:
    """The three tasks of signals.md, from that page's own code."""
    made: dict = {}
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        for block in re.findall(r"```python\n(.*?)```", (DOCS / "signals.md").read_text(), re.S):
            exec(block, made)

    def titled(title: str, truth: np.ndarray, image: np.ndarray) -> dict[str, np.ndarray]:
        score = csimage.score(truth.astype(float), image)
        return {f"{title}: {score.psnr_cosparse:.1f} / {score.psnr_standard:.1f} dB": image}

    gather, filled = made["gather"].T, made["filled"].image.T
    panels = {"the recorded traces": np.where(made["recorded"], gather, np.nan)}
    panels |= titled("the default", gather, filled) | {"its error": filled - gather}
    draw_signal("traces.png", panels, 3 * [{"cmap": "RdBu_r", "vmin": -1, "vmax": 1}])

    terrain, surface = made["terrain"], made["surface"].image
    panels = {"heights with holes, in metres": np.ma.masked_less(made["heights"], 0)}
    panels |= titled("kriging", terrain, surface) | {"its error, in metres": surface - terrain}
    heights = {"cmap": "viridis", "vmin": terrain.min(), "vmax": terrain.max()}
    errors = {"cmap": "RdBu_r", "vmin": -80, "vmax": 80}
    draw_signal("terrain.png", panels, [heights, heights, errors])

    sky, covered = made["sky"], made["covered"]
    dirty = np.fft.ifft2(made["visibilities"], norm="ortho").real / covered.mean()
    panels = {"the sky": sky} | titled("the inverse transform", sky, dirty)
    panels |= titled("the default", sky, made["sources"].image)
    brightness = {"cmap": "inferno", "norm": LogNorm(0.003, 1, clip=True)}
    draw_signal("sources.png", {k: v.clip(1e-9) for k, v in panels.items()}, 3 * [brightness])


if __name__ == "__main__":
    for picture in (from_a_tenth, error_map, own_operators, detector_faults, scans, signals):
        if picture.__name__ in sys.argv[1:] or not sys.argv[1:]:
            picture()
