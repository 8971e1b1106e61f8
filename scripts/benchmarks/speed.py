"""Speed beside the peers, on one thread: the best of three turns, after warming up"""

import os
import shutil
import tempfile
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import csimage
from benchmarks import peers
from benchmarks.protocols import (
    Cases,
    Data,
    both,
    method_of,
    print_header,
    print_row,
    psnrs,
    reconstructed,
    sampled,
)
from benchmarks.timing import race
from csimage.solvers.table import parse

# `tv` runs on well past the peers' quality, so it also races with as few iterations as match it.
SET11 = ["tv:iterations=8", "tv", "caiht:iterations=30", "caiht", "fp", "default"]
SET11 += ["lowrank:effort=0.4", "lowrank", "auto"]
MRI = ["tv:iterations=20", "tv", "fp:iterations=16", "fp"]


def run(data: Data, methods: list[str] | None) -> None:
    os.environ["OMP_NUM_THREADS"] = "1"  # for BART
    with threadpool_limits(1):
        _set11(data, methods or SET11)
        _mri(data, methods or MRI)
        _colour(data)
        _floor(data)


def _table(title: str, cases: Cases, rivals: dict[str, Callable], entrants: list[str]) -> None:
    jobs = dict(rivals)
    for entrant in entrants:
        name, options = parse(entrant)
        jobs[f"`{entrant}`"] = partial(reconstructed, cases, method_of(name), **options)
    results = race(jobs)
    print_header(title, "PSNR, dB", "seconds", *(f"speed beside {name}" for name in rivals))
    for name, (seconds, estimates) in results.items():
        ratios = (f"{results[rival][0] / seconds:.2f}" for rival in rivals)
        print_row(name, both(psnrs(cases, estimates)), f"{seconds:.2f}", *ratios)
    print()


def _has(module: str) -> bool:
    if find_spec(module) is None:
        print(f"Skipped: {module} is not installed. Run `scripts/setup benchmark`.\n")
    return find_spec(module) is not None


def _set11(data: Data, entrants: list[str]) -> None:
    matrix = data.matrix(25)
    cases = sampled(data.set11, matrix=matrix)
    if _has("pyproximal"):
        peer = {"PyLops": lambda: [peers.pylops_tv(y.values, matrix, y.shape) for _, y in cases]}
        _table("Set11 25 %", cases, peer, entrants)


def _mri(data: Data, entrants: list[str]) -> None:
    mask = data.mask(20)
    cases = sampled(data.brains[::5], mask=mask)
    spectra, rivals = [peers.centred_kspace(picture, mask) for picture, _ in cases], {}
    with tempfile.TemporaryDirectory() as folder:
        if shutil.which("bart"):
            rivals["BART"] = lambda: [peers.bart_wavelet(k, Path(folder)) for k in spectra]
        else:
            print("Skipped: BART is not installed. Debian's package is `bart`.\n")
        if _has("sigpy"):
            rivals["SigPy"] = lambda: [peers.sigpy_wavelet(k) for k in spectra]
        _table("Brain MRI 20 %, every fifth", cases, rivals, entrants)


def _colour(data: Data) -> None:
    crops = data.kodak_crops()
    cases = sampled(crops, rate=0.25)
    channels = [sampled(np.moveaxis(crop, 2, 0), rate=0.25) for crop in crops]
    alone = {"`fp` on each channel": lambda: [np.dstack(reconstructed(c, "fp")) for c in channels]}
    _table("Kodak crops 25 %", cases, alone, ["fpb"])


def _floor(data: Data) -> None:
    """An iteration's time is the difference between a long run and a short one."""
    matrix, short, extra = data.matrix(25).astype(np.float32), 10, 100
    measured = csimage.sample(next(x for x in data.set11 if len(x) == 256), matrix=matrix)
    blocks = np.ones((len(measured.values), matrix.shape[1]), np.float32)
    jobs = {"floor": lambda: [(blocks @ matrix.T @ matrix).shape for _ in range(extra)]}
    methods = {"tv": {"tolerance": 0}, "caiht": {}}
    for name, options in methods.items():
        solve = partial(csimage.reconstruct, measured, name, threads=1, **options)
        jobs |= {(name, n): partial(solve, iterations=n) for n in (short, short + extra)}
    results = race(jobs, rounds=9)
    print_header("one iteration at 256²", "time over its two bare matrix products")
    for name in methods:
        (less, few), (more, many) = results[name, short], results[name, short + extra]
        each = (more - less) / (many.iterations - few.iterations)
        print_row(f"`{name}`", f"{each * extra / results['floor'][0]:.2f}")
