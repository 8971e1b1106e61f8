"""With shifts off: mean psnr_cosparse / psnr_standard in dB, and the time beside the default's"""

from functools import partial

from benchmarks.protocols import Data, both, print_header, print_row, psnrs, reconstructed, sampled
from benchmarks.timing import race


def run(data: Data, methods: list[str] | None) -> None:
    set11 = sampled(data.set11, matrix=data.matrix(25))
    kodak = sampled(data.kodak_crops(), rate=0.25)
    print_header("case", "method", "`shifts=False`", "its time over the default's")
    for name, cases, method in (
        ("Set11", set11, "bp"),
        ("Set11", set11, "fp"),
        ("Kodak crops", kodak, "fpb"),
    ):
        jobs = {
            shifts: partial(reconstructed, cases, method, shifts=shifts) for shifts in (True, False)
        }
        (default, _), (seconds, images) = race(jobs, 1).values()
        print_row(
            f"{name} 25 %", f"`{method}`", both(psnrs(cases, images)), f"{seconds / default:.1f}"
        )
