"""An option either changes the result or warns, and `auto` says what it found."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skimage.data import shepp_logan_phantom
from skimage.transform import resize

import csimage
from csimage import InputWarning
from papers.problems import cosparsity, piecewise_constant


@pytest.mark.parametrize(
    ("method", "name", "value", "recorded"),
    [
        ("caiht", "step", "constant", None),
        ("caiht", "weight", 2, 1),
        ("tv", "weight", 2, 1),
        ("fpb", "stages", 3, None),
    ],
)
def test_an_idle_option_warns_and_is_not_recorded(grey, method, name, value, recorded):
    measured = csimage.sample(grey, 0.25)
    with pytest.warns(InputWarning, match=f"{name} had no effect"):
        result = csimage.reconstruct(measured, method, **{name: value})
    assert result.options[name] == recorded
    assert np.array_equal(
        csimage.reconstruct(measured, method, **result.options).image, result.image
    )


def test_a_tile_that_cannot_be_cut_warns(grey):
    with pytest.warns(InputWarning, match="tile has no effect"):
        csimage.reconstruct(csimage.sample(grey, 0.3, operator="fourier", block=None), tile=64)


@pytest.mark.parametrize(
    ("method", "option"),
    [
        *((m, o) for m in ("fp", "fpb") for o in ({"a": 40}, {"regularisation": 0.05})),
        ("lasso", {"regularisation": 0.05}),
        ("group-lasso", {"regularisation": 0.05}),
        ("incs", {"c": 100}),
        ("incs", {"decay": 0.99}),
        ("nccs", {"decay": 0.99}),
        *(("sl0", o) for o in ({"decay": 0.5}, {"steps": 5}, {"step": 1.6})),
        ("subgradient", {"schedule": "harmonic"}),
    ],
)
@pytest.mark.parametrize("shifts", [True, False])
def test_the_papers_parameters_change_an_image(colour, psnr, method, option, shifts):
    measured, common = csimage.sample(colour[:32, :32], 0.3), {"shifts": shifts, "iterations": 40}
    plain, changed = (csimage.reconstruct(measured, method, **common, **o) for o in ({}, option))
    assert 5 < psnr(plain.image, changed.image) < 70


def test_without_shifts_a_photograph_gets_the_dc_iteration_and_is_quick(colour, psnr):
    measured = csimage.sample(colour, 0.25)
    full, convex = (csimage.reconstruct(measured, "fpb", shifts=False, stages=n) for n in (5, 1))
    assert full.iterations == 120 and psnr(full.image, convex.image) < 60
    assert (
        psnr(colour, full.image) > psnr(colour, csimage.reconstruct(measured, "linear").image) + 1
    )


def test_auto_finds_the_phantom_from_15_lines(psnr):
    phantom = resize(shepp_logan_phantom(), (256, 256), order=0, anti_aliasing=False)
    measured = csimage.sample(phantom, operator="fourier", block=None, lines=15)
    result = csimage.reconstruct(measured, "caiht", cosparsity="auto")
    assert psnr(phantom, result.image) > 80 and result.options["cosparsity"] == cosparsity(phantom)


@pytest.mark.parametrize(
    ("method", "options"),
    [("caiht", {"cosparsity": "auto"}), ("aiht", {"cosparsity": "auto"}), ("al1", {}), ("gap", {})],
)
def test_auto_and_the_refitted_baselines_match_the_run_that_is_told(psnr, method, options):
    image = piecewise_constant(0, 64, 6)
    measured, told = csimage.sample(image, 0.3, noise=1e-3), {"cosparsity": cosparsity(image)}
    best = psnr(image, csimage.reconstruct(measured, "caiht", **told).image)
    assert psnr(image, csimage.reconstruct(measured, method, **told | options).image) > best - 1


@pytest.mark.parametrize(("rate", "noise"), [(0.25, 0), (0.5, 0.015)])
def test_auto_falls_back_on_a_photograph(root, rate, noise):
    sky = csimage.read_image(root / "images/camera.png")[30:94, 150:214]
    measured = csimage.sample(sky, rate, noise=noise)
    result = csimage.reconstruct(measured, "caiht", cosparsity="auto")
    assert result.options["cosparsity"] is None
    assert np.array_equal(result.image, csimage.reconstruct(measured, iterations=30).image)


@given(st.integers(0, 999), st.integers(1, 5), st.integers(1, 8), st.booleans())
def test_the_kruskal_rank_is_that_of_brute_force(monkeypatch, seed, rows, columns, is_complex):
    monkeypatch.setattr("csimage.solvers.vector.independence._MOST_ENTRIES", 40)
    parts = np.random.RandomState(seed).randint(-1, 2, (2, rows, columns))
    matrix, rank = parts[0] + 1j * parts[1] if is_complex else parts[0], 0
    while rank < columns and all(
        np.linalg.matrix_rank(matrix[:, chosen]) > rank
        for chosen in combinations(range(columns), rank + 1)
    ):
        rank += 1
    assert csimage.kruskal_rank(matrix) == rank
