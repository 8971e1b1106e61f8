"""Multiscale sampling of Set11: mean psnr_cosparse / psnr_standard, dB"""

from benchmarks.protocols import Data, both, print_header, print_row, psnrs, reconstructed, sampled

RATES = (0.04, 0.1, 0.25, 0.5)
WHOLE = {"operator": "multiscale", "block": None}
LOW_PASS = WHOLE | {"pattern": "low-pass"}
NOISE = {"noise": 5 / 255}
# A row's name, its sampling, and the rates at which the slow `lowrank` is run.
ROWS = (
    ("whole image", WHOLE, RATES),
    ("low-pass", LOW_PASS, RATES),
    ("blocks of 32", {"operator": "multiscale"}, RATES[:3]),
    ("whole image, gentle", WHOLE | {"pattern": "gentle"}, (0.25,)),
    ("whole image, steep", WHOLE | {"pattern": "steep"}, (0.25,)),
    ("whole image, noise of 5 levels", WHOLE | NOISE, (0.25,)),
    ("low-pass, noise of 5 levels", LOW_PASS | NOISE, (0.25,)),
    ("Gaussian blocks, noise of 5 levels", NOISE, (0.25,)),
)


def run(data: Data, methods: list[str] | None) -> None:
    def figures(pictures: list, method: str, **sampling: object) -> str:
        cases = sampled(pictures, **sampling)
        return both(psnrs(cases, reconstructed(cases, method)))

    print_header("sampling", "method", *(f"{100 * rate:.0f} %" for rate in RATES))
    for name, sampling, slow_rates in ROWS:
        for method in methods or ("caiht", "fp", "lowrank"):
            rates = slow_rates if method == "lowrank" else RATES
            cells = (
                figures(data.set11, method, rate=rate, **sampling) if rate in rates else ""
                for rate in RATES
            )
            print_row(name, f"`{method}`", *cells)
    print()
    print_header("Kodak crops 25 %", "Gaussian blocks", "multiscale blocks", "whole image")
    samplings = {}, {"operator": "multiscale"}, WHOLE
    print_row("`fpb`", *(figures(data.kodak_crops(), "fpb", rate=0.25, **s) for s in samplings))
