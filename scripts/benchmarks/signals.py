"""2D signals that are no photographs, beside what their users would run: SNR in dB"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import fft
from scipy.interpolate import make_interp_spline
from skimage.restoration import inpaint_biharmonic

import csimage
from benchmarks.protocols import Data, print_header, print_row
from benchmarks.signal_cases import Case, cases, nmr

SEED = 1


def snr(truth: np.ndarray, estimate: np.ndarray) -> float:
    """The signal's variance over the mean squared error."""
    return float(10 * np.log10(truth.var() / max(np.mean(np.abs(estimate - truth) ** 2), 1e-30)))


def thresholding(case: Case, *, soft: bool = False) -> np.ndarray:
    """A falling threshold: POCS in a padded Fourier basis, or IHT and IST in the pixels."""
    operator, values, (height, width) = (
        case.measured.operator,
        case.measured.values,
        case.truth.shape,
    )
    analyse, synthesise = np.asarray, np.asarray
    if case.basis != "pixels":
        analyse = lambda x: fft.rfft2(x, (2 * height, 2 * width))  # noqa: E731
        synthesise = lambda c: fft.irfft2(c)[:height, :width]  # noqa: E731
    x = operator.project(0 * case.truth, values)
    for level in np.abs(analyse(x)).max() * np.logspace(
        -0.005, -5 if soft else -3, 400 if soft else 200
    ):
        coefficients = analyse(x)
        excess = 1 - level / np.maximum(np.abs(coefficients), level)
        x = operator.project(synthesise(coefficients * (excess if soft else excess > 0)), values)
    return x


def clean(case: Case) -> np.ndarray:
    """Högbom's CLEAN, with a gain of 0.1, down to 0.2 % of the brightest source."""
    operator, model = case.measured.operator, np.zeros(case.truth.shape)
    beam = operator.adjoint(operator.forward(np.eye(1, model.size).reshape(model.shape)))
    dirty, beam = operator.adjoint(case.measured.values) / beam[0, 0], beam / beam[0, 0]
    for _ in range(5000):
        peak = np.unravel_index(np.argmax(dirty), dirty.shape)
        if (flux := 0.1 * dirty[peak]) < 2e-4:
            break
        model[peak] += flux
        dirty -= flux * np.roll(beam, peak, (0, 1))
    return model


def between_traces(case: Case) -> np.ndarray:
    """Linear interpolation. The outermost known traces are repeated."""
    rows = np.flatnonzero(case.known[:, 0])
    return make_interp_spline(rows, case.truth[rows], 1)(
        np.arange(len(case.truth)).clip(*rows[[0, -1]])
    )


def baselines(case: Case) -> dict[str, Callable[[Case], np.ndarray]]:
    """The methods that a user with such data would try."""
    found = {"IHT" if case.basis == "pixels" else "POCS": thresholding}
    if case.known is not None:
        found["biharmonic"] = lambda case: inpaint_biharmonic(case.truth * case.known, ~case.known)
        if not np.ptp(case.known * 1, axis=1).any():
            found["linear interpolation"] = between_traces
    return found | ({"CLEAN": clean} if "radio" in case.name else {})


def pylops_fista(case: Case) -> list[np.ndarray]:
    """FISTA in the case's basis, for 500 iterations at each of four weights."""
    import pylops
    from pylops.signalprocessing import DCT, FFT2D

    shape, values = case.truth.shape, case.measured.values.ravel()
    sensing = pylops.aslinearoperator(case.measured.operator)
    if "fourier" in case.basis:
        analysis = FFT2D(shape, nffts=[2 * side for side in shape], real=True)
    else:
        analysis = DCT(shape) if case.basis == "cosine" else pylops.Identity(case.truth.size)
    mean = values.mean() if case.known is not None else 0.0
    largest = np.abs(analysis.matvec(sensing.rmatvec(values - mean))).max()
    results = []
    for weight in largest * np.logspace(-1, -4, 4):
        found = pylops.fista(
            sensing @ analysis.H, values - mean, niter=500, eps=weight, alpha=1.0, tol=0
        )[0]
        results.append(mean + analysis.rmatvec(found).real.reshape(shape))
    return results


def chosen(result: Any) -> str:
    """The method as one would ask for it."""
    basis = result.options.get("basis", "wavelet")
    return f"`{result.method}`" + ("" if basis == "wavelet" else f", {basis}")


def run(data: Data, methods: list[str] | None) -> None:
    print_header("case", "the best baseline", "PyLops", "default", "`fp` in the basis", "`auto`")
    for case in cases(data.folder / "signals", SEED):
        best, name = max(
            (snr(case.truth, method(case)), name) for name, method in baselines(case).items()
        )
        with warnings.catch_warnings(action="ignore"):
            peer = max(snr(case.truth, each) for each in pylops_fista(case))
        default, auto = (csimage.reconstruct(case.measured, method) for method in (None, "auto"))
        told = csimage.reconstruct(case.measured, "fp", basis=case.basis)
        ours = (
            f"{snr(case.truth, each.image):.1f} {chosen(each)}" for each in (default, told, auto)
        )
        print_row(case.name, f"{best:.1f} {name}", f"{peer:.1f}", *ours)

    print()
    peak_heights()


def peak_heights() -> None:
    """How many of an NMR spectrum's 30 peaks come back within 30 % of their height."""
    decays = (0.5, 1, 2, 3)
    print_header("NMR: heights within 30 %, of 30", *(f"decay {decay}" for decay in decays))
    spectra = [nmr(seed, decay) for seed, decay in enumerate(decays)]

    def ours(method: str | None, **options: str) -> Callable[[Case], np.ndarray]:
        return lambda case: csimage.reconstruct(case.measured, method, **options).image

    for name, method in {
        "iterative soft thresholding": lambda case: thresholding(case, soft=True),
        "default": ours(None),
        "`lasso`, pixels": ours("lasso", basis="pixels"),
        "`fp`, pixels": ours("fp", basis="pixels"),
        "`auto`": ours("auto"),
    }.items():
        ratios = (np.abs(method(case)[peaks] / case.truth[peaks]) for case, peaks in spectra)
        print_row(name, *(np.count_nonzero(np.abs(each - 1) < 0.3) for each in ratios))
