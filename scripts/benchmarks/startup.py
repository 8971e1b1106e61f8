"""Start-up: commands beside the imports that they cannot avoid, and first runs beside later ones"""

import compileall
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import csimage
from benchmarks.protocols import Data, method_of, print_header, print_row
from benchmarks.timing import race


def run(data: Data, methods: list[str] | None) -> None:
    compileall.compile_dir(Path(csimage.__file__).parent, quiet=1)  # as installing it does
    with tempfile.TemporaryDirectory() as folder:
        picture = next(picture for picture in data.set11 if len(picture) == 256)
        csimage.sample(picture, 0.25).save(Path(folder, "in.npz"))
        csimage.sample(data.kodak_crops()[0], 0.25).save(Path(folder, "colour.npz"))
        _imports(folder)
        _first_runs(folder, methods or ["caiht", "fpb", "default"])


def _python(folder: str, *arguments: str, **variables: str) -> None:
    line, environment = [sys.executable, *arguments], os.environ | variables
    subprocess.run(line, cwd=folder, env=environment, check=True, capture_output=True)


def _imports(folder: str) -> None:
    """The best of nine turns."""
    print_header("command", "seconds", "beside", "ratio")
    for command, floor in (
        ("--help", "import numpy"),
        ("reconstruct in.npz -o out.png", "import numba, scipy.linalg"),
    ):
        jobs = {
            "ours": partial(_python, folder, "-m", "csimage", *command.split()),
            "floor": partial(_python, folder, "-c", floor),
        }
        (ours, _), (least, _) = race(jobs, rounds=9).values()
        print_row(f"`csimage {command}`", f"{ours:.2f}", f"`{floor}`", f"{ours / least:.2f}")
    print()


def _first_runs(folder: str, methods: list[str]) -> None:
    """A first run finds no compiled code on disk. The best of three turns, on one thread."""

    def reconstruct(method: str, cache: str | None) -> None:
        source = "colour.npz" if method == "fpb" else "in.npz"
        command = f"-m csimage reconstruct {source} -o out.png --threads 1"
        command += f" --method {method}" if method_of(method) else ""
        _python(folder, *command.split(), NUMBA_CACHE_DIR=cache or tempfile.mkdtemp(dir=folder))

    print_header("`csimage reconstruct` at 256²", "first run, seconds", "a later run", "ratio")
    for method in methods:
        caches = {"first": None, "later": tempfile.mkdtemp(dir=folder)}
        jobs = {name: partial(reconstruct, method, cache) for name, cache in caches.items()}
        (first, _), (later, _) = race(jobs).values()
        print_row(f"`{method}`", f"{first:.1f}", f"{later:.2f}", f"{first / later:.1f}")
