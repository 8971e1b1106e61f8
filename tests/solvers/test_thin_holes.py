"""The forms of `kriging` and `lowrank` that solve only for the pixels in thin holes."""

import numpy as np
import pytest
from scipy.ndimage import correlate as correlate_everywhere
from scipy.ndimage import gaussian_filter
from skimage.restoration import inpaint_biharmonic

import csimage
from csimage import Measurements
from csimage.engine import selection, standard_form
from csimage.kernels import stencil
from csimage.solvers import thin_holes
from csimage.transforms import patches

DOWN, ACROSS = np.indices((128, 128))
SCRATCHES = (abs(DOWN - 0.4 * ACROSS - 30) < 1.6) | (abs(ACROSS - 0.2 * DOWN - 60) < 1.5)
DEAD = np.random.RandomState(0).rand(128, 128) < 0.03
WAVES = np.cos(0.9 * DOWN + 0.4 * ACROSS) + np.cos(0.3 * DOWN - 1.3 * ACROSS + 1)


@pytest.fixture
def camera(root):
    return csimage.read_image(root / "images/camera.png")[100:228, 180:308].astype(float)


def fill(image, missing, method=None, **options):
    measured = Measurements.from_pixels(image, missing=missing)
    return csimage.reconstruct(measured, method, **options)


def test_the_kernel_matches_a_correlation():
    random, places, out = np.random.RandomState(0), np.array([250, 333]), np.empty(2, np.float32)
    plane, weights = (random.rand(*shape).astype(np.float32) for shape in ((20, 40), stencil.SHAPE))
    stencil.correlate(plane, places, weights, out)
    expected = correlate_everywhere(plane, weights, origin=(0, -1)).take(places)
    np.testing.assert_allclose(out, expected, rtol=1e-5)


@pytest.mark.parametrize("missing", [SCRATCHES, DEAD])
def test_the_default_beats_the_others_and_keeps_the_known_pixels(camera, psnr, missing):
    kriged, default = fill(camera, missing, "kriging"), fill(camera, missing)
    assert default.method == "lowrank" and default.converged and kriged.converged
    for other in (kriged.image, inpaint_biharmonic(camera, missing)):
        assert psnr(camera, default.image) > psnr(camera, other) + 0.3
    np.testing.assert_array_equal(default.image[~missing], camera[~missing])
    again = fill(camera, missing, default.method, threads=3, **default.options)
    np.testing.assert_array_equal(again.image, default.image)


def test_the_work_follows_the_holes_and_not_the_picture(camera, monkeypatch):
    work = dict.fromkeys(["correlate", "add_corrections", "StandardForm"], 0)

    def count(owner, name, key, size):
        function = getattr(owner, name)

        def counted(*arguments):
            work[key] += size(*arguments)
            return function(*arguments)

        monkeypatch.setattr(owner, name, counted)

    count(thin_holes, "correlate", "correlate", lambda _, places, *rest: len(places))
    count(patches, "add_corrections", "add_corrections", lambda *a: a[2].shape[1])
    count(standard_form.StandardForm, "__init__", "StandardForm", lambda *_: 1)
    totals = []
    for more in (0, 384):
        widths = (0, more), (0, more)
        picture = np.pad(camera, widths, "symmetric")
        fill(np.dstack([picture] * 2), np.pad(SCRATCHES, widths), "lowrank", effort=0.1)
        totals.append(np.array([*work.values()]))
    small, large = totals[0], totals[1] - totals[0]
    assert small[:2].all() and (large <= 1.5 * small).all() and not work["StandardForm"]


def test_a_photograph_needs_no_race_and_waves_get_one(camera, psnr, monkeypatch):
    assert psnr(WAVES, fill(WAVES, SCRATCHES).image) > 80
    monkeypatch.delattr(selection, "_race")
    assert fill(camera, SCRATCHES).method == "lowrank"


def test_kriging_learns_oblique_waves_and_does_not_mirror_them_at_the_edges():
    errors = np.abs(fill(WAVES, SCRATCHES, "kriging").image - WAVES)
    assert errors[16:-16, 16:-16].max() < 0.02 and errors.max() < 0.4


def test_lowrank_does_not_spoil_a_smooth_field(psnr):
    field = gaussian_filter(np.random.RandomState(0).standard_normal(DOWN.shape), 4)
    assert psnr(field, fill(field, SCRATCHES, "lowrank", effort=0.4).image) > 90


@pytest.mark.parametrize("method", ["kriging", "lowrank"])
def test_each_channel_is_filled_alone_in_its_own_units(camera, method):
    scales, offsets = np.array([1e-30, 3e25, 1, 0]), np.array([0, 0, 1e6, 7])
    alone = fill(camera, SCRATCHES, method).image[..., None]
    together = fill(camera[..., None] * scales + offsets, SCRATCHES, method).image
    assert (np.abs(together - offsets - alone * scales) <= 0.01 * scales).all()


@pytest.mark.parametrize(
    "case", ["wide", "many", "small", "one channel", "noise", "auto", "bounds", "rounds"]
)
def test_other_problems_are_solved_whole(camera, monkeypatch, case):
    missing = {
        "wide": np.hypot(DOWN - 60, ACROSS - 60) < 14,
        "many": DOWN % 5 == 0,
        "small": DEAD[:40],
        "one channel": np.dstack([DEAD, SCRATCHES]),
    }.get(case, DEAD)
    options = {
        "noise": {"noise": 0.02},
        "auto": {"noise": "auto"},
        "bounds": {"bounds": (0, 1)},
        "rounds": {"rounds": 0},
    }.get(case, {})
    image = np.dstack([camera] * 2) if missing.ndim == 3 else camera[: len(missing)]
    monkeypatch.delattr(thin_holes, "_fill")
    assert np.abs(fill(image, missing, "kriging", **options).image - image).mean() < 0.02


def test_unsettled_holes_are_reported(camera, monkeypatch):
    monkeypatch.setattr(thin_holes._Tuning, "MOST_ITERATIONS", 2)
    assert not fill(camera, SCRATCHES, "kriging").converged


def test_the_callback_sees_the_picture_being_filled(camera):
    seen = []
    result = fill(
        camera,
        SCRATCHES,
        "lowrank",
        effort=0.1,
        callback=lambda p: seen.append((p.fraction, p.image)),
    )
    fractions, images = zip(*seen, strict=True)
    assert sorted(fractions) == list(fractions) and fractions[-1] == 1 and len(seen) > 5
    assert 0 < np.abs(images[0] - result.image).max() < 1
