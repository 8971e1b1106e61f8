"""The default, beside the best method that a user could name: signal-to-noise ratio, dB"""

import tempfile
import warnings
from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np

import csimage
from benchmarks import kinds
from benchmarks.large import measure, mosaic
from benchmarks.protocols import Data, print_header, print_row
from benchmarks.signals import snr
from benchmarks.timing import race
from csimage.solvers.table import as_named, parse

NAMED = (
    *("caiht", "caiht:cosparsity=auto", "tv", "fp", "kriging", "lowrank:effort=0.4"),
    *(f"fp:basis={basis}" for basis in ("pixels", "cosine", "fourier", "local-fourier")),
)
#: The side of the scenes and their seed. No constant was chosen with this pair.
SIDE, SEED = 144, 2027
#: The default is short if it is this far below the best named method, and below this figure.
MARGIN, PLENTY = 3, 50


def run(data: Data, methods: list[str] | None) -> None:
    # A named method that does not suit a scene warns of it, and the table says so already.
    with warnings.catch_warnings(action="ignore", category=csimage.InputWarning):
        _scenes(methods or NAMED)
    _imported(data)
    _large(data)


def _scenes(named: tuple[str, ...] | list[str]) -> None:
    """Each cell has the default's figure. If that is short, the best named method's follows."""
    print_header("scene", "mostly chosen", *kinds.SAMPLINGS)
    short = 0
    for kind, draw in kinds.SCENES.items():
        truth, cells, chosen = draw(np.random.RandomState(SEED), SIDE), [], Counter[str]()
        for sample in kinds.SAMPLINGS.values():
            default = csimage.reconstruct(measured := sample(truth))
            chosen[as_named(default.method, default.options, ())] += 1
            others = (csimage.reconstruct(measured, name, **o) for name, o in map(parse, named))
            reached, best = snr(truth, default.image), max(snr(truth, r.image) for r in others)
            short += (is_short := reached < min(best - MARGIN, PLENTY))
            cells.append(f"**{reached:.0f}** ({best:.0f})" if is_short else f"{reached:.0f}")
        print_row(kind, f"`{chosen.most_common(1)[0][0]}`", *cells)
    print(f"\n{short} of {len(kinds.SCENES) * len(kinds.SAMPLINGS)} are short.\n")


def _imported(data: Data) -> None:
    """Imported values have their noise level and their faults looked for."""
    print_header("Set11's 256² pictures at 25 %, noise", "time through `from_blocks` over `sample`")
    matrix = data.matrix(25)
    for level in (0, 5):
        pictures = (picture for picture in data.set11 if len(picture) == 256)
        simulated = [csimage.sample(each, matrix=matrix, noise=level / 255) for each in pictures]
        imported = [csimage.Measurements.from_blocks(y.values, matrix, y.shape) for y in simulated]
        jobs = {"sample": partial(_all, simulated), "from_blocks": partial(_all, imported)}
        (less, _), (more, _) = race(jobs).values()
        print_row(level, f"{more / less:.2f}")
    print()


def _large(data: Data) -> None:
    """The memory is that of the command. The times are the best of three, on all the cores."""
    print_header("grey", "chosen", "2048², time over naming the choice", "24 megapixels, GB")
    picture = mosaic(data, 2048, 2048, grey=True)
    with tempfile.TemporaryDirectory() as folder:
        csimage.write_image(Path(folder, "in.png"), mosaic(data, 4000, 6000, grey=True))
        for operator, block in ("gaussian", 32), ("multiscale", None), ("pixels", None):
            measured = csimage.sample(picture, 0.25, operator=operator, block=block)
            chosen = (default := partial(csimage.reconstruct, measured))()
            named = partial(default, chosen.method, **chosen.options)
            (more, _), (less, _) = race({"default": default, "named": named}).values()
            measure(
                f"sample in.png -o y.npz --operator {operator} --block {block or 'whole'}", folder
            )
            memory, _ = measure("reconstruct y.npz -o out.png", folder)
            name = as_named(chosen.method, chosen.options, chosen.guesses)
            print_row(operator, f"`{name}`", f"{more / less:.2f}", f"{memory:.2f}")


def _all(cases: list[csimage.Measurements]) -> None:
    for measured in cases:
        csimage.reconstruct(measured, threads=1)
