"""Colour on the Kodak crops at 25 %: mean psnr_cosparse / psnr_standard, dB"""

import numpy as np

from benchmarks.protocols import Data, both, print_header, print_row, psnrs, reconstructed, sampled


def run(data: Data, methods: list[str] | None) -> None:
    crops = data.kodak_crops()
    cases = sampled(crops, rate=0.25)
    channels = [sampled(np.moveaxis(crop, 2, 0), rate=0.25) for crop in crops]
    matrix = channels[0][0][1].operator.patterns().reshape(-1, 32 * 32)
    shared = sampled(crops, matrix=matrix)
    print_header(
        "method", "each channel alone", "together, one matrix", "together, a pattern for each"
    )
    for method in methods or ["fp", "fpb"]:
        alone = [np.dstack(reconstructed(each, method)) for each in channels]
        results = alone, reconstructed(shared, method), reconstructed(cases, method)
        print_row(f"`{method}`", *(both(psnrs(cases, images)) for images in results))
