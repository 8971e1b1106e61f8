"""`kriging` on photographs with missing pixels: mean psnr_cosparse / psnr_standard, dB"""

import time
from functools import partial

import numpy as np
from skimage.draw import disk, line
from skimage.morphology import dilation
from skimage.restoration import inpaint_biharmonic
from threadpoolctl import threadpool_limits

import csimage
from benchmarks.protocols import Data, both, print_header, print_row, psnrs, reconstructed, sampled
from benchmarks.timing import race


def run(data: Data, methods: list[str] | None) -> None:
    _quality(data, methods or ["caiht", "kriging"])
    with threadpool_limits(1):
        _speed(data)
        print()
        _scratches(data)


def _quality(data: Data, methods: list[str]) -> None:
    rows = {"Set11, 25 % of the pixels": sampled(data.set11, rate=0.25, operator="pixels")}
    random, crops = np.random.RandomState(1), data.kodak_crops(grey=True)
    for name, damage in (
        ("scratches 3 pixels wide", partial(scratches, width=3)),
        ("holes 32 pixels wide", partial(holes, width=32)),
    ):
        rows[f"Kodak crops in grey, {name}"] = [
            (crop, csimage.Measurements.from_pixels(crop, missing=damage(crop.shape, random)))
            for crop in crops
        ]
    print_header("case", *(f"`{method}`" for method in methods))
    for name, cases in rows.items():
        print_row(name, *(both(psnrs(cases, reconstructed(cases, method))) for method in methods))
    print()


def _speed(data: Data) -> None:
    """The whole call, which includes the search for the noise level."""
    # In single precision, biharmonic inpainting is slower.
    photograph, random = data.kodak(grey=True)[0].astype(float), np.random.RandomState(0)
    print_header("15 % of the pixels", "seconds for a megapixel", "speed beside biharmonic")
    for side in (256, 512):
        picture, missing = photograph[:side, :side], random.rand(side, side) >= 0.15
        measured = csimage.Measurements.from_pixels(picture, missing=missing)
        jobs = {"ours": partial(csimage.reconstruct, measured, "kriging", threads=1)}
        if side == 256:
            jobs["biharmonic"] = partial(inpaint_biharmonic, picture * ~missing, missing)
        results = race(jobs, rounds=2, clock=time.process_time)
        ours, *peers = (seconds for seconds, _ in results.values())
        ratio = f"{peers[0] / ours:.1f}" if peers else ""
        print_row(f"{side}²", f"{1e6 * ours / picture.size:.0f}", ratio)


def _scratches(data: Data) -> None:
    """The whole call, import included, beside biharmonic inpainting. The PSNR is of the holes."""
    wide = [picture for picture in data.kodak(grey=False) if picture.shape[:2] == (512, 768)]
    colour = np.vstack([np.hstack(wide[:2]), np.hstack(wide[-2:])]).astype(float)
    missing = scratches(colour.shape[:2], np.random.RandomState(2), width=3)

    def ours(picture: np.ndarray, method: str | None) -> np.ndarray:
        measured = csimage.Measurements.from_pixels(picture, missing=missing)
        return csimage.reconstruct(measured, method, threads=1).image

    print_header(
        "scratches in 1024 x 1536", "seconds", "speed beside biharmonic", "dB in the holes"
    )
    for kind, picture, axis in (("grey", colour.mean(axis=2), None), ("colour", colour, -1)):
        damaged = np.where(missing.T, 0, picture.T).T.copy()
        jobs = {
            "biharmonic": partial(inpaint_biharmonic, damaged, missing, channel_axis=axis),
            "`kriging`": partial(ours, damaged, "kriging"),
            "the default": partial(ours, damaged, None),
        }
        results = race(jobs, rounds=5, clock=time.process_time)
        for name, (seconds, filled) in results.items():
            psnr = -10 * np.log10(np.mean((filled - picture)[missing] ** 2))
            ratio = results["biharmonic"][0] / seconds
            print_row(f"{kind}, {name}", f"{seconds:.3f}", f"{ratio:.2f}", f"{psnr:.1f}")


def scratches(shape: tuple[int, ...], random: np.random.RandomState, width: int) -> np.ndarray:
    """The mask of twelve straight lines of this width."""
    mask = np.zeros(shape, bool)
    for ends in random.randint(shape, size=(12, 2, 2)):
        mask[line(*ends.ravel())] = True
    return dilation(mask, np.ones((width, width), bool))


def holes(shape: tuple[int, ...], random: np.random.RandomState, width: int) -> np.ndarray:
    """The mask of four discs of this width."""
    mask = np.zeros(shape, bool)
    for centre in random.randint(shape, size=(4, 2)):
        mask[disk(centre, width / 2, shape=shape)] = True
    return mask
