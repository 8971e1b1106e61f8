"""Every function and command beside its peer or a floor, on one thread, with the worst gap first"""

import resource
import subprocess
import sys
import tempfile
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from contextlib import chdir
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

import imageio.v3 as iio
import numpy as np
import tifffile
from scipy import fft, signal
from skimage import data as bundled
from skimage import metrics, restoration, transform
from threadpoolctl import threadpool_limits

import csimage
from benchmarks import peers
from benchmarks.blur import padded_wiener
from benchmarks.large import measure
from benchmarks.operators import projections
from benchmarks.protocols import Data, print_header, print_row
from benchmarks.timing import race
from csimage import Measurements

# The sides of the small and the large picture. The other inputs grow at least tenfold with them.
SIDES = 256, 1024
Job = Callable[[], Any]


class Work(NamedTuple):
    """A call or a command line, and what it is timed beside. Given `truth`, both return images."""

    name: str
    ours: Job | str
    other: str
    theirs: Job
    truth: np.ndarray | None = None


def run(data: Data, methods: list[str] | None) -> None:
    """`methods` picks the rows whose name holds one of these words."""
    warnings.simplefilter("ignore")
    rows: dict[tuple[str, str], list[tuple[float, ...]]] = {}
    with tempfile.TemporaryDirectory() as folder, chdir(folder), threadpool_limits(1):
        for side in SIDES:
            picture = _mosaic()[:side, :side].copy()
            for kind in (_files, _sampling, _imports, _vectors, _comparing, _commands):
                for work in kind(picture):
                    if not methods or any(word in work.name for word in methods):
                        rows.setdefault((work.name, work.other), []).append(_timed(work))
    print_header("work", "beside", "seconds", "speed beside it", "dB above it", "peak MB")
    for names, sizes in sorted(rows.items(), key=lambda row: min(size[1] for size in row[1])):
        columns = zip(("{:.2g}", "{:.2f}", "{:+.1f}", "{:.0f}"), np.transpose(sizes), strict=True)
        cells = (" / ".join(map(form.format, each[~np.isnan(each)])) for form, each in columns)
        print_row(*names, *cells)


def _mosaic() -> np.ndarray:
    """Four of scikit-image's photographs, in 8-bit grey."""
    pictures = bundled.coffee, bundled.rocket, bundled.immunohistochemistry, bundled.chelsea
    pieces = [np.pad(each()[..., 1], (0, 512), "symmetric")[:512, :512] for each in pictures]
    return np.block([pieces[:2], pieces[2:]])


def _clock() -> float:
    """The processor time of this process and its children."""
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


def _python(*arguments: str) -> None:
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)


def _timed(work: Work) -> tuple[float, ...]:
    """Our time, our speed over the other's, our lead in PSNR, and our peak memory.

    A call's memory is what it allocates, and a command's is that of its whole process.
    """
    ours = work.ours
    if isinstance(ours, str):
        peak = 1e9 * measure(ours, ".")[0]
        ours = partial(_python, "-m", "csimage", *ours.split())
    else:
        ours()
        tracemalloc.start()
        ours()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    (seconds, one), (others, other) = race({"a": ours, "b": work.theirs}, 2, _clock).values()
    lead = np.nan
    if work.truth is not None:
        errors = [np.linalg.norm(abs(x).clip(0, 1) - work.truth) for x in (other, one.image)]
        lead = 20 * np.log10(errors[0] / errors[1])
    return seconds, others / seconds, lead, peak / 1e6


def _restoring(make: Callable[..., Measurements], *arguments: Any, **settings: Any) -> Job:
    """The import and a default reconstruction."""
    return lambda: csimage.reconstruct(make(*arguments, **settings), threads=1)


