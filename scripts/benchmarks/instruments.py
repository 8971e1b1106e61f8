"""A 32² single-pixel camera with 256 patterns and a faulty detector"""

import warnings

import numpy as np
from scipy.linalg import hadamard
from skimage.transform import resize

import csimage
from benchmarks.protocols import Data, both, print_header, print_row, psnrs

FAMILIES = ("coins", "Walsh", "waves")
FAULTS = (
    "an offset",
    "the mean removed",
    "one reading is 0",
    "one is 15 % low",
    "5 % are 0",
    "5 % are NaN",
    "4 % are saturated",
    "offset, zeros and low ones",
)
#: The noise's deviation, and the offset, as shares of the mean reading.
NOISE, OFFSET = 0.0008, 0.05


def patterns(family: str, side: int, count: int) -> np.ndarray:
    """Random 0 and 1; the coarsest Hadamard ones; or the lowest sinusoids in four phases."""
    row, column = np.indices((side, side))
    if family == "coins":
        return np.random.RandomState(0).randint(2, size=(count, side, side), dtype=np.uint8)
    if family == "Walsh":
        lines = hadamard(side)
        lines = lines[np.argsort(np.count_nonzero(np.diff(lines), axis=1))]
        order = np.argsort(row**2 + column**2, axis=None, kind="stable")[:count]
        return np.array([np.outer(lines[k // side], lines[k % side]) > 0 for k in order])
    half = range(-side // 2, side // 2)
    lowest = sorted(((u, v) for u in half for v in half if (v, u) >= (0, 0)), key=np.linalg.norm)
    turns = [
        (u * row + v * column) / side + k / 4 for u, v in lowest[: count // 4] for k in range(4)
    ]
    return np.rint(127.5 * (1 + np.cos(2 * np.pi * np.array(turns)))) / 255


def readings(scene: np.ndarray, stack: np.ndarray) -> np.ndarray:
    """What a detector with noise, and no other fault, records."""
    exact = np.einsum("mij,ij->m", stack, scene)
    return exact + NOISE * exact.mean() * np.random.RandomState(1).standard_normal(len(exact))


def spoil(values: np.ndarray, fault: str, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """The values with one of `FAULTS`, and the mask of the readings that it ruins."""
    spoilt, flat = values.copy(), values.ravel()
    turn = np.random.RandomState(seed).permutation(values.size).reshape(values.shape)
    if fault == "4 % are saturated":
        spoilt = np.minimum(values, np.quantile(flat, 0.96))
    elif fault == "one is 15 % low":
        spoilt[turn == 0] *= 0.85
    elif fault == "one reading is 0":
        spoilt[turn == 0] = 0
    elif fault.startswith("5 %"):
        spoilt[turn < values.size // 20] = np.nan if "NaN" in fault else 0
    elif fault == "offset, zeros and low ones":
        spoilt += OFFSET * flat.mean()
        spoilt[turn < 8] *= 0.85
        spoilt[turn < 4] = 0
        return spoilt, turn < 8
    else:
        return values + (OFFSET if fault == "an offset" else -1) * flat.mean(), turn < 0
    return spoilt, spoilt != values


def recover(values: np.ndarray, stack: np.ndarray, **options: object) -> np.ndarray:
    """The picture, without the warnings that come with it."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", csimage.InputWarning)
        measured = csimage.Measurements.from_patterns(values, stack)
        return csimage.reconstruct(measured, **options).image


def run(data: Data, methods: list[str] | None) -> None:
    scenes = [resize(picture, (32, 32)) for picture in data.set11]
    cases = [(scene, None) for scene in scenes]
    print_header("patterns", "fault", "uncalibrated", "default", "without the fault")
    for family in FAMILIES:
        stack = patterns(family, 32, 256)
        for fault in ("none", *FAULTS):
            results = []
            for seed, scene in enumerate(scenes):
                values = clean = readings(scene, stack)
                ruined = np.zeros(len(clean), bool)
                if fault in FAULTS:
                    values, ruined = spoil(clean, fault, seed)
                blind = recover(values, stack, noise=0, offset=0, outliers=False)
                ideal = recover(clean[~ruined], stack[~ruined])
                results.append((blind, recover(values, stack), ideal))
            columns = zip(*results, strict=True)
            print_row(family, fault, *(both(psnrs(cases, images)) for images in columns))
