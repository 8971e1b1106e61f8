"""Tables of numbers in text files."""

from pathlib import Path

import numpy as np

from csimage.arrays import Array
from csimage.files.formats import decoding


def read_text(path: Path) -> Array:
    with decoding(path):
        return np.loadtxt(path.read_text().replace(",", " ").splitlines(), ndmin=2)
