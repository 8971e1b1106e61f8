"""`reconstruct` itself: options, callbacks, tiles, threads and processes."""

import multiprocessing
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import csimage


@pytest.fixture(scope="module")
def camera(root):
    return csimage.read_image(root / "images/camera.png")[:400, :450]


def test_the_result_describes_itself(grey, colour):
    steps = []
    result = csimage.reconstruct(
        csimage.sample(grey, 0.25),
        iterations=7,
        callback=lambda p: steps.append((p.fraction, p.image)),
    )
    assert (result.method, result.iterations, result.options["step"]) == ("caiht", 7, "adaptive")
    assert len(steps) == 7 and steps[-1][0] == 1
    np.testing.assert_allclose(steps[-1][1], result.image, atol=1e-6)
    assert csimage.reconstruct(csimage.sample(colour, 0.25), iterations=2).method == "fpb"
    assert not csimage.reconstruct(csimage.sample(grey, 0.25), "tv", iterations=2).converged


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "magic"}, "choose from auto, caiht, tv"),
        ({"method": "l0"}, "no image method"),
        ({"sparsity": 3}, "its options are cosparsity, step"),
        ({"step": "long"}, "adaptive or constant"),
        ({"cosparsity": 10**6}, "only 18240 differences"),
        ({"threads": 0}, "at least 1"),
        ({"noise": "loud"}, "a number or auto or poisson"),
    ],
)
def test_mistakes_are_named(grey, arguments, message):
    with pytest.raises(csimage.InputError, match=message):
        csimage.reconstruct(csimage.sample(grey, 0.25), **arguments)


@pytest.mark.parametrize("method", ["caiht", "tv", "fp"])
def test_tiles_leave_no_seams_whoever_solves_them(camera, psnr, method):
    measured = csimage.sample(camera, 0.25)
    whole = csimage.reconstruct(measured, method, tile=None).image
    tiled = csimage.reconstruct(measured, method, tile=200, threads=1).image
    assert not np.array_equal(tiled, whole)
    for part in (np.s_[:], np.s_[188:196], np.s_[:, 220:228]):
        assert psnr(camera[part], tiled[part]) > psnr(camera[part], whole[part]) - 0.15
    assert np.array_equal(tiled, csimage.reconstruct(measured, method, tile=200, threads=3).image)
    with ThreadPoolExecutor(2) as pool:
        shared = csimage.reconstruct(measured, method, tile=200, executor=pool).image
    assert np.array_equal(tiled, shared)


def test_an_exception_from_the_callback_stops_the_tiles(camera):
    started = []

    def denoiser(image, sigma):
        started.append(sigma)
        return image

    def stop(progress):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        csimage.reconstruct(
            csimage.sample(camera, 0.25),
            "plug-and-play",
            denoiser=denoiser,
            iterations=1,
            tile=64,
            threads=1,
            callback=stop,
        )
    assert 1 <= len(started) <= 3  # of 42


def recover(job):
    return csimage.reconstruct(*job).image


@pytest.mark.filterwarnings("ignore:.*fork")
def test_from_several_threads_and_after_a_fork(grey):
    measured = csimage.sample(grey, 0.25)
    jobs = [(measured, method) for method in ("caiht", "fp", "tv", "lowrank")] * 2
    expected = list(map(recover, jobs))
    with ThreadPoolExecutor(4) as pool:
        assert np.array_equal(list(pool.map(recover, jobs)), expected)
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert np.array_equal(pool.map_async(recover, jobs).get(120), expected)


def test_another_process_with_nowhere_to_write_gives_the_same_picture(grey, root, tmp_path):
    """A file where each cache folder would go stops even the superuser from writing."""
    package = shutil.copytree(
        root / "csimage", tmp_path / "csimage", ignore=shutil.ignore_patterns("__pycache__")
    )
    (package / "kernels/__pycache__").touch()
    (tmp_path / "home").touch()
    measured = csimage.sample(grey, 0.25)
    measured.save(tmp_path / "y.npz")
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("NUMBA", "XDG"))}
    done = subprocess.run(
        [sys.executable, "-m", "csimage", "reconstruct", "y.npz", "-o", "x.npy", "--method", "tv"],
        cwd=tmp_path,
        env=kept | {"HOME": str(tmp_path / "home")},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0 and "Compiling" in done.stderr, done.stderr
    assert not list(tmp_path.rglob("*.nbi"))
    assert np.array_equal(np.load(tmp_path / "x.npy"), csimage.reconstruct(measured, "tv").image)
