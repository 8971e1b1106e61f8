"""Start-up: whole commands beside the imports that they cannot avoid, the best of nine turns"""

import compileall
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import csimage
from benchmarks.protocols import Data, print_header, print_row
from benchmarks.timing import race


def run(data: Data, methods: list[str] | None) -> None:
    compileall.compile_dir(Path(csimage.__file__).parent, quiet=1)  # as installing it does
    print_header("command", "seconds", "beside", "ratio")
    with tempfile.TemporaryDirectory() as folder:
        picture = next(picture for picture in data.set11 if len(picture) == 256)
        csimage.sample(picture, 0.25).save(Path(folder, "in.npz"))
        call = partial(subprocess.run, cwd=folder, check=True, capture_output=True)
        for command, floor in (
            ("--help", "import numpy"),
            ("reconstruct in.npz -o out.png", "import numba, scipy.linalg"),
        ):
            jobs = {
                "ours": partial(call, [sys.executable, "-m", "csimage", *command.split()]),
                "floor": partial(call, [sys.executable, "-c", floor]),
            }
            (ours, _), (least, _) = race(jobs, rounds=9).values()
            print_row(f"`csimage {command}`", f"{ours:.2f}", f"`{floor}`", f"{ours / least:.2f}")
