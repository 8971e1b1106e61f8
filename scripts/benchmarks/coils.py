"""Scans with several coils, beside BART: psnr_cosparse / psnr_standard in dB, on the object"""

import tempfile
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.io import loadmat
from skimage.data import shepp_logan_phantom
from skimage.transform import resize

import csimage
from benchmarks.bart import Bart
from benchmarks.protocols import Data, both, method_of, print_header, print_row
from benchmarks.timing import race

WEIGHTS = (0.0001, 0.0005, 0.0015, 0.005, 0.015)


class Case(NamedTuple):
    """What `from_kspace` is given."""

    kspace: np.ndarray
    trajectory: np.ndarray | None = None
    maps: np.ndarray | None = None

    def recover(self, method: str | None, threads: int = 1, **options: object) -> np.ndarray:
        """From k-space to the picture."""
        measured = csimage.Measurements.from_kspace(
            self.kspace, trajectory=self.trajectory, maps=self.maps
        )
        return csimage.reconstruct(measured, method, threads=threads, **options).image


def coil_images(size: tuple[int, int], coils: int, noise: float) -> tuple[np.ndarray, ...]:
    """A phantom, the maps of a ring of coils, and their noisy images of it with a smooth phase."""
    phantom = np.pad(resize(shepp_logan_phantom(), (size[0] - 16, size[1] - 16)), 8)
    down, across = np.mgrid[-1 : 1 : size[0] * 1j, -1 : 1 : size[1] * 1j]
    maps = 1 / (
        down + 1j * across - 1.6 * np.exp(2j * np.pi * np.arange(coils) / coils)[:, None, None]
    )
    maps /= np.linalg.norm(maps, axis=0)
    draw = np.random.RandomState(0).normal(0, noise, (*maps.shape, 2)) @ [1, 1j]
    return phantom, maps, maps * phantom * np.exp(1j * (down**2 + across)) + draw


def centred_fft(images: np.ndarray) -> np.ndarray:
    return np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(images, (1, 2)), norm="ortho"), (1, 2))


def folded(images: np.ndarray, side: int, axis: int = 2) -> np.ndarray:
    """The coils' images in a narrower field, into which the rest of the subject folds back."""
    lines = np.moveaxis(images, axis, 0)
    inside = np.zeros((side, *lines.shape[1:]), complex)
    np.add.at(inside, (np.arange(len(lines)) - len(lines) // 2 + side // 2) % side, lines)
    return np.moveaxis(inside, 0, axis)


def psnrs(reference: np.ndarray, image: np.ndarray) -> np.ndarray:
    """Of the magnitude at its best scale, where the reference is above a tenth of its maximum."""
    inside = reference > reference.max() / 10
    truth, found = reference[inside], np.abs(image[inside])
    found = found * (found @ truth) / (found @ found)
    error = np.linalg.norm(found - truth) / reference.max()
    return -20 * np.log10([error, error / len(truth) ** 0.5])


def cartesian_cases(images: np.ndarray) -> dict[str, Case]:
    """Every fourth line, and an eighth of the entries; both with a full centre."""
    down, across = np.ogrid[: images.shape[1], : images.shape[2]]
    down, across = down - len(down) // 2, across - across.size // 2
    rows, columns = ((offsets >= -12) & (offsets < 12) for offsets in (down, across))
    keys = (np.hypot(down / down.size, across / across.size) + 0.05) ** 1.5
    keys = np.where(rows & columns, -1, keys * np.random.RandomState(0).rand(*keys.shape))
    kspace = centred_fft(images)
    return {
        "lines": Case(kspace * ((across % 4 == 0) | columns)),
        "random": Case(kspace * (keys < np.quantile(keys, 1 / 8))),
    }


def radial_case(images: np.ndarray, maps: np.ndarray | None, spokes: int = 48) -> Case:
    """Golden-angle spokes, sampled twice as densely as the image needs."""
    import finufft

    side = images.shape[1]
    angles = np.arange(spokes) * np.pi * (5**0.5 - 1) / 2
    points = np.outer(np.arange(-side, side) / (2 * side), np.exp(1j * angles))
    radians = (2 * np.pi * part.ravel() for part in (points.real, points.imag))
    samples = finufft.nufft2d2(*radians, np.ascontiguousarray(images, complex)) / side
    return Case(samples.reshape(-1, *points.shape), points, maps)


def bart_on(bart: Bart, case: Case, sets: int = 1) -> Callable[[float], np.ndarray]:
    """`ecalib` and `pics` as a function of the weight. Given maps spare it `ecalib`."""
    bart.write_coils("k", case.kspace, is_radial=case.trajectory is not None)
    if case.trajectory is not None:
        points = case.trajectory * case.maps.shape[1]
        bart.write("t", np.stack([points.real, points.imag, 0 * points.real]))
        bart.write_coils("maps", case.maps)

    def recover(weight: float) -> np.ndarray:
        if case.maps is None:
            bart(f"ecalib -m{sets} k maps")
        extra = "" if case.trajectory is None else "-e -t t"
        bart(f"pics -S -i 100 -R W:3:0:{weight} {extra} k maps x")
        return bart.read("x") if sets == 1 else np.linalg.norm(bart.read("x"), axis=-1)

    return recover


def run(data: Data, methods: list[str] | None) -> None:
    images = np.moveaxis(loadmat(data.folder / "coils/img_brain_4ch.mat")["img"], 2, 0)
    narrow = folded(images, 150)
    print_header("case", "method", "PSNR", "seconds", "speed beside BART", "two threads beside one")
    with tempfile.TemporaryDirectory() as folder:
        bart = Bart(folder)
        bart.write_coils("full", centred_fft(images))
        bart("ecalib -m1 full maps")
        radial = radial_case(images, np.moveaxis(bart.read("maps"), 2, 0))
        more = {"radial": radial, "folded": cartesian_cases(narrow)["lines"]}
        for name, case in (cartesian_cases(images) | more).items():
            full, sets = (narrow, 2) if name == "folded" else (images, 1)
            reference, peer = np.linalg.norm(full, axis=0), bart_on(bart, case, sets)
            weight = max(WEIGHTS, key=lambda weight: psnrs(reference, peer(weight))[1])
            jobs = {("BART", 1): partial(peer, weight)}
            for method in methods or ("tv", "fpb", "default", "lowrank"):
                jobs |= {(method, n): partial(case.recover, method_of(method), n) for n in (1, 2)}
            results = race(jobs, 2)
            for (method, threads), (seconds, image) in results.items():
                if threads == 1:
                    label = f"BART, weight {weight}" if method == "BART" else f"`{method}`"
                    gain = f"{seconds / results[method, 2][0]:.2f}" if method != "BART" else ""
                    speed = f"{results['BART', 1][0] / seconds:.1f}"
                    print_row(
                        name, label, both(psnrs(reference, image)), f"{seconds:.2f}", speed, gain
                    )
