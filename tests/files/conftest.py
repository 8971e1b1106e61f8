import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse

CLASSES = {"float64": "double", "float32": "single", "complex128": "double", "bool": "logical"}


def _stored(array):
    if array.dtype.kind == "c":
        return np.rec.fromarrays([array.real, array.imag], names="real,imag")
    return array.astype(np.uint8) if array.dtype == bool else array


def _add(group, name, value):
    if isinstance(value, dict):
        node, kind = group.create_group(name), "struct"
        for field, content in value.items():
            _add(node, field, content)
    elif isinstance(value, str):
        node = group.create_dataset(name, data=np.array([[ord(c)] for c in value], np.uint16))
        kind = "char"
    elif scipy.sparse.issparse(value):
        node, kind = group.create_group(name), CLASSES[value.dtype.name]
        node.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
        node["jc"] = value.indptr.astype(np.uint64)
        if value.nnz:
            node["data"], node["ir"] = _stored(value.data), value.indices.astype(np.uint64)
    elif np.asarray(value).dtype == object:
        target = group.file.require_group("#refs#").create_dataset(name, data=np.eye(3))
        node, kind = group.create_dataset(name, data=[[target.ref]], dtype=h5py.ref_dtype), "cell"
    else:
        value = np.atleast_2d(value)
        node = group.create_dataset(name, data=_stored(value).T, compression="gzip")
        kind = CLASSES.get(value.dtype.name, value.dtype.name)
    node.attrs["MATLAB_class"] = np.bytes_(kind)


def _save_matlab73(path, variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            _add(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


@pytest.fixture(scope="session")
def save_matlab():
    """Writes variables as MATLAB's `save` does with -v6, -v7 or -v7.3."""

    def save(path, variables, version):
        if version == "7.3":
            _save_matlab73(path, variables)
        else:
            scipy.io.savemat(path, variables, do_compression=version == "7")
        return path

    return save
