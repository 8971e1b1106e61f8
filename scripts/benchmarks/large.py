"""Large images, which are mosaics of the Kodak photographs, at 25 %"""

import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from scipy import fft

import csimage
from benchmarks.protocols import Data, both, print_header, print_row, psnrs, reconstructed, sampled
from benchmarks.timing import race

SIZES = [(1000, 1000), (2000, 3000), (4000, 6000)]
WHOLE_IMAGE = [
    ("multiscale", "caiht"),
    ("multiscale", "fp"),
    ("fourier", "tv"),
    ("hadamard", "caiht"),
    ("pixels", "caiht"),
]


def run(data: Data, methods: list[str] | None) -> None:
    _tiles_and_threads(data, methods or ["caiht", "fpb"])
    _whole_image(data)
    _bare_threads()
    _scaling(data)
    _commands(data)


def mosaic(data: Data, height: int, width: int, *, grey: bool) -> np.ndarray:
    """In 8 bits. The joins do not fall on those of the blocks or the tiles."""
    pieces = [np.rint(255 * p[:500, :500]).astype(np.uint8) for p in data.kodak(grey=grey)]
    down, across = range(-(-height // 500)), range(-(-width // 500))
    rows = [np.hstack([pieces[(2 * i + j) % len(pieces)] for j in across]) for i in down]
    return np.vstack(rows)[:height, :width]


def _tiles_and_threads(data: Data, methods: list[str]) -> None:
    print_header("2048²", "whole, dB", "tiled, dB", "two threads beside one", "the same result")
    for method in methods:
        cases = sampled([mosaic(data, 2048, 2048, grey=method != "fpb")], rate=0.25)
        solve = partial(csimage.reconstruct, cases[0][1], method)
        results = race({threads: partial(solve, threads=threads) for threads in (1, 2)})
        (slow, one), (fast, two) = results.values()
        figures = psnrs(cases, reconstructed(cases, method, tile=None)), psnrs(cases, [one.image])
        same = "yes" if np.array_equal(one.image, two.image) else "no"
        print_row(f"`{method}`", *map(both, figures), f"{slow / fast:.2f}", same)
    print()


def _whole_image(data: Data) -> None:
    """The memory is that of the two commands, and does not depend on the number of iterations."""
    print_header(
        "grey, whole image",
        "method",
        "2048², seconds on one thread",
        "two threads beside one",
        "the same result",
        "24 megapixels, GB",
    )
    with tempfile.TemporaryDirectory() as folder:
        csimage.write_image(Path(folder, "in.png"), mosaic(data, *SIZES[-1], grey=True))
        picture = mosaic(data, 2048, 2048, grey=True)
        for operator, method in WHOLE_IMAGE:
            measured = csimage.sample(picture, 0.25, operator=operator, block=None)
            solve = partial(csimage.reconstruct, measured, method)
            results = race({threads: partial(solve, threads=threads) for threads in (1, 2)})
            (slow, one), (fast, two) = results.values()
            commands = (
                f"sample in.png -o y.npz --operator {operator} --block whole",
                f"reconstruct y.npz -o out.png --method {method} --iterations 3",
            )
            memory = max(measure(command, folder)[0] for command in commands)
            same = "yes" if np.array_equal(one.image, two.image) else "no"
            figures = f"{slow:.1f}", f"{slow / fast:.2f}", same, f"{memory:.2f}"
            print_row(operator, f"`{method}`", *figures)
    print()


def _bare_threads() -> None:
    """What the machine gives to two threads that share nothing but its memory."""
    planes = np.ones((2, 2048, 2048), np.float32)
    works = {"SciPy's `rfft2`": fft.rfft2, "NumPy's `negative`": lambda x: np.negative(x, out=x)}
    print_header("a plane of 2048² for each thread", "two threads beside one")
    with ThreadPoolExecutor(2) as pool:
        for name, work in works.items():
            jobs = {
                how: lambda how=how, work=work: list(how(work, planes)) for how in (map, pool.map)
            }
            (slow, _), (fast, _) = race(jobs, rounds=30).values()
            print_row(name, f"{slow / fast:.2f}")
    print()


def _scaling(data: Data) -> None:
    cases = sampled((mosaic(data, *size, grey=True) for size in SIZES), rate=0.25)
    csimage.reconstruct(cases[0][1], "caiht")
    print_header("grey, megapixels", "`caiht`, seconds for a megapixel on one thread")
    for picture, measured in cases:
        seconds = csimage.reconstruct(measured, "caiht", threads=1).seconds
        print_row(f"{picture.size / 1e6:.0f}", f"{1e6 * seconds / picture.size:.2f}")
    print()


def _commands(data: Data) -> None:
    sizes = SIZES[-1:] + ([(8200, 12200)] if os.environ.get("CSIMAGE_HUGE") else [])
    print_header(
        "colour, megapixels",
        "`sample`, GB",
        "`reconstruct`, GB",
        "seconds for a megapixel",
        "PSNR, dB",
    )
    for height, width in sizes:
        with tempfile.TemporaryDirectory() as folder:
            csimage.write_image(Path(folder, "in.png"), mosaic(data, height, width, grey=False))
            sampling, _ = measure("sample in.png -o y.npz", folder)
            solving, seconds = measure("reconstruct y.npz -o out.png --method fpb", folder)
            score = csimage.score(
                *(csimage.read_image(Path(folder, f"{n}.png")) for n in ("in", "out"))
            )
        megapixels = height * width / 1e6
        figures = f"{sampling:.2f}", f"{solving:.2f}", f"{seconds / megapixels:.2f}"
        print_row(f"{megapixels:.0f}", *figures, both([score.psnr_cosparse, score.psnr_standard]))


# A child's peak memory starts from its parent's, so a small process in between does the measuring.
_METER = """
import resource, subprocess, sys
subprocess.check_output([sys.executable, "-m", "csimage", *sys.argv[1:]])
unit = 1 if sys.platform == "darwin" else 1024
print(unit * resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def measure(command: str, folder: str) -> tuple[float, float]:
    """A command's peak memory in GB, and its time in seconds."""
    began = time.perf_counter()
    peak = subprocess.check_output([sys.executable, "-c", _METER, *command.split()], cwd=folder)
    return int(peak) / 1e9, time.perf_counter() - began
