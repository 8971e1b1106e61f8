"""MATLAB files."""

from pathlib import Path

from csimage.arrays import Array
from csimage.files.formats import decoding


def read_matlab5(path: Path, only: str | None = None) -> dict[str, Array]:
    import scipy.io
    import scipy.sparse

    with decoding(path):
        found = scipy.io.loadmat(path, variable_names=only and [only])
    found = {k: v.toarray() if scipy.sparse.issparse(v) else v for k, v in found.items()}
    return {k: v for k, v in found.items() if k[0] != "_" and v.dtype.kind in "biufc"}


def read_matlab73(path: Path, only: str | None = None) -> dict[str, Array]:
    import h5py

    with decoding(path), h5py.File(path) as file:
        return {k: v[()].T for k, v in file.items() if isinstance(v, h5py.Dataset)}
