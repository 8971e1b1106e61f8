"""The search for regions goes on past its last attempt only while that comes close."""

from types import SimpleNamespace

import numpy as np
import pytest

import csimage
from csimage.solvers.analysis import piecewise_constant


@pytest.mark.parametrize(
    "misfits",
    [
        pytest.param([150, 79, 20, 0.012, 0.0085], id="a near miss"),
        pytest.param([150, 79, 20, 1, 0.9], id="a repeat that gains little"),
        pytest.param([150, 150, 77, 77], id="a photograph"),
    ],
)
def test_the_last_attempt_is_repeated_while_it_comes_close(monkeypatch, misfits):
    left, fractions = list(misfits), []

    def scripted_phase(project, start, step, fraction):
        fractions.append(fraction)
        yield from ()
        return SimpleNamespace(x=start, misfit=left.pop(0), explains=lambda data: False)

    monkeypatch.setattr(piecewise_constant, "exact_phase", scripted_phase)
    measured = csimage.sample(np.random.RandomState(0).rand(16, 16), 0.3, block=None)
    csimage.reconstruct(measured, "caiht", cosparsity="auto")
    assert not left and max(fractions) == 1
