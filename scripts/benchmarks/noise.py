"""Noise, on Set11 at 25 %: mean psnr_cosparse / psnr_standard, dB"""

import tempfile
from pathlib import Path

import numpy as np

import csimage
from benchmarks.protocols import Data, both, print_header, print_row, psnrs, reconstructed, sampled

WEIGHTS = [0, *2.0 ** np.arange(-3, 3.1, 0.5)]


def run(data: Data, methods: list[str] | None) -> None:
    methods = methods or ["caiht", "tv", "fp"]
    _levels(data, methods)
    _bits(data, methods)


def _levels(data: Data, methods: list[str]) -> None:
    print_header("noise, grey levels", "method", "best weight", "level known", "level estimated")
    for level in (0, 2, 5, 10):
        cases = sampled(data.set11, matrix=data.matrix(25), noise=level / 255)
        guesses = [csimage.reconstruct(y, "linear", noise="auto").noise for _, y in cases]
        for method in methods:
            weights = WEIGHTS if level else [1]
            grid = {w: psnrs(cases, reconstructed(cases, method, weight=w)) for w in weights}
            guessed = [
                csimage.reconstruct(y, method, noise=guess).image
                for (_, y), guess in zip(cases, guesses, strict=True)
            ]
            best = max(grid.values(), key=lambda figures: figures[1])
            print_row(level, f"`{method}`", *map(both, (best, grid[1], psnrs(cases, guessed))))
    print()


def _bits(data: Data, methods: list[str]) -> None:
    pictures = [picture for picture in data.set11 if len(picture) == 512]
    pictures += [picture[:512, :512] for picture in data.kodak(grey=True)]
    print_header("512² grey at 25 %", "largest file, kB", *(f"`{method}`" for method in methods))
    for bits in (None, 8):
        cases, sizes = sampled(pictures, rate=0.25, bits=bits), []
        with tempfile.TemporaryDirectory() as folder:
            for _, measured in cases:
                measured.save(file := Path(folder, "small.npz"))
                sizes.append(file.stat().st_size / 1000)
        figures = (both(psnrs(cases, reconstructed(cases, method))) for method in methods)
        print_row(f"`bits={bits}`", f"{max(sizes):.0f}", *figures)
