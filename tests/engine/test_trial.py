"""The one cross-validation: its windows, its folds, and its paired test."""

import numpy as np
import pytest
from scipy.stats import ttest_rel

import csimage
from csimage.api.measurements import to_record
from csimage.engine.trial import Trial, errors_on, exceeds
from csimage.solvers.table import choose

TV = choose("tv", "image", {"iterations": 5})


def trial_of(measured):
    record = to_record(measured)
    return Trial(record.operator, record.values.reshape(record.operator.values_shape))


@pytest.mark.parametrize("operator", ["gaussian", "pixels"])
def test_a_held_back_value_does_not_reach_the_solver(grey, operator):
    first = trial_of(csimage.sample(grey, 0.3, operator=operator))
    (fold,) = first.folds()
    values = first.values + fold.held_back.reshape(first.values.shape)
    errors, raised = (
        errors_on(each.folds(), TV, 0.0) for each in (first, Trial(first.operator, values))
    )
    np.testing.assert_allclose(raised, errors + 1, atol=2e-3)


def test_folds_hold_back_different_values_and_keep_their_runs(grey):
    trial = trial_of(csimage.sample(grey, 0.3))
    folds = trial.folds(errors=800)
    times_held = np.sum([fold.held_back for fold in folds], axis=0)
    assert times_held.max() == 1 and times_held.mean() == pytest.approx(0.1 * len(folds), abs=0.03)
    assert times_held.sum() >= 800 > times_held.sum() - folds[-1].held_back.sum()
    assert trial.folds()[0].run(TV, 0.0) is folds[0].run(TV, 0.0) is not folds[0].run(TV, 0.1)


@pytest.mark.parametrize("operator", ["gaussian", "fourier", "pixels"])
def test_the_busiest_window_comes_first_and_the_quietest_second(operator):
    contrasts = np.array([[0.1, 0.1, 0.3], [0.01, 0.1, 0.1]])
    brightness = np.kron([[9, 1, 1], [5, 1, 1]], np.ones((128, 128))) * (operator != "pixels")
    image = brightness + np.kron(contrasts, np.random.RandomState(0).randn(128, 128))
    windows = trial_of(csimage.sample(image, 0.2, operator=operator)).windows
    corners = [(rows.start, columns.start) for rows, columns in (each.extent for each in windows)]
    assert corners[:2] == [(0, 256), (128, 0)] and len(set(corners)) == 6
    for window in windows:
        planes = image[window.extent][None]
        np.testing.assert_allclose(window.operator.forward(planes).ravel(), window.values.ravel())


def test_the_paired_test_is_students():
    errors, others = np.random.RandomState(0).normal(0, [[1.2], [1]], (2, 500))
    statistic = ttest_rel(abs(errors), abs(others)).statistic
    assert exceeds(errors, others, 0.99 * statistic) and not exceeds(
        errors, others, 1.01 * statistic
    )
