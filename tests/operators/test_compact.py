"""Products with a matrix of bytes agree with NumPy's, whichever way they are computed."""

import numpy as np
import pytest

from csimage.operators.blocks.compact import times, times_transpose


@pytest.mark.parametrize("batch", [(), (1,), (3, 1), (9,)], ids=str)
@pytest.mark.parametrize(("kind", "precision"), [("u1", "f4"), ("i1", "f8")])
def test_products_with_bytes(kind, precision, batch):
    random = np.random.default_rng(0)
    matrix = random.integers(-100, 100, (301, 1003)).astype(kind)
    for product, dense in ((times, 1.0 * matrix), (times_transpose, 1.0 * matrix.T)):
        rows = random.standard_normal((*batch, len(dense))).astype(precision)
        found, expected = product(rows, matrix), rows @ dense
        assert found.dtype == precision and found.shape == expected.shape
        assert np.abs(found - expected).max() < 100 * np.finfo(precision).eps * abs(expected).max()
