"""Sample a grey and a colour picture, reconstruct them, and write each beside its original."""

import argparse
from pathlib import Path

import numpy as np

import csimage

ROOT = Path(__file__).resolve().parent.parent
RATE = 0.25


def demonstrate(source: Path, folder: Path) -> None:
    """Write the original, the plain back-projection and the reconstruction side by side."""
    image = csimage.read_image(source)
    measured = csimage.sample(image, rate=RATE)
    result = csimage.reconstruct(measured)
    estimate = result.image.clip(0, 1)

    target = folder / f"demo-{source.stem}.png"
    gutter = np.ones_like(image[:, :8])
    back = measured.operator.adjoint(measured.values)
    csimage.write_image(target, np.hstack([image, gutter, back, gutter, estimate]), depth=8)
    print(f"\n{source.name}, from {measured.rate:.0%} as many values, by {result.method}")
    print(csimage.score(image, estimate))
    print(f"Wrote {target}: the original, the back-projection Aᵀy, the reconstruction.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, default=Path("output"), help="a folder")
    folder = parser.parse_args().output
    folder.mkdir(parents=True, exist_ok=True)
    print("The first run compiles the solvers, which takes some seconds.")
    for name in ("camera.png", "astronaut.png"):
        demonstrate(ROOT / "images" / name, folder)


if __name__ == "__main__":
    main()
