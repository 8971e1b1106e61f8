"""Sample a grey and a colour picture, reconstruct them, and write each beside its original."""

import argparse
from pathlib import Path

import numpy as np

import csimage

ROOT = Path(__file__).resolve().parent.parent
RATE = 0.25
#: The cosparse solver takes the grey picture, and the block-sparse solver the colour one.
METHODS = {"camera.png": "caiht", "astronaut.png": "fpb"}


def reconstructed(image: np.ndarray, name: str, method: str | None) -> np.ndarray:
    """Sample the image, reconstruct it, and print the scores."""
    measured = csimage.sample(image, rate=RATE)
    result = csimage.reconstruct(measured, method)
    estimate, chosen = result.image.clip(0, 1), "" if method else ", which the default chose"
    print(f"\n{name}, from {measured.rate:.0%} as many values, by {result.method}{chosen}")
    print(csimage.score(image, estimate))
    return estimate


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, default=Path("output"), help="a folder")
    folder = parser.parse_args().output
    folder.mkdir(parents=True, exist_ok=True)
    print("The first run compiles the solvers, which takes some seconds.")
    images = {name: csimage.read_image(ROOT / "images" / name) for name in METHODS}
    by_sources = {name: reconstructed(images[name], name, METHODS[name]) for name in METHODS}
    for name, image in images.items():
        by_default, gutter = reconstructed(image, name, None), np.ones_like(image[:, :8])
        strip = np.hstack([image, gutter, by_sources[name], gutter, by_default])
        csimage.write_image(target := folder / f"demo-{name}", strip, depth=8)
        print(f"Wrote {target}: the original, the result of {METHODS[name]}, and the default's.")


if __name__ == "__main__":
    main()
