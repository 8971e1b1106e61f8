"""`lowrank` beside trained networks: mean psnr_cosparse / psnr_standard, dB"""

from benchmarks.protocols import Data, both, print_header, print_row, psnrs, reconstructed, sampled

# psnr_standard from the papers' tables, not rerun.
SET11 = {4: "21.31 (ISTA-Net+)", 10: "29.42 (DP-DUN)", 25: "34.75 (DP-DUN)", 40: "38.06 (DP-DUN)"}
MRI = {10: "35.71 (HiTDUN)", 20: "39.27 (HiTDUN)", 30: "41.37 (HiTDUN)"}


def run(data: Data, methods: list[str] | None) -> None:
    rows = [(f"Set11 {r} %", data.set11, {"matrix": data.matrix(r)}, SET11[r]) for r in SET11]
    rows += [(f"Brain MRI {r} %", data.brains, {"mask": data.mask(r)}, MRI[r]) for r in MRI]
    rows += [("Kodak crops in grey, 25 %", data.kodak_crops(grey=True), {"rate": 0.25}, "")]
    print_header("case", "`tv`", "`lowrank`", "published psnr_standard")
    for name, pictures, sampling, published in rows:
        cases = sampled(pictures, **sampling)
        figures = (both(psnrs(cases, reconstructed(cases, m))) for m in ("tv", "lowrank"))
        print_row(name, *figures, published)
