"""BART as the peer on scans with several coils."""

import os
import subprocess
from pathlib import Path

import numpy as np


class Bart:
    """Runs `bart` on one thread, with its files in `folder`."""

    def __init__(self, folder: str) -> None:
        self.folder = Path(folder)

    def write(self, name: str, array: np.ndarray) -> None:
        (self.folder / f"{name}.hdr").write_text(
            f"# Dimensions\n{' '.join(map(str, array.shape))}\n"
        )
        array.astype(np.complex64).T.tofile(self.folder / f"{name}.cfl")

    def write_coils(self, name: str, by_coil: np.ndarray, *, is_radial: bool = False) -> None:
        """From (coils, a, b) to BART's order of axes."""
        array = np.moveaxis(by_coil, 0, 2)
        self.write(name, array[None] if is_radial else array[:, :, None])

    def read(self, name: str) -> np.ndarray:
        shape = [*map(int, (self.folder / f"{name}.hdr").read_text().splitlines()[1].split())]
        return (
            np.fromfile(self.folder / f"{name}.cfl", np.complex64).reshape(shape[::-1]).T.squeeze()
        )

    def __call__(self, line: str) -> None:
        single = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        subprocess.run(
            ["bart", *line.split()], cwd=self.folder, env=single, check=True, capture_output=True
        )
