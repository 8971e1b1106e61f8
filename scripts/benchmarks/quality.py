"""Quality with default options: mean psnr_cosparse / psnr_standard, dB"""

from benchmarks.protocols import Data, both, print_header, print_row, psnrs, reconstructed, sampled
from csimage.solvers.table import METHODS


def run(data: Data, methods: list[str] | None) -> None:
    columns = {
        "Set11 25 %": sampled(data.set11, matrix=data.matrix(25)),
        "Set11 10 %": sampled(data.set11, matrix=data.matrix(10)),
        "Set11 25 %, Fourier blocks": sampled(data.set11, rate=0.25, operator="fourier"),
        "Brain MRI 20 %": sampled(data.brains, mask=data.mask(20)),
        "Kodak crops 25 %": sampled(data.kodak_crops(), rate=0.25),
    }
    print_header("method", *columns)
    for method in methods or [m.name for m in METHODS if m.image and m.name != "plug-and-play"]:
        figures = [psnrs(cases, reconstructed(cases, method)) for cases in columns.values()]
        print_row(f"`{method}`", *map(both, figures))