def _in_blocks(picture: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What NumPy needs to sample a quarter: the values, and the orthonormal matrix."""
    matrix = np.linalg.qr(np.random.default_rng(0).standard_normal((1024, 256)))[0].T
    count = len(picture) // 32
    blocks = picture.reshape(count, 32, count, 32).swapaxes(1, 2).reshape(count**2, -1)
    return blocks / 255 @ matrix.T, matrix


def _files(picture: np.ndarray) -> Iterator[Work]:
    image, measured = picture / 255, csimage.sample(picture, 0.25)
    iio.imwrite("in.png", picture)
    measured.save("in.npz")
    read, write = partial(csimage.read_image, "in.png"), csimage.write_image
    yield Work("`read_image`, PNG", read, "imageio", lambda: iio.imread("in.png") / 255)
    yield Work(
        "`write_image`, PNG",
        lambda: write("out.png", image),
        "imageio",
        lambda: iio.imwrite("out.png", np.rint(255 * image).astype(np.uint8)),
    )
    yield Work(
        "`write_image`, TIFF",
        lambda: write("out.tif", image),
        "tifffile",
        lambda: tifffile.imwrite("out.tif", image),
    )
    yield Work(
        "`save` and `load`",
        lambda: (measured.save("out.npz"), csimage.load("out.npz")),
        "NumPy's, compressed",
        lambda: (np.savez_compressed("out.npz", measured.values), dict(np.load("out.npz"))),
    )


def _sampling(picture: np.ndarray) -> Iterator[Work]:
    image, measured = picture / 255, csimage.sample(picture, 0.25)
    values, matrix = _in_blocks(picture)
    sample, operator = partial(csimage.sample, picture, 0.25), measured.operator
    restore = partial(csimage.reconstruct, measured, threads=1)
    pylops = partial(peers.pylops_tv, values, matrix, picture.shape)
    yield Work("`sample`, blocks", sample, "NumPy's QR and product", lambda: _in_blocks(picture))
    yield Work(
        "`sample`, Fourier",
        partial(sample, operator="fourier", block=None),
        "a random mask and an FFT",
        lambda: fft.fft2(image)[np.random.default_rng(0).random(image.shape) < 0.25],
    )
    yield Work(
        "`forward` and `adjoint`",
        lambda: operator.adjoint(operator.forward(image)),
        "NumPy's two products",
        lambda: image.reshape(-1, 1024) @ matrix.T @ matrix,
    )
    yield Work("`reconstruct`", restore, "PyLops", pylops, image)
    yield Work("`estimate=True`", partial(restore, estimate=True), "no estimate", restore)
    yield Work(
        "`from_blocks`",
        _restoring(Measurements.from_blocks, values, matrix, image.shape),
        "PyLops",
        pylops,
        image,
    )
    other = np.roll(image, 1, 0)
    yield Work(
        "`score`",
        lambda: csimage.score(image, other),
        "scikit-image",
        lambda: (
            metrics.peak_signal_noise_ratio(image, other),
            metrics.structural_similarity(image, other, data_range=1, gaussian_weights=True),
        ),
    )


def _imports(picture: np.ndarray) -> Iterator[Work]:
    random, image, side = np.random.default_rng(1), picture / 255, len(picture)
    scene = transform.resize(image, (2 * round(side**0.5),) * 2)
    patterns = random.integers(2, size=(scene.size // 4, *scene.shape))
    readings = np.tensordot(patterns, scene)

    def whitened_pylops() -> np.ndarray:
        rows, factor = np.linalg.qr(patterns.reshape(len(patterns), -1).T)
        return peers.pylops_tv(np.linalg.solve(factor.T, readings), rows.T, scene.shape)

    camera = _restoring(Measurements.from_patterns, readings, patterns)
    yield Work("`from_patterns`", camera, "QR and PyLops", whitened_pylops, scene)

    missing = np.kron(random.random((side // 8,) * 2) < 0.03, np.ones((8, 8))) > 0
    yield Work(
        "`from_pixels`",
        _restoring(Measurements.from_pixels, image, missing=missing),
        "`inpaint_biharmonic`",
        lambda: restoration.inpaint_biharmonic(image, missing),
        image,
    )

    lines = (random.random(side) < 0.25) | (abs(fft.fftfreq(side)) < 0.04)
    kspace = peers.centred_kspace(image, lines[:, None])
    scan = _restoring(Measurements.from_kspace, kspace)
    yield Work("`from_kspace`", scan, "SigPy", lambda: peers.sigpy_wavelet(kspace), image)

    kernel = np.eye(9) / 9
    blurred = signal.fftconvolve(image, kernel, "valid")
    blurred += random.normal(0, 0.005, blurred.shape)
    yield Work(
        "`from_blur`",
        _restoring(Measurements.from_blur, blurred, kernel),
        "`unsupervised_wiener`",
        partial(padded_wiener, blurred, kernel),
        image[4:-4, 4:-4],
    )

    width = side // 4
    disc = np.hypot(*np.indices((width, width)) - width // 2) < width // 2 - 1
    degrees = np.linspace(0, 180, 20 + width // 8, endpoint=False)
    section, matrix = transform.resize(image, disc.shape) * disc, projections(width, degrees)
    sinogram = matrix @ section.ravel()
    sinogram += random.normal(0, 0.002 * sinogram.max(), sinogram.shape)
    scanner = _restoring(Measurements.from_operator, sinogram, matrix, disc.shape)
    yield Work(
        "`from_operator`, a CT matrix",
        scanner,
        "PyLops",
        partial(peers.pylops_tomography, sinogram, matrix, disc.shape),
        section,
    )


def _vectors(picture: np.ndarray) -> Iterator[Work]:
    from spgl1 import spg_bp

    random, rows = np.random.default_rng(2), len(picture)
    matrix = random.standard_normal((rows, 3 * rows)) / rows**0.5
    values = matrix[:, : rows // 7] @ random.standard_normal(rows // 7)
    solve = partial(csimage.solve, matrix, values, "bp")
    yield Work("`solve`, `bp`", solve, "SPGL1", lambda: spg_bp(matrix, values))

    small = random.standard_normal((6, round(3 * rows**0.27)))

    def determinants() -> np.ndarray:
        return np.linalg.det(small.T[np.array([*combinations(range(small.shape[1]), 6)])])

    yield Work(
        "`kruskal_rank`", partial(csimage.kruskal_rank, small), "NumPy's determinants", determinants
    )


def _bare_comparison(pictures: dict[str, np.ndarray]) -> None:
    for picture in pictures.values():
        measured = csimage.sample(picture, 0.25)
        for method in ("caiht", "fp"):
            csimage.score(picture, csimage.reconstruct(measured, method, threads=1).image)


def _bare_trials(trials: int) -> None:
    random = np.random.default_rng(3)
    for _ in range(trials):
        matrix = random.standard_normal((64, 256))
        csimage.solve(matrix, matrix[:, :12] @ random.standard_normal(12), "bp")


def _pieces(picture: np.ndarray) -> dict[str, np.ndarray]:
    corners = range(0, len(picture), 256)
    return {f"{i}-{j}": picture[i : i + 256, j : j + 256] for i in corners for j in corners}


def _comparing(picture: np.ndarray) -> Iterator[Work]:
    pieces, settings = _pieces(picture), {"output": "report", "fresh": True, "workers": 1}
    yield Work(
        "`compare`, with its report",
        partial(csimage.compare, pieces, ["caiht", "fp"], [0.25], **settings),
        "a loop, with no report",
        partial(_bare_comparison, pieces),
    )
    trials = 20 * len(pieces)
    sizes = {"measurements": 64, "length": 256, "sparsities": [12], "trials": trials}
    yield Work(
        "`compare_vectors`, with its report",
        partial(csimage.compare_vectors, ["bp"], **sizes, **settings | {"output": "vectors"}),
        "a loop, with no report",
        partial(_bare_trials, trials),
    )


def _commands(picture: np.ndarray) -> Iterator[Work]:
    pieces, measured = _pieces(picture), csimage.load("in.npz")
    Path("pieces").mkdir(exist_ok=True)
    for name, piece in pieces.items():
        iio.imwrite(f"pieces/{name}.png", piece)
    trials = 20 * len(pieces)
    calls: dict[str, Job] = {
        "sample in.png -o out.npz": lambda: csimage.sample(picture, 0.25),
        "reconstruct in.npz -o out.png --threads 1": lambda: csimage.reconstruct(
            measured, threads=1
        ),
        "score in.png in.png": lambda: csimage.score(picture, picture),
        "import in.png --pixels --missing-value 100 -o out.npz": lambda: Measurements.from_pixels(
            picture, missing_value=100
        ),
        "patterns in.npz -o out.npy": measured.operator.patterns,
        "info in.npz": lambda: csimage.load("in.npz"),
        "methods": lambda: None,
        "compare pieces --methods caiht,fp --rates 0.25 --workers 1 --fresh -o by-command": partial(
            _bare_comparison, pieces
        ),
        "compare-vectors --methods bp --measurements 64 --length 256 "
        f"--sparsities 12 --trials {trials} --workers 1 --fresh -o vectors-by-command": partial(
            _bare_trials, trials
        ),
    }
    for line, call in calls.items():
        yield Work(
            f"`csimage {line.split()[0]}`",
            line,
            "importing Numba and SciPy, and the call",
            lambda call=call: (_python("-c", "import numba, scipy.linalg"), call()),
        )
