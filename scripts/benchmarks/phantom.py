"""The 256² Shepp-Logan phantom from radial lines: psnr_cosparse / psnr_standard, dB"""

from skimage.data import shepp_logan_phantom
from skimage.transform import resize

from benchmarks.protocols import Data, both, print_header, print_row, psnrs, reconstructed, sampled
from papers.problems import cosparsity


def run(data: Data, methods: list[str] | None) -> None:
    phantom = resize(shepp_logan_phantom(), (256, 256), order=0, anti_aliasing=False)
    zeros = cosparsity(phantom)
    print_header(
        "lines",
        "rate",
        f"`caiht`, cosparsity {zeros}",
        '`cosparsity="auto"`',
        "`caiht`, default",
        "`tv`, 3000 iterations",
    )
    for lines in (18, 15, 13, 12):
        cases = sampled([phantom], operator="fourier", block=None, lines=lines)
        estimates = [
            reconstructed(cases, "caiht", cosparsity=zeros),
            reconstructed(cases, "caiht", cosparsity="auto"),
            reconstructed(cases, "caiht"),
            reconstructed(cases, "tv", tolerance=0, iterations=3000),
        ]
        print_row(lines, f"{cases[0][1].rate:.3f}", *(both(psnrs(cases, e)) for e in estimates))
